"""`locate`: targets between cells, by a greedy search and a least-squares fit."""

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from csradar._common import checks
from csradar._common.results import Array, Result
from csradar.detectors import doubts
from csradar.detectors.caveats import voice
from csradar.detectors.crowding import crowd_of
from csradar.detectors.geometry import geometry_of
from csradar.detectors.tones import MAX_SAMPLES, fit_tones, unit_of
from csradar.operators import NonuniformFourier, PartialFourier, PulseEchoes
from csradar.statistics.allocation import ALLOCATIONS, allocate

_Operator = PartialFourier | NonuniformFourier | PulseEchoes

_FEWEST = 4  # samples: a tone and its position take two, and the noise needs the rest
_UNEXPLAINED, _DEVIATIONS = 2.0, 5  # times the given noise, and its mean's errors: never by chance


@dataclass(frozen=True, repr=False, eq=False)
class Locations(Result):
    """What `locate` found, the most significant target first.

    Attributes
    ----------
    positions, deviations : ndarray, shape (targets, axes)
        And their standard deviations. For a `PartialFourier` they are in cells, from 0 up to the
        axis's length; for a `NonuniformFourier` in the unit of its span; for `PulseEchoes` in
        samples.
    amplitudes : ndarray, shape (targets,) or (targets, antennas)
        On the scale of x in ``y = A @ x``: for a target on a cell, its value there. The phase is
        that at row 0 or time 0, or that of the pulse as it was given.
    p_values : ndarray, shape (targets,)
        The probability that a cell of noise holds a peak as high.
    spread : ndarray of bool, shape (targets,)
        True for a return that is wider than a point.
    reliable : bool
        False if a warning was raised.
    noise_var : float
        The noise power of one sample, given or estimated, averaged over the antennas.
    """

    positions: Array
    deviations: Array = field(repr=False)
    amplitudes: Array = field(repr=False)
    p_values: Array = field(repr=False)
    spread: Array = field(repr=False)
    reliable: bool
    noise_var: float


def locate(
    A: _Operator,
    y: ArrayLike,
    pfa: ArrayLike = 1e-4,
    prior: ArrayLike | None = None,
    noise_var: ArrayLike | None = None,
    allocation: str = "uniform",
    *,
    threads: int | None = None,
) -> Locations:
    """Find targets that may lie between cells, with `pfa` false targets in each cell.

    Peaks of the matched filter join the fit one after another, the sooner where the prior is high.
    Their positions and amplitudes are fitted by least squares, and each is tested beside all the
    others. A crowded scene starts from the weighted LASSO of `detect`. No taper is needed.

    Parameters
    ----------
    A : PartialFourier, NonuniformFourier or PulseEchoes
        Of one or two axes.
    y : array_like, shape (M,) or (antennas, M)
        One snapshot. The antennas, or repeated looks, see the same positions with any amplitudes.
    pfa : array_like
        The probability that an empty cell holds a false target, broadcast to ``A.grid``.
    prior : array_like, optional
        The probability that each cell holds a target, broadcast to ``A.grid``.
    noise_var : array_like, optional
        E|noise|^2 of one sample, for all antennas or for each. By default it is estimated, with
        the noise that the antennas share.
    allocation : {"uniform", "prior"}
        "prior" spends the same number of false targets where targets are likely.
    threads : int, optional
        Every core by default. The result does not depend on it.

    Returns
    -------
    Locations

    Warns
    -----
    AliasWarning, NotSparseWarning, ConvergenceWarning
        Where `pfa` may not hold, or a position may be wrong. `reliable` is then false.
    """
    samples = _snapshot(A, y)
    geometry = geometry_of(A)
    rate = checks.pfa(pfa)
    rate = checks.broadcast("pfa", rate, A.grid) if rate.ndim else rate
    likely = None if prior is None else checks.broadcast("prior", checks.prior(prior), A.grid)
    if checks.choice("allocation", allocation, ALLOCATIONS) == "prior":
        if likely is None:
            raise ValueError("allocation is 'prior', but prior is None: pass a prior")
        rate = allocate(likely, rate)
    power, gains = _noise(noise_var, len(samples))

    levelled = samples / gains[:, None]
    cube, valid = geometry.frame(levelled.astype(samples.dtype, copy=False))
    rates = geometry.on_map(rate)
    search = partial(
        fit_tones,
        cube,
        valid,
        _unit(cube),
        rates,
        None if likely is None else geometry.on_map(likely),
        gated=len(geometry.axes) == 1,
        noise_var=power,
        waveform=geometry.waveform,
        threads=checks.threads(threads),
    )
    fit = search()
    if crowd := crowd_of(geometry, levelled, likely, power, fit):
        fit = crowd.better(fit, search(seeds=crowd.seeds.tolist()))
    order = np.argsort(-fit.targets.ratio, kind="stable")
    tones = fit.targets[
        order[(fit.targets.significant(rates) & geometry.inside(fit.targets))[order]]
    ]

    flags, flag = int(np.bitwise_or.reduce(fit.doubts)), doubts.FLAGS
    allowed = max(_UNEXPLAINED, 1 + _DEVIATIONS / math.sqrt(samples.size))
    flags |= flag["unexplained"] * bool(power and fit.noise_var > power * allowed)
    flags |= flag["crowd"] * bool(crowd and crowd.outdoes(fit)) | flag["signed"] * geometry.signed
    if isinstance(A, NonuniformFourier) and flags & flag["aliased"]:
        flags ^= flag["aliased"] | flag["span"]
    caveats = doubts.caveats(np.array([flags]), "samples", "The result's `reliable` is false")
    voice(caveats, lambda _: "the snapshot")

    positions, deviations, x = geometry.results(tones)
    x = x * gains
    return Locations(
        positions=positions,
        deviations=deviations,
        amplitudes=x if np.ndim(y) > 1 else x[:, 0],
        p_values=tones.p_value,
        spread=tones.spread,
        reliable=not caveats,
        noise_var=fit.noise_var if power is None else power,
    )


def _snapshot(A: _Operator, y: ArrayLike) -> Array:
    """`y` as (antennas, M), complex in its own precision."""
    if not isinstance(A, _Operator):
        raise TypeError(
            f"A is a {type(A).__name__}, which has nothing between its cells: pass a "
            "PartialFourier, NonuniformFourier or PulseEchoes, or use detect"
        )
    samples = checks.numbers("y", y)
    if samples.ndim not in (1, 2) or samples.shape[-1] != A.shape[0] or not samples.size:
        raise ValueError(
            f"y has shape {samples.shape}, but A has {A.shape[0]} rows: pass one snapshot, "
            f"({A.shape[0]},) or (antennas, {A.shape[0]})"
        )
    if A.shape[0] < _FEWEST:
        raise ValueError(f"A has {A.shape[0]} rows, too few to place a target: keep {_FEWEST}")
    samples = samples.reshape(-1, A.shape[0])
    if (values := len(samples) * max(A.shape)) > MAX_SAMPLES:
        raise ValueError(
            f"A and y have {values:,} cells times antennas, over the limit of {MAX_SAMPLES:,}: "
            "split the grid"
        )
    checks.finite("y", samples, "leave those samples out of y and their rows out of A")
    return samples.astype(np.complex64 if samples.dtype.char in "efF" else complex, copy=False)


def _noise(noise_var: ArrayLike | None, antennas: int) -> tuple[float | None, Array]:
    """The mean noise power, and each antenna's amplitude of noise over the mean's."""
    if noise_var is None:
        return None, np.ones(antennas)
    each = checks.broadcast("noise_var", checks.noise_var(noise_var), (antennas,))
    if each.any() and not each.all():
        raise ValueError("noise_var is 0 on some antennas only: pass each one's noise power")
    mean = float(each.mean())
    return mean, np.sqrt(each / mean) if mean else np.ones(antennas)


def _unit(cube: Array) -> float:
    return unit_of("y", cube, float(np.abs(cube.view(cube.real.dtype)).max()))
