"""The variance as a function of a model's coordinates (the paper's f2), in units of the noise."""

from collections.abc import Callable

import numpy as np

from csradar._common.results import Array
from csradar.operators import Measurement, PartialFourier, Snapshots, draws
from csradar.statistics.debias import debias
from csradar.theory.evolution import Levels, gather
from csradar.theory.sampling import Sampling
from csradar.weights.models import Model

Objective = Callable[[Array], float]

_SNAPSHOTS_PER_MASK = 8


def predicted(model: Model, prior: Array, sampling: Sampling, snr_db: float) -> Objective:
    """State evolution."""
    values, share = gather(prior)
    return lambda x: sampling.evolve(Levels(values, share, model.weights(x, values)), snr_db)[0]


def simulated(
    model: Model,
    prior: Array,
    A: Measurement | int,
    snr_db: float,
    trials: int,
    rng: np.random.Generator,
    threads: int,
) -> Objective:
    """Algorithm 1's mean variance over scenes that are drawn once, so that weights compare fairly.

    `A` is the matrix, or the number of samples in masks that change every few scenes.
    """
    batches = []
    step = trials if isinstance(A, Measurement) else _SNAPSHOTS_PER_MASK
    for first in range(0, trials, step):
        matrix = A
        if not isinstance(matrix, Measurement):
            rows = draws.random_rows(rng, prior.size, matrix)
            matrix = PartialFourier(prior.shape if prior.ndim <= 3 else prior.size, rows)
        y = draws.draw(rng, matrix, prior.ravel(), snr_db, 1.0, min(step, trials - first))[1]
        batches.append(Snapshots(matrix, y))

    def variance(x: Array) -> float:
        weights = model.weights(x, prior)
        fits = (debias(y, weights.reshape(y.A.grid), 1.0, threads=threads) for y in batches)
        return sum(float(fit.variance.sum()) for fit in fits) / trials

    return variance
