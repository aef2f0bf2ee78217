"""The Bayes detector beside the LASSO: prints the tables of docs/bayes.md.

A loss is the SNR by which a detector is behind one that knows which other cells are occupied, at
the same observed false-alarm rate and on the same scenes.
"""

import argparse
import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import gammainccinv

import csradar as cr
from calibration_speed import seconds
from csradar import reference
from csradar.experiments import draw_scenes, paper_prior, random_fourier
from csradar.operators.draws import complex_normal

CELLS, PFA, BATCH = 512, 0.01, 10

warnings.simplefilter("ignore", cr.CalibrationWarning)


@dataclass(frozen=True, eq=False)
class Scene:
    name: str
    truth: np.ndarray
    prior: np.ndarray | None = None
    samples: int = 256
    snr_db: float = 20
    looks: int = 1

    @property
    def power(self):
        return 10 ** (self.snr_db / 10) * CELLS / self.samples

    def draw(self, rng, trials):
        """A mask, the occupied cells, and samples in unit noise as (trials, looks, M)."""
        A = random_fourier(CELLS, self.samples, seed=rng)
        occupied = rng.random((trials, CELLS)) < self.truth
        x = occupied[:, None] * complex_normal(rng, (trials, self.looks, CELLS))
        noise = complex_normal(rng, (trials, self.looks, self.samples))
        return A, occupied, A @ (np.sqrt(self.power) * x) + noise


FIRST, SECOND = paper_prior(1), paper_prior(2)
SCENES = (
    Scene("3% occupied", np.full(CELLS, 0.03)),
    Scene("Prior 1", FIRST, FIRST),
    Scene("Prior 2", SECOND, SECOND),
    Scene("Prior 2, 35% of the samples, 30 dB", SECOND, SECOND, 179, 30),
    Scene("10% occupied, a quarter of the samples, 25 dB", np.full(CELLS, 0.1), None, 128, 25),
    Scene("Prior 2, withheld", SECOND),
    Scene("Prior 2, its gate misplaced", SECOND, SECOND[::-1]),
    Scene("4 looks, 10%, a quarter of the samples, 12 dB", np.full(CELLS, 0.1), None, 128, 12, 4),
)


def knowing_the_support(scene, A, occupied, y):
    """Each cell's power over its variance, beside Gaussian targets in the other occupied cells."""
    kernel = np.fft.ifft(np.isin(np.arange(CELLS), A.rows))
    scores = []
    for cells, matched in zip(map(np.flatnonzero, occupied), A.H @ y, strict=True):
        ties = kernel[(cells[:, None] - np.arange(CELLS)) % CELLS]
        beta = np.linalg.solve(ties[:, cells] + np.eye(cells.size) / scene.power, ties)
        gain = kernel[0].real - (ties.conj() * beta).real.sum(axis=0)
        estimate = (matched - matched[:, cells] @ beta.conj()) / gain
        variance = 1 / gain - scene.power * np.isin(np.arange(CELLS), cells)
        scores.append((np.abs(estimate) ** 2).mean(axis=0) / variance)
    return np.array(scores)


def told_all(scene, A, occupied, y):
    prior = scene.truth if scene.prior is None else scene.prior
    prior = np.full(CELLS, prior.mean()) if scene.prior is None else prior
    weights = cr.optimize_weights(prior, A=A, noise_var=1, snr_db=scene.snr_db).weights
    return -np.log(cr.dwld(A, y, weights, PFA, 1, threads=1).p_values + 1e-300).sum(axis=1)


def lasso(scene, A, occupied, y):
    return -np.log(cr.detect(A, y, PFA, scene.prior, threads=1).p_values + 1e-300).sum(axis=1)


def bayes(scene, A, occupied, y):
    return -cr.detect(A, y, PFA, scene.prior, method="bayes", joint=True, threads=1).p_values


def detection_rates(scene, detectors, trials, seed=0):
    """Each detector's Pd at an observed false-alarm rate of `PFA`."""
    rng = np.random.default_rng(seed)
    batches = [scene.draw(rng, BATCH) for _ in range(max(trials // BATCH, 1))]
    occupied = np.concatenate([batch[1] for batch in batches])
    scores = (np.concatenate([run(scene, *batch) for batch in batches]) for run in detectors)
    return np.array([np.mean(s[occupied] > np.quantile(s[~occupied], 1 - PFA)) for s in scores])


def snr_db(pd, looks):
    """The SNR at which Swerling 1 targets in known noise have this Pd."""
    return 10 * np.log10(gammainccinv(looks, PFA) / gammainccinv(looks, pd) - 1)


def losses(trials):
    print("| Scene | `dwld` | LASSO | Bayes | Its Pd | Predicted |\n|---|---|---|---|---|---|")
    for scene in SCENES:
        pd = detection_rates(scene, (knowing_the_support, told_all, lasso, bayes), trials)
        loss = snr_db(pd[0], scene.looks) - snr_db(pd[1:], scene.looks)
        expected = cr.predict(
            scene.truth if scene.prior is scene.truth else scene.truth.mean(),
            compression=scene.samples / CELLS,
            noise_var=1,
            snr_db=scene.snr_db,
            method="bayes",
            looks=scene.looks,
        ).pd
        columns = " | ".join(f"{value:.1f}" for value in loss)
        print(f"| {scene.name} | {columns} | {pd[3]:.3f} | {expected:.3f} |", flush=True)


def milliseconds(call, batches, repeats=3):
    return 1e3 * seconds(call, batches, repeats)


def speeds():
    print("\n| Scene | ms | Over the LASSO | One by one | NumPy over it |\n|---|---|---|---|---|")
    for scene in SCENES:
        A, _, y = scene.draw(np.random.default_rng(0), 40)
        plain = partial(cr.detect, A, prior=scene.prior, threads=1)
        calls = partial(plain, method="bayes", joint=True), plain
        batch, alone = ([milliseconds(call, split) for call in calls] for split in ([y], y))
        numpy = 10 * milliseconds(partial(reference.detect_bayes, A, prior=scene.prior), y[:4], 1)
        print(
            f"| {scene.name} | {batch[0] / len(y):.2f} | {batch[0] / batch[1]:.1f} "
            f"| {alone[0] / alone[1]:.1f} | {numpy / alone[0]:.0f} |"
        )
    print("\n| Cells | ms | Over the LASSO | ns over N log2 N |\n|---|---|---|---|")
    for cells in (512, 1024, 4096, 16_384, 65_536, 262_144):
        A, prior = random_fourier(cells, cells // 2), paper_prior(2, cells)
        y = draw_scenes(A, prior, snr_db=20, noise_var=1, trials=max(2**14 // cells, 1)).y
        own, other = (
            milliseconds(partial(cr.detect, A, prior=prior, method=method, threads=1), [y]) / len(y)
            for method in ("bayes", "lasso")
        )
        cost = 1e6 * own / (cells * np.log2(cells))
        print(f"| {cells:,} | {own:.3g} | {own / other:.1f} | {cost:.0f} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=2000, help="scenes for each loss")
    parser.add_argument("--only", choices=("loss", "speed"))
    args = parser.parse_args()
    if args.only != "speed":
        losses(args.trials)
    if args.only != "loss":
        speeds()


if __name__ == "__main__":
    main()
