"""The search for the best weights of a model."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize

from csradar._common import checks
from csradar._common.results import Array, Result
from csradar._common.warnings import ConvergenceWarning, warn
from csradar.theory.evolution import (
    MAX_SNR_DB,
    Levels,
    best_min_compression,
    check_prior,
    check_setting,
)
from csradar.theory.prediction import warn_of_breakdown
from csradar.theory.sampling import Sampling, check_sampling
from csradar.weights.models import MODELS
from csradar.weights.objectives import Objective, predicted, simulated

# Cells in all the simulated scenes together, which puts the mean variance within about 0.5%.
_SIMULATED_CELLS = 2**19


@dataclass(frozen=True, repr=False, eq=False)
class OptimalWeights(Result):
    """What `optimize_weights` found.

    Attributes
    ----------
    weights : ndarray
        One for each cell, finite and positive.
    parameters : ndarray
        (lambda0, alpha) of the linear and exponential models. For the free model, the weight at
        each value of ``np.unique(prior)``.
    variance : float
        The variance of the debiased estimate with these weights, by the method that was used.
    """

    weights: Array
    parameters: Array
    variance: float


def optimize_weights(
    prior: ArrayLike,
    *,
    compression: float | None = None,
    noise_var: float,
    snr_db: float,
    model: str = "free",
    method: str = "theory",
    A: Any = None,
    trials: int | None = None,
    seed: int = 0,
    threads: int | None = None,
) -> OptimalWeights:
    """Find the weights that give `dwld` the least variance, and so the highest Pd.

    Parameters
    ----------
    prior : array_like
        The probability p that each cell is occupied.
    compression : float
        Samples over cells (gamma), in (0, 1]. Without `A`, the rows are taken to be orthonormal, as
        those of a `PartialFourier` are. For any other matrix, pass `A` instead.
    noise_var : float
        E|noise|^2 of one sample.
    snr_db : float
        The matched-filter SNR of the targets, which are complex Gaussian.
    model : {"free", "linear", "exponential"}
        "free" has a weight for each value of the prior, on a smooth curve if there are many.
        "linear" is ``lambda0 - alpha * p``, but at least 1% of its largest value.
        "exponential" is ``lambda0 / p**alpha``, with p at least 2**-24.
    method : {"theory", "monte-carlo"}
        "theory" minimises the variance of `predict`. "monte-carlo" is the paper's method: it
        minimises the mean variance that `dwld` estimates on one set of simulated scenes.
    A : PartialFourier, 2-D array, or SciPy or PyLops linear operator, optional
        The matrix. "theory" uses its gain and its spectrum, and "monte-carlo" simulates it. The
        default is partial Fourier, with many random masks.
    trials : int, optional
        Scenes for "monte-carlo". The default is 1024 for 512 cells, and fewer for more cells.
    seed, threads : int
        The seed of those scenes, and the threads that solve them (by default, all cores).

    Returns
    -------
    OptimalWeights

    Warns
    -----
    NotSparseWarning
        If no weights can recover strong targets with this prior and compression.
    """
    chances = check_prior(prior)
    family = MODELS[checks.choice("model", model, MODELS)]
    simulate = checks.choice("method", method, ("theory", "monte-carlo")) == "monte-carlo"
    matrix, compression = check_sampling(A, compression)
    if matrix is not None:
        chances = checks.broadcast("prior", chances, matrix.grid)
    compression, noise_var = check_setting(compression, noise_var)
    snr_db = checks.scalar("snr_db", snr_db, -MAX_SNR_DB, MAX_SNR_DB)
    warn_of_breakdown(compression, best_min_compression(chances))

    # A simulation needs only a start, and takes the matrix as it is.
    sampling = Sampling(compression) if matrix is None or simulate else Sampling.of(matrix)
    levels, first = np.unique(chances, return_index=True)
    best = sampling.best_weights(chances, snr_db).ravel()[first]
    curve = family(levels, best)
    x = curve.starts[0]
    # Two parameters meet the free optimum at two levels, so there is then nothing to search for.
    met = np.allclose(curve.weights(x, levels), best, rtol=1e-9, atol=0)
    if not met or sampling.law is not None:
        objective = predicted(curve, chances, sampling, snr_db)
        found = (_search(objective, start, curve.scaling, 2e-3) for start in curve.starts)
        x = min(found, key=lambda pair: pair[1])[0]
    if simulate:
        if trials is None:
            trials = min(max(_SIMULATED_CELLS // chances.size, 4), 4096)
        trials = checks.integer("trials", trials)
        checks.size("trials", trials * chances.size, "pass fewer")
        rng = np.random.default_rng(checks.integer("seed", seed, 0, 2**128))
        design = matrix or _samples(chances.size, compression)
        objective = simulated(curve, chances, design, snr_db, trials, rng, checks.threads(threads))
        start = x + curve.scaling * math.log(matrix._gain if matrix else 1)
        x, variance = _search(objective, start, curve.scaling, 0.02)
    else:
        variance = sampling.evolve(Levels.of(chances, curve.weights(x, chances)), snr_db)[0]
    unit = math.sqrt(noise_var) * sampling.gain
    return OptimalWeights(
        unit * curve.weights(x, chances),
        curve.parameters(x, unit),
        variance * noise_var / sampling.gain**2,
    )


def _samples(cells: int, compression: float) -> int:
    samples = round(compression * cells)
    if cells < 8 or abs(samples - compression * cells) > 0.05 * samples:
        raise ValueError(
            f"prior has {cells} cells, too few to simulate a compression of {compression:g}: "
            "pass one value for each cell of the grid"
        )
    return samples


def _search(
    objective: Objective, guess: Array, scaling: Array, tolerance: float
) -> tuple[Array, float]:
    """Nelder and Mead's search: a simulated variance jumps whenever a cell enters the solution."""
    # Low weights can leave a scene with no debiasing coefficient. Higher ones cure that in the end.
    for rise in range(64):
        start = guess + rise / 2 * scaling
        if objective(start) < math.inf:
            break
    simplex = np.vstack([start, start + 0.2 * np.eye(start.size)])
    options: Any = {"initial_simplex": simplex, "xatol": tolerance, "fatol": math.inf}
    bounds = [(value - 25, value + 25) for value in start]

    def capped(x: Array) -> float:
        return min(objective(x), 1e300)  # the search subtracts values

    result = minimize(capped, start, method="Nelder-Mead", bounds=bounds, options=options)
    if not result.success:
        warn("the search for the best weights did not settle: try model='free'", ConvergenceWarning)
    return result.x, float(result.fun)
