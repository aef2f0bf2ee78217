"""The four experiments of the paper, in one campaign."""

import os
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np

from csradar._common import checks
from csradar._common.results import Array
from csradar.detectors.paper import dwld
from csradar.experiments.metrics import Rate, count_detections, detection_rates
from csradar.experiments.runner import run_campaign
from csradar.experiments.scenes import paper_prior, random_fourier
from csradar.operators import draws
from csradar.theory import predict

CELLS, SAMPLES, NOISE_VAR, PFA = 512, 256, 0.01, 0.01
COMPRESSION = SAMPLES / CELLS
SNR_DB = (0.0, 5.0, 10.0, 15.0, 20.0, 25.0, 30.0)
PRIORS = (1, 2)

# Each detector and the name of its weights. NWLD reads the LASSO solutions of the first two.
DETECTORS = (
    ("DWLD", "0.1 - 0.1 p"),
    ("DWLD", "0.15 - 0.15 p"),
    ("DWLD", "linear"),
    ("DWLD", "exponential"),
    ("DLD", "uniform 0.1"),
    ("DLD", "uniform 0.2"),
    ("NWLD", "0.1 - 0.1 p"),
    ("NWLD", "0.15 - 0.15 p"),
)
_SOLVED = [weights for detector, weights in DETECTORS if detector != "NWLD"]

_BATCH = 10


def paper_weights(prior: int) -> dict[str, Array]:
    """The weights that the paper publishes for its first or second prior, by name."""
    p = paper_prior(prior, CELLS)
    return {
        "0.1 - 0.1 p": 0.1 - 0.1 * p,
        "0.15 - 0.15 p": 0.15 - 0.15 * p,
        "linear": 0.1 - 0.1002 * p if prior == 1 else 0.0963 - 0.1038 * p,
        "exponential": 0.0212 / p**0.347 if prior == 1 else 0.0281 / p**0.3594,
        "uniform 0.1": np.full(CELLS, 0.1),
        "uniform 0.2": np.full(CELLS, 0.2),
    }


def theory(prior: int, detector: str, weights: str, snr_db: Array) -> dict[str, Array]:
    """State evolution's "pfa", "pd" and "variance" for one of `DETECTORS`, at each SNR."""
    p, w = paper_prior(prior, CELLS), paper_weights(prior)[weights]
    setting: dict[str, Any] = {"compression": COMPRESSION, "noise_var": NOISE_VAR, "snr_db": snr_db}
    expected = predict(p, w, pfa=PFA, **setting)
    if detector == "NWLD":
        # A cell is active just when its debiased estimate exceeds weight / Lambda.
        level = w**2 / (expected.coefficient**2 * expected.variance)[:, None]
        expected = predict(p, w, pfa=np.exp(-level), **setting)
    return {"pfa": expected.pfa, "pd": expected.pd, "variance": expected.variance}


@dataclass(frozen=True)
class _Trials:
    """Each trial has a fresh mask and scene, which all its SNRs and detectors share."""

    snr_db: tuple[float, ...]

    def __call__(self, rng: np.random.Generator, trials: int) -> dict[str, Array]:
        # The axes are (prior, detector, SNR, cell).
        priors = np.array([paper_prior(k, CELLS) for k in PRIORS])[:, None, None]
        weights = np.array([[w[name] for name in _SOLVED] for w in map(paper_weights, PRIORS)])
        power = draws.target_power(np.array(self.snr_db), COMPRESSION, NOISE_VAR)
        shape = (len(PRIORS), len(_SOLVED), len(self.snr_db), SAMPLES)
        detected, occupied, variance = [], [], []
        for _ in range(trials):
            A = random_fourier(CELLS, SAMPLES, seed=rng)
            occupied.append(rng.random(priors.shape) < priors)
            echo = A @ (occupied[-1] * draws.complex_normal(rng, priors.shape))
            noise = np.sqrt(NOISE_VAR) * draws.complex_normal(rng, echo.shape)
            y = np.broadcast_to(np.sqrt(power)[:, None] * echo + noise, shape)
            d = dwld(A, y, weights[:, :, None], pfa=PFA, noise_var=NOISE_VAR, threads=1)
            detected.append(np.concatenate([d.detected, d.lasso[:, :2] != 0], axis=1))
            variance.append(d.variance[..., 0])
        counts = count_detections(np.array(detected), np.array(occupied))
        for name in ("false_alarms", "empty", "hits", "occupied"):
            # Two sums stand for all cells: the unlikely ones and the likely ones.
            counts[name] = np.add.reduceat(counts[name], [0, 3 * CELLS // 4], axis=-1)
        # A scene that is too full for the weights has no finite variance, and nor has the mean.
        finite = np.isfinite(variance)
        return {
            **counts,
            "variance": np.sum(variance, axis=0, where=finite),
            "too_full": np.sum(~finite, axis=0),
        }


def reproduce(
    trials: int = 10_000,
    *,
    snr_db: Sequence[float] = SNR_DB,
    seed: int = 0,
    executor: Executor | None = None,
    threads: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> list[dict[str, Any]]:
    """Run the paper's experiments: one record for each prior, detector and SNR.

    The arguments are those of `run_campaign`. Intervals are at 95%.
    """
    snr = check_snr(snr_db)
    totals = run_campaign(
        _Trials(tuple(snr.tolist())),
        trials,
        seed=seed,
        batch=_BATCH,
        executor=executor,
        threads=threads,
        checkpoint=checkpoint,
        progress=progress,
    )
    rates = detection_rates(totals)
    variance = np.where(totals["too_full"], np.inf, totals["variance"] / trials)
    rows = []
    for i, prior in enumerate(PRIORS):
        for j, (detector, weights) in enumerate(DETECTORS):
            expected = theory(prior, detector, weights, snr)
            debiased = detector != "NWLD"
            rows += [
                {
                    "prior": prior,
                    "detector": detector,
                    "weights": weights,
                    "snr_db": float(snr[k]),
                    "trials": trials,
                    **rate_columns("pfa", rates.pfa, (i, j, k)),
                    "pfa_theory": expected["pfa"][k],
                    **rate_columns("pd", rates.pd, (i, j, k)),
                    "pd_theory": expected["pd"][k],
                    "variance": variance[i, j, k] if debiased else np.nan,
                    "variance_theory": expected["variance"][k] if debiased else np.nan,
                    "pfa_unlikely_cells": rates.cell_pfa.value[i, j, k, 0],
                    "pfa_likely_cells": rates.cell_pfa.value[i, j, k, 1],
                }
                for k in range(snr.size)
            ]
    return rows


def check_snr(snr_db: Sequence[float]) -> Array:
    """The distinct SNRs, in order."""
    snr = np.unique(checks.within("snr_db", snr_db, -30, 60))
    if not 1 <= snr.size <= 100:
        raise ValueError(f"snr_db holds {snr.size} values: pass from 1 to 100")
    return snr


def rate_columns(name: str, rate: Rate, at: tuple[int, ...]) -> dict[str, float]:
    """One entry of `rate` and the ends of its interval, as columns of a record."""
    return {name: rate.value[at], f"{name}_low": rate.low[at], f"{name}_high": rate.high[at]}
