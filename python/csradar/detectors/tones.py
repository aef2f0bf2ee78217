"""The core's search for tones between cells, which `locate` and `range_doppler` share."""

import math
from dataclasses import dataclass

import numpy as np

from csradar import _core
from csradar._results import Array
from csradar._tones import Fit, Tones
from csradar.statistics.allocation import EXPONENT

# Noise passes the LASSO's weight this often in a cell with the neutral prior or less. Weaker peaks
# are tested without being fitted: they leak too little to matter, and fitting them would take the
# top off the noise.
_ADMIT, _NEUTRAL = 1e-5, 1e-3
_MOST_ADMITTED = 0.02


MAX_SAMPLES = 2**24  # of all antennas, missing ones included

MAX_LENGTH = 2**21  # of an axis: the scan of a lone row takes 1.7 kB a cell

# A frame of fewer samples is done before a second thread has started.
_WORTH_THREADS = 2**13


@dataclass(frozen=True)
class Modes:
    """The clutter along slow time: orthonormal rows over the chirps in use, and their powers.

    An infinite power comes first, for the mean chirp. `dof` samples lie behind the spectrum.
    """

    vectors: Array
    strengths: Array
    dof: float = math.inf
    fill: Array | None = None  # (chirps in use, chirps): how the picture fills in the clutter


def unit_of(name: str, cube: Array, peak: float) -> float:
    """A power of two near the largest I or Q: dividing by it loses nothing."""
    low, high = (1e-30, 1e30) if cube.dtype.char in "fF" else (1e-100, 1e100)
    if peak and not low < peak < high:
        raise ValueError(f"{name} peaks at {peak:g}: scale it to between {low:g} and {high:g}")
    return float(2.0 ** round(math.log2(peak or 1)))


def fit_tones(
    cube: Array,
    valid: Array,
    unit: float,
    pfa: Array,
    prior: Array | None,
    *,
    gated: bool,
    threads: int,
    by_range: bool = True,
    noise_var: float | None = None,
    modes: Modes | None = None,
    draw_mean: bool = True,
) -> Fit:
    """Search `cube` (chirps, antennas, samples). Gates must all have the same pulses."""
    chirps, _, samples = cube.shape
    admit = np.array(_ADMIT)
    if prior is not None:
        odds = prior / (_NEUTRAL * np.maximum(1 - prior, _NEUTRAL))
        admit = np.clip(_ADMIT * odds**EXPONENT, _ADMIT, _MOST_ADMITTED)
    if modes is None:
        modes = Modes(np.empty((0, np.count_nonzero(valid.any(axis=1)))), np.empty(0))
    found = _core.locate(
        cube,
        valid,
        unit=unit,
        gated=gated,
        by_range=by_range,
        noise_var=noise_var,
        modes=modes.vectors,
        strengths=modes.strengths,
        clutter_dof=modes.dof,
        fill=modes.fill,
        draw_mean=draw_mean,
        pfa=pfa,
        admit=admit,
        strictest=_ADMIT,
        threads=threads if cube.size >= _WORTH_THREADS else 1,
    )
    tones = Tones(**found.pop("tones"))
    count, real = int(np.count_nonzero(valid)), cube.dtype.kind == "f"
    return Fit(tones, **found, shape=(chirps, samples), count=count, gated=gated, real=real)


def targets_of(fit: Fit) -> tuple[Tones, Array]:
    """The targets among a fit's tones, and which are wide in Doppler: see `reference.fragments`."""
    fields, spread = _core.targets_of(fit)
    return Tones(**fields), spread
