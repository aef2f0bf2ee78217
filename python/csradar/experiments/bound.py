"""The paper's detectors beside the Bayes detector and the bound, on the same scenes."""

import os
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from csradar._common.results import Array
from csradar.detectors.calibrated import detect_quietly
from csradar.experiments.metrics import count_detections, detection_rates
from csradar.experiments.reproduction import (
    CELLS,
    NOISE_VAR,
    PFA,
    SAMPLES,
    SNR_DB,
    check_snr,
    paper_weights,
    rate_columns,
)
from csradar.experiments.runner import run_campaign
from csradar.experiments.scenes import paper_prior, random_fourier
from csradar.operators import Snapshots, draws
from csradar.statistics.debias import debias
from csradar.theory.bayes import Posterior
from csradar.theory.evolution import Levels
from csradar.theory.sampling import Sampling

# A prior and its samples: the paper's two settings, and one near the LASSO's breakdown.
SETTINGS = ((1, SAMPLES), (2, SAMPLES), (2, 179))
DETECTORS = ("DLD", "DWLD", "Bayes")
BOUND = "Bound"

_BATCH = 5


@lru_cache(maxsize=1024)
def weights(number: int, samples: int, detector: str, snr_db: float) -> Array:
    """The paper's weights where it gives some, and otherwise the best ones."""
    if samples == SAMPLES:
        return paper_weights(number)["exponential" if detector == "DWLD" else "uniform 0.1"]
    prior = paper_prior(number, CELLS)
    told = prior if detector == "DWLD" else np.full(CELLS, prior.mean())
    return np.asarray(Sampling(samples / CELLS).best_weights(told, snr_db) * np.sqrt(NOISE_VAR))


def theory(number: int, samples: int, detector: str, snr_db: Array) -> Array:
    """State evolution's Pd. The bound is for a detector that knows the other cells' support."""
    prior, sampling = paper_prior(number, CELLS), Sampling(samples / CELLS)
    if detector in ("Bayes", BOUND):
        posterior = Posterior(prior, known_support=detector == BOUND)
        variance = [posterior.evolve(sampling, snr)[0] for snr in snr_db]
    else:
        scaled = (weights(number, samples, detector, snr) / np.sqrt(NOISE_VAR) for snr in snr_db)
        variance = [
            sampling.evolve(Levels.of(prior, w), snr)[0]
            for w, snr in zip(scaled, snr_db, strict=True)
        ]
    return np.asarray(PFA ** (1 / (1 + sampling.power(snr_db) / np.array(variance))))


@dataclass(frozen=True)
class _Trials:
    """Each trial has a fresh mask and scene, which all its SNRs and detectors share."""

    snr_db: tuple[float, ...]

    def __call__(self, rng: np.random.Generator, trials: int) -> dict[str, Array]:
        runs = [[self._scene(rng, *setting) for setting in SETTINGS] for _ in range(trials)]
        detected, occupied = (np.array([[pair[k] for pair in run] for run in runs]) for k in (0, 1))
        counts = count_detections(detected, occupied)
        for name in ("false_alarms", "empty", "hits", "occupied"):
            counts[name] = counts[name].sum(axis=-1, keepdims=True)
        return counts

    def _scene(self, rng: np.random.Generator, number: int, samples: int) -> tuple[Array, Array]:
        """The detections as (detector, SNR, cell), and the truth."""
        A, prior = random_fourier(CELLS, samples, seed=rng), paper_prior(number, CELLS)
        occupied = rng.random(CELLS) < prior
        echo = A @ (occupied * draws.complex_normal(rng, prior.shape))
        power = draws.target_power(np.array(self.snr_db), samples / CELLS, NOISE_VAR)
        noise = np.sqrt(NOISE_VAR) * draws.complex_normal(rng, echo.shape)
        y = np.sqrt(power)[:, None] * echo + noise
        detected = []
        for detector in DETECTORS[:2]:
            chosen = np.array([weights(number, samples, detector, snr) for snr in self.snr_db])
            fit = debias(Snapshots(A, y), chosen, NOISE_VAR, threads=1)
            detected.append(np.abs(fit.estimate) ** 2 > -np.log(PFA) * fit.variance.reshape(-1, 1))
        detected.append(detect_quietly(A, y, PFA, prior, method="bayes", threads=1)[0].detected)
        return np.array(detected), occupied[None, None]


def compare(
    trials: int = 1000,
    *,
    snr_db: Sequence[float] = SNR_DB,
    seed: int = 0,
    executor: Executor | None = None,
    threads: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> list[dict[str, Any]]:
    """One record for each setting, detector and SNR. The arguments are those of `run_campaign`.

    The paper's detectors are told the noise power. The Bayes detector is told only the prior.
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
    rates, rows = detection_rates(totals), []
    for i, (number, samples) in enumerate(SETTINGS):
        bound = theory(number, samples, BOUND, snr)
        for j, detector in enumerate(DETECTORS):
            expected = theory(number, samples, detector, snr)
            rows += [
                {
                    "prior": number,
                    "samples": samples,
                    "detector": detector,
                    "snr_db": float(snr[k]),
                    "trials": trials,
                    **rate_columns("pfa", rates.pfa, (i, j, k)),
                    **rate_columns("pd", rates.pd, (i, j, k)),
                    "pd_theory": expected[k],
                    "pd_bound": bound[k],
                }
                for k in range(snr.size)
            ]
    return rows
