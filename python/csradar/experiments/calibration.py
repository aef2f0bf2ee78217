"""A check, by simulation, of the false-alarm rate of `detect` on a user's own matrix and prior."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from csradar._common import checks
from csradar._common.results import Array, Result
from csradar._common.warnings import AliasWarning, CalibrationWarning, warn
from csradar.detectors.calibrated import METHODS, detect_quietly
from csradar.experiments.metrics import Rate, count_detections, detection_rates
from csradar.experiments.runner import run_campaign
from csradar.experiments.scenes import draw_scenes
from csradar.operators import Measurement, as_measurement
from csradar.operators.adapters import Callback
from csradar.operators.survey import level_columns, survey
from csradar.plots.rates import calibration

_OCCUPANCY = 0.03
_BATCH_CELLS = 2**17


@dataclass(frozen=True, repr=False, eq=False)
class Calibration(Result):
    """Observed against requested false-alarm rates. ``print`` it for a table.

    Attributes
    ----------
    pfa : ndarray, shape (rates,)
        The rates that were asked for.
    kinds : tuple of str
        The kinds of cell that are counted apart: "all", or "likely" and "other".
    ratio : ndarray, shape (kinds, rates)
        Observed over requested; 1 is ideal. NaN if no such cell was ever empty.
    observed : Rate
        The observed rates in that shape, with their counts and 95% intervals.
    cell_pfa : ndarray, shape (rates, *grid)
        The observed rate of each cell.
    pd : ndarray, shape (rates,)
        The share of the targets that were found.
    unreliable : float
        The share of the snapshots that `detect` flagged. They are counted like the others.
    """

    pfa: Array
    kinds: tuple[str, ...]
    ratio: Array
    observed: Rate
    cell_pfa: Array
    pd: Array
    unreliable: float

    def plot(self, ax: Any = None) -> Any:
        """Draw observed against requested rates, with intervals. Returns the Matplotlib axes."""
        rate = self.observed
        return calibration(self.pfa, self.kinds, np.array([rate.value, rate.low, rate.high]), ax)

    def __str__(self) -> str:
        lines = [f"{'cells':8}{'pfa':>8}{'ratio':>8}{'95% interval':>18}{'alarms':>9}{'Pd':>8}"]
        for k, j in np.ndindex(self.ratio.shape):
            low, high = (
                self.observed.low[k, j] / self.pfa[j],
                self.observed.high[k, j] / self.pfa[j],
            )
            lines.append(
                f"{self.kinds[k]:8}{self.pfa[j]:8.2g}{self.ratio[k, j]:8.2f}"
                f"{f'{low:.2f} to {high:.2f}':>18}{self.observed.events[k, j]:9}{self.pd[j]:8.3f}"
            )
        return "\n".join(lines)


def check_calibration(
    A: Any,
    prior: ArrayLike | None = None,
    *,
    pfa: ArrayLike = (1e-2, 1e-3, 1e-4),
    snr_db: float = 20.0,
    truth: ArrayLike | None = None,
    known_noise: bool = False,
    method: str = "lasso",
    trials: int = 2000,
    seed: int = 0,
    threads: int | None = None,
    progress: bool = False,
) -> Calibration:
    """Simulate `detect` on your own matrix and prior, and count its false alarms.

    Scenes are complex Bernoulli-Gaussian, on the grid, in white noise.

    Parameters
    ----------
    A : PartialFourier, 2-D array or linear operator
        The measurement matrix.
    prior : array_like, optional
        What `detect` is told, broadcast to the grid. Cells above the middle of its range are
        counted apart, as "likely".
    pfa : array_like
        The rates to check. Each needs about ``100 / pfa`` empty cells for a 20% interval.
    snr_db : float
        The mean matched-filter SNR of the targets.
    truth : array_like, optional
        The probability that each cell really is occupied: `prior` by default, or 0.03 without one.
        Pass 0 for noise alone, or anything else to see what a wrong prior does.
    known_noise : bool
        Give `detect` the noise power, instead of having it estimated.
    method : {"lasso", "bayes"}
        The method of `detect`.
    trials, seed : int
        The number of snapshots, and the seed. The result does not depend on `threads`.
    threads : int, optional
        Every core by default.
    progress : bool
        Show a progress bar on stderr.

    Returns
    -------
    Calibration

    Warns
    -----
    AliasWarning, CalibrationWarning
        If `A` has aliases, or `detect` flags over 1% of the snapshots.
    """
    A = as_measurement(A)
    checks.choice("method", method, METHODS)
    rates = np.array(checks.pfa(pfa), ndmin=1)
    if rates.ndim > 1 or rates.size == 0:
        raise ValueError(f"pfa has shape {rates.shape}: pass one rate, or a list of them")
    told = None if prior is None else checks.broadcast("prior", checks.prior(prior), A.grid)
    if truth is None:
        truth = _OCCUPANCY if told is None else told
    occupancy = checks.broadcast("truth", checks.within("truth", truth, 0, 1), A.grid)
    kinds = {"all": np.ones(A.grid, bool)}
    if told is not None and told.min() < told.max():
        likely = told > (told.min() + told.max()) / 2
        kinds = {"likely": likely, "other": ~likely}

    experiment = _Experiment(
        A, told, occupancy, snr_db, known_noise, method, rates, tuple(kinds.values())
    )
    totals = run_campaign(
        experiment,
        trials,
        seed=seed,
        batch=min(max(_BATCH_CELLS // A.shape[1], 1), 250),
        # Nothing says that a user's operator is thread-safe.
        threads=min(checks.threads(threads), 1) if isinstance(A, Callback) else threads,
        progress=progress,
    )
    unreliable = float(totals["unreliable"] / trials)
    if aliases := survey(level_columns(A)[0]).aliases:
        warn(f"A cannot tell apart {aliases}: keep an irregular set of samples", AliasWarning)
    elif unreliable > 0.01:
        warn(
            f"detect flagged {unreliable:.0%} of these scenes as unreliable: keep more samples",
            CalibrationWarning,
        )
    metrics = detection_rates(totals)
    empty, occupied = totals["empty"].sum(0), totals["occupied"][0].reshape(rates.size, -1).sum(1)
    hits = totals["hits"].sum(0).reshape(rates.size, -1).sum(1)
    return Calibration(
        pfa=rates,
        kinds=tuple(kinds),
        ratio=metrics.pfa.value / rates,
        observed=metrics.pfa,
        cell_pfa=np.where(empty > 0, totals["false_alarms"].sum(0) / np.maximum(empty, 1), np.nan),
        pd=np.where(occupied > 0, hits / np.maximum(occupied, 1), np.nan),
        unreliable=unreliable,
    )


@dataclass(frozen=True)
class _Experiment:
    A: Measurement
    prior: Array | None
    truth: Array
    snr_db: float
    known_noise: bool
    method: str
    rates: Array
    kinds: tuple[Array, ...]

    def __call__(self, rng: np.random.Generator, trials: int) -> dict[str, Array]:
        """Counts with axes (kinds, rates, *grid)."""
        scenes = draw_scenes(
            self.A, self.truth, snr_db=self.snr_db, noise_var=1.0, trials=trials, seed=rng
        )
        noise_var = 1.0 if self.known_noise else None
        found, _ = detect_quietly(
            self.A, scenes.y, prior=self.prior, noise_var=noise_var, method=self.method, threads=1
        )
        axes = len(self.A.grid)
        detected = found.p_values[:, None] < self.rates.reshape(-1, *(1,) * axes)
        # Cells of another kind pass for occupied, which keeps them out of the false alarms.
        counts = [
            count_detections(detected & kind, (scenes.occupied | ~kind)[:, None], cell_axes=axes)
            for kind in self.kinds
        ]
        totals = {
            name: np.stack([count[name] for count in counts], axis=int(name.endswith("moments")))
            for name in counts[0]
        }
        totals["occupied"] = np.broadcast_to(scenes.occupied.sum(0), totals["hits"].shape)
        return totals | {"unreliable": np.asarray(np.count_nonzero(~found.reliable))}
