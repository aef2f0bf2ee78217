"""Variance, probability of detection and required SNR of the debiased detectors."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import gammaincc, gammainccinv

from csradar._common import checks
from csradar._common.results import Array, Result
from csradar._common.warnings import NotSparseWarning, warn
from csradar.theory.bayes import Posterior
from csradar.theory.evolution import (
    MAX_SNR_DB,
    Levels,
    best_min_compression,
    check_prior,
    check_setting,
)
from csradar.theory.sampling import Sampling, check_sampling


@dataclass(frozen=True, repr=False, eq=False)
class Prediction(Result):
    """What `predict` expects of a detector.

    Attributes
    ----------
    variance : float or ndarray
        The variance of the debiased estimate (the paper's f2), in the shape of `snr_db`.
    pd, pfa : float or ndarray
        The total rates of detection and of false alarm, in the shape of the sweep.
    cell_pd : ndarray
        The probability of detection in each cell: the sweep's axes, then the grid's.
    coefficient, density : float or ndarray
        Lambda and rho, in the shape of `snr_db`.
    min_compression : float
        The compression at or below which recovery breaks down, for weights in these proportions.
    breakdown : bool
        Whether it has. The variance then grows with the targets' power, and Pd levels off below 1.
    """

    variance: Array
    pd: Array
    pfa: Array
    cell_pd: Array = field(repr=False)
    coefficient: Array
    density: Array
    min_compression: float
    breakdown: bool


def predict(
    prior: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    compression: float | None = None,
    noise_var: float,
    snr_db: ArrayLike,
    pfa: ArrayLike = 0.01,
    method: str = "lasso",
    looks: int = 1,
    A: Any = None,
) -> Prediction:
    """Predict the variance and the probability of detection, with no simulation.

    State evolution holds for large grids, complex Gaussian (Swerling 1) targets, and samples that
    are kept at random. With variance t and target power P, a cell's Pd in one look is
    ``pfa ** (t / (t + P))``.

    Parameters
    ----------
    prior : array_like
        The probability that each cell is occupied. All its axes belong to the grid.
    weights : array_like or None
        The penalties, which broadcast with `prior`. None takes the best ones at each SNR. The
        Bayes detector has none.
    compression : float
        Samples over cells (gamma), in (0, 1]. Without `A`, the rows are taken to be orthonormal, as
        those of a `PartialFourier` are. For any other matrix, pass `A` instead.
    noise_var : float
        E|noise|^2 of one sample.
    snr_db : array_like
        The matched-filter SNR, ``compression * P / noise_var``, from -120 to 120 dB.
    pfa : array_like
        False-alarm probabilities. If the last axes have the grid's shape, they give one value a
        cell. All other axes are a sweep, and broadcast with `snr_db`: a vector gives a ROC curve.
        A sweep that is just as long as the grid needs the shape (n, 1).
    method : {"lasso", "bayes"}
        "lasso" is for `dwld`. "bayes" is for ``detect(method="bayes")``, which has to learn the
        noise and the targets' power that are given here.
    looks : int
        For "bayes" with ``joint=True``: the snapshots, whose amplitudes are independent. `snr_db`
        is that of one.
    A : PartialFourier, 2-D array, or SciPy or PyLops linear operator, optional
        The matrix, of which the gain and the spectrum are used.

    Returns
    -------
    Prediction

    Warns
    -----
    NotSparseWarning
        Past the point where recovery breaks down.
    """
    model = _Model(prior, weights, compression, noise_var, method, looks, A)
    snr = checks.within("snr_db", snr_db, -MAX_SNR_DB, MAX_SNR_DB)
    rates, sweep = model.cell_rates(pfa, "snr_db", snr)
    checks.size("pfa with snr_db", math.prod(sweep) * rates.shape[-1], "sweep fewer values")

    states = np.array([model.state(float(value)) for value in snr.flat]).reshape(*snr.shape, 3)
    variance, coefficient, density = np.moveaxis(states, -1, 0)
    cell_pd = model.cell_pd(rates, snr, variance)
    limit = model.min_compression()
    breakdown = warn_of_breakdown(model.compression, limit)
    grid = model.prior.shape
    return Prediction(
        variance=variance * model.noise_var / model.sampling.gain**2,
        pd=_mean(cell_pd, model.prior),
        pfa=_mean(np.broadcast_to(rates, cell_pd.shape), 1 - model.prior),
        cell_pd=np.broadcast_to(cell_pd, (*sweep, model.prior.size)).reshape((*sweep, *grid)),
        coefficient=coefficient * model.sampling.gain**2,
        density=density,
        min_compression=limit,
        breakdown=breakdown,
    )


def required_snr(
    prior: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    pd: ArrayLike,
    compression: float | None = None,
    noise_var: float,
    pfa: ArrayLike = 0.01,
    method: str = "lasso",
    looks: int = 1,
    A: Any = None,
) -> Array:
    """The matched-filter SNR in dB at which `predict` gives the total detection rate `pd`.

    Parameters
    ----------
    prior, weights, compression, noise_var, pfa, method, looks, A
        As in `predict`. Without `weights`, the best ones at that SNR are taken.
    pd : array_like
        The wanted rates, above `pfa` and below 1. They broadcast with a sweep of `pfa`.

    Returns
    -------
    float or ndarray
        Infinite, with a `NotSparseWarning`, where no SNR up to 120 dB is enough.
    """
    model = _Model(prior, weights, compression, noise_var, method, looks, A)
    wanted = checks.within("pd", pd, 0, 1, "()")
    rates, sweep = model.cell_rates(pfa, "pd", wanted)
    wanted, rates = (
        np.broadcast_to(wanted, sweep),
        np.broadcast_to(rates, (*sweep, rates.shape[-1])),
    )

    def surplus(snr_db: float, cell_rates: Array, goal: float) -> float:
        cell_pd = model.cell_pd(cell_rates, np.array(snr_db), np.array(model.state(snr_db)[0]))
        return float(_mean(cell_pd, model.prior)) - goal

    snr = np.full(sweep, np.inf)
    for index in np.ndindex(*sweep):
        case = rates[index], float(wanted[index])
        if surplus(-MAX_SNR_DB, *case) >= 0:
            raise ValueError(f"pd holds {case[1]:g}, which chance alone reaches: ask for over pfa")
        if surplus(MAX_SNR_DB, *case) > 0:
            snr[index] = brentq(surplus, -MAX_SNR_DB, MAX_SNR_DB, args=case, xtol=1e-6)
    if np.isinf(snr).any():
        warn(
            f"no SNR up to {MAX_SNR_DB:g} dB gives pd = {wanted[np.isinf(snr)].min():g}; recovery "
            f"breaks down below a compression of {model.min_compression():.3f}: "
            "keep more samples, or ask for a lower pd",
            NotSparseWarning,
        )
    return snr[()]


def warn_of_breakdown(compression: float, limit: float) -> bool:
    """Warn, and return True, if `compression` is not above the phase transition `limit`."""
    if compression > limit or compression == 1:
        return False
    warn(
        f"recovery breaks down at compression {compression:g}: strong targets mask each other and "
        f"Pd levels off below 1. This prior and this detector need a compression above {limit:.3f}",
        NotSparseWarning,
    )
    return True


class _Model:
    """A checked prior, its weights and its sampling."""

    def __init__(
        self,
        prior: ArrayLike,
        weights: ArrayLike | None,
        compression: float | None,
        noise_var: float,
        method: str,
        looks: int,
        A: Any,
    ) -> None:
        matrix, compression = check_sampling(A, compression)
        self.compression, self.noise_var = check_setting(compression, noise_var)
        self.prior = check_prior(prior)
        if matrix is not None:
            self.prior = checks.broadcast("prior", self.prior, matrix.grid)
        self.looks = checks.integer("looks", looks, high=2**20)
        self.levels, self.posterior = None, None
        if checks.choice("method", method, ("lasso", "bayes")) == "bayes":
            if weights is not None:
                raise ValueError("weights is given, but method 'bayes' has none: leave it out")
            self.posterior = Posterior(self.prior, self.looks)
        elif self.looks > 1:
            raise ValueError(f"looks is {looks}, but the LASSO takes one: pass method='bayes'")
        self.sampling = Sampling(self.compression) if matrix is None else Sampling.of(matrix)
        if weights is not None:
            penalties = checks.weights(weights)
            if not penalties.size:
                raise ValueError("weights is empty: pass one weight a cell, or one for all")
            grid = _together("weights", penalties.shape, "prior", self.prior.shape)
            self.prior = np.broadcast_to(self.prior, grid)
            scaled = penalties / (math.sqrt(self.noise_var) * self.sampling.gain)
            self.levels = Levels.of(self.prior, np.broadcast_to(scaled, grid))

    def state(self, snr_db: float) -> tuple[float, float, float]:
        if self.posterior:
            return self.posterior.evolve(self.sampling, snr_db)
        levels = self.levels or Levels.of(
            self.prior, self.sampling.best_weights(self.prior, snr_db)
        )
        return self.sampling.evolve(levels, snr_db)

    def min_compression(self) -> float:
        known = self.posterior or self.levels
        return known.min_compression() if known else best_min_compression(self.prior)

    def cell_rates(self, pfa: ArrayLike, name: str, other: Array) -> tuple[Array, tuple[int, ...]]:
        """`pfa` with a last axis of all cells or of one, and its sweep's shape with `other`."""
        rates, grid = checks.pfa(pfa), self.prior.shape
        if self.prior.size > 1 and rates.shape[-len(grid) :] == grid:
            rates = rates.reshape(*rates.shape[: -len(grid)], self.prior.size)
        else:
            rates = rates[..., None]
        return rates, _together("pfa", rates.shape[:-1], name, other.shape)

    def cell_pd(self, rates: Array, snr_db: Array, variance: Array) -> Array:
        share = np.asarray(1 / (1 + self.sampling.power(snr_db) / variance))[..., None]
        if self.looks == 1:
            return np.asarray(rates**share)
        return np.asarray(gammaincc(self.looks, gammainccinv(self.looks, rates) * share))


def _together(
    name: str, shape: tuple[int, ...], other: str, other_shape: tuple[int, ...]
) -> tuple[int, ...]:
    try:
        both = np.broadcast_shapes(shape, other_shape)
    except ValueError:
        raise ValueError(
            f"{name} has shape {shape} and {other} {other_shape}: pass shapes that broadcast"
        ) from None
    checks.size(f"{name} with {other}", math.prod(both), "pass fewer values")
    return both


def _mean(values: Array, chances: Array) -> Array:
    """The mean over the last axis, with each cell counted by its chance."""
    uniform = values.shape[-1] == 1 or not chances.any()
    mean: Array = values.mean(-1) if uniform else values @ (np.ravel(chances) / chances.sum())
    return mean
