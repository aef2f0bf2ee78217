"""`csradar demo`: detectors side by side on a simulated frame."""

import argparse
from typing import Any

from csradar.cli import values
from csradar.cli.report import check_outputs, write_plot


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "demo",
        help="compare detectors on a simulated frame; needs no file",
        description="Simulate an FMCW frame with strong and weak targets, drop half the chirps, "
        "and show what each detector finds, against the truth.",
    )
    parser.set_defaults(run=run)
    add = parser.add_argument
    add("--pfa", type=values.probability, default=1e-4, help="false alarms a cell (default: 1e-4)")
    add("--seed", type=values.whole(0), default=0, metavar="N", help="for noise and lost chirps")
    add("--plot", metavar="FILE", help="draw the map beside the zero-filled FFT: png, svg, pdf")
    add("--threads", type=values.whole(1), metavar="N", help="default: every core")


def run(args: argparse.Namespace) -> None:
    """Print the comparison."""
    from csradar.experiments.fmcw import compare

    check_outputs(args, [])
    found = compare(seed=args.seed, pfa=args.pfa, threads=args.threads)
    chirps, samples = found.shape
    print(
        f"A simulated FMCW frame: {chirps} chirps of {samples} samples, "
        f"{chirps - found.valid.sum()} chirps lost at random; pfa {found.pfa:g}\n"
    )
    truth = "range (m)  velocity (m/s)  SNR (dB)  in prior"

    def line(start: str, cells: list[str]) -> None:
        columns = (
            cell.rjust(max(len(outcome.name), 6))
            for cell, outcome in zip(cells, found.outcomes, strict=True)
        )
        print("  ".join([start.ljust(len(truth)), *columns]))

    line(truth, [outcome.name for outcome in found.outcomes])
    for i, target in enumerate(found.truth):
        line(
            f"{target['range']:9.1f}  {target['velocity']:14.1f}  {target['snr_db']:8.0f}  "
            f"{'yes' if target['tracked'] else 'no':>8}",
            ["found" if outcome.found[i] else "-" for outcome in found.outcomes],
        )
    print()
    line(f"targets found, of {len(found.truth)}", [f"{o.found.sum()}" for o in found.outcomes])
    line(
        f"false alarms ({found.pfa * found.clear_cells:.1f} cells expected)",
        [f"{outcome.false_alarms}" for outcome in found.outcomes],
    )
    print(
        "\nFFT + CFAR fills the lost chirps with zeros. DLD and DWLD are the debiased LASSO and its"
        "\nweighted form, told the noise power. range_doppler is what `csradar detect FILE` runs."
    )
    if args.plot:
        write_plot(args.plot, found.map)
