"""The calibration campaign: prints the tables of docs/false-alarms.md, or those for `--method`.

The measured frames are left out unless CSRADAR_DATA is set. An entry outside its bounds is marked
(!), and makes the exit status 1. The bounds allow for chance at the default scale, not below it.
"""

import argparse
import re
import sys
from dataclasses import replace

import numpy as np
from tqdm import tqdm

import csradar as cr
from calibration_cases import KNOWN_LIMITS, NOISE_VAR, RATES, cases
from csradar.experiments import draw_scenes, paper_prior, random_fourier, run_campaign

# The Bayes detector's ratio, before chance. It errs on the low side where samples are very few.
BAYES_BOUNDS = 0.35, 1.3
# That costs it this much Pd in one case, which docs/bayes.md lists as a limit.
BAYES_PD_LOSS = {"19 of 64, 10 dB": (0.03, 0.06)}


def bayes_bounds(empty):
    """Those, widened by three standard deviations of the count at each rate."""
    low, high = BAYES_BOUNDS
    chance = 3 / np.sqrt(empty * RATES[:3])
    return list(zip(low - np.sqrt(low) * chance, high + np.sqrt(high) * chance, strict=True))


def marked(text, good):
    return text if good else f"{text} (!)"


def ratios(alarms, empty, bounds, judged):
    if alarms[0] < 0:
        return ""
    found = alarms / (empty * RATES)
    return ", ".join(
        marked(
            f"{ratio:.2f}" if ratio < 9.95 else f"{ratio:.0f}", not judged or low <= ratio <= high
        )
        for ratio, (low, high) in zip(found, bounds, strict=False)
    )


def detections(hits, targets, most_lost):
    if not targets:
        return ""
    pd = hits / targets
    good = [*(pd[:2] >= pd[2] - np.array(most_lost)), True]
    return ", ".join(marked(f"{value:.3f}", ok) for value, ok in zip(pd, good, strict=True))


def case_rows(case, scale, seed, threads):
    trials = max(round(case.trials * scale), 1)
    totals = run_campaign(case, trials, seed=seed, batch=case.batch, threads=threads)
    lasso = case.method == "lasso"
    pd_loss = case.pd_loss if lasso else BAYES_PD_LOSS.get(case.name, case.pd_loss)
    for k, kind in enumerate(case.kinds):
        empty = totals["empty"][k]
        bounds = case.bounds if lasso else bayes_bounds(empty)
        columns = [ratios(totals["alarms"][d, k], empty, bounds, d < 2) for d in range(3)]
        pd = "" if k else detections(totals["hits"], totals["targets"], pd_loss)
        yield (
            "" if k else case.name + " (known limit)" * (lasso and case.name in KNOWN_LIMITS),
            f"{empty / 1e6:.2g}".replace("1e+02", "100") + f" {kind}",
            *columns,
            pd,
        )


def allocation_row(snr_db, least_pd, scale, seed, threads):
    prior = paper_prior(1)

    def experiment(rng, trials):
        A = random_fourier(512, 256, seed=rng)
        scenes = draw_scenes(A, prior, snr_db=snr_db, noise_var=NOISE_VAR, trials=trials, seed=rng)
        kinds = ~scenes.occupied, scenes.occupied
        found = [
            cr.detect(A, scenes.y, 0.01, prior, noise_var, "prior", threads=1).detected
            for noise_var in (NOISE_VAR, None)
        ]
        return {
            "events": [[detected[kind].sum() for kind in kinds] for detected in found],
            "chances": [kind.sum() for kind in kinds],
        }

    trials = max(round(3000 * scale), 1)
    totals = run_campaign(experiment, trials, seed=seed, batch=20, threads=threads)
    return f"{snr_db} dB", *(
        f"{marked(f'{pfa:.4f}', pfa <= 0.012)}, {marked(f'{pd:.3f}', pd >= least_pd)}"
        for pfa, pd in totals["events"] / totals["chances"]
    )


def table(header, rows):
    """Print rows as they come, and say whether all of them met their bounds."""
    tqdm.write(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    met = True
    for row in rows:
        line = f"| {' | '.join(row)} |"
        tqdm.write(line)
        met &= "(!)" not in line
    return met


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=0.3, help="factor on the number of trials")
    parser.add_argument("--cases", default="", help="a regular expression on the names of cases")
    parser.add_argument("--method", choices=("lasso", "bayes"), default="lasso")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int)
    args = parser.parse_args(argv)

    def wanted(name):
        return re.search(args.cases, name, re.IGNORECASE)

    # Each case has a seed of its own, so that their errors are independent.
    chosen = [(1000 * args.seed + k, case) for k, case in enumerate(cases()) if wanted(case.name)]
    if not chosen and not wanted("allocation"):
        parser.error(f"--cases {args.cases!r} matches no case: see docs/false-alarms.md for names")
    header = "Case", "Empty cells, millions", "Noise given", "Noise estimated", "`dwld`", "Pd"
    rows = (
        row
        for seed, case in tqdm(chosen, unit="case", leave=False, disable=None)
        for row in case_rows(replace(case, method=args.method), args.scale, seed, args.threads)
    )
    met = table(header, rows)
    if wanted("allocation") and args.method == "lasso":
        header = "SNR", "Noise given: pfa, Pd", "Noise estimated: pfa, Pd"
        targets = (5, 0.5), (15, 0.88)
        met &= table(
            header, (allocation_row(*t, args.scale, args.seed, args.threads) for t in targets)
        )
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
