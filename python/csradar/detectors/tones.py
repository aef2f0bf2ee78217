"""What `locate` and `range_doppler` tell the core's search for tones between cells."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from csradar import _core
from csradar._common.results import Array
from csradar._common.tones import Tones
from csradar.statistics.allocation import EXPONENT

# Noise passes the LASSO's weight this often in a cell with the neutral prior or less. Weaker peaks
# are tested without being fitted: they leak too little to matter, and fitting them would take the
# top off the noise.
_ADMIT, _NEUTRAL = 1e-5, 1e-3
_MOST_ADMITTED = 0.02
_NOISE_TONES = 4  # in a large frame, at most: each costs a pass, and memory as long as an axis


MAX_SAMPLES = 2**24  # of all antennas, missing ones included

MAX_LENGTH = 2**21  # of an axis: the scan of a lone row takes 1.7 kB a cell


@dataclass(frozen=True)
class Fit:
    """What the search found."""

    targets: Tones
    p_values: Array  # of the other peaks, (range bins, chirps) in FFT order; 1 in the other cells
    noise_var: float  # what the targets leave
    doubts: Array  # the sum of the core's flags for each range bin


def unit_of(name: str, cube: Array, peak: float) -> float:
    """A power of two near the largest I or Q: dividing by it loses nothing."""
    low, high = (1e-30, 1e30) if cube.dtype.char in "fF" else (1e-100, 1e100)
    if peak and not low < peak < high:
        raise ValueError(f"{name} peaks at {peak:g}: scale it to between {low:g} and {high:g}")
    return float(2.0 ** round(math.log2(peak or 1)))


def odds_of(prior: Array) -> Array:
    """The odds of a target in each cell, over those that change nothing."""
    return np.asarray(prior / (_NEUTRAL * np.maximum(1 - prior, _NEUTRAL)))


def admission(prior: Array | None, cells: int) -> tuple[Array, float]:
    """The chance that noise is fitted as a tone: in each cell, and in one without a prior."""
    strictest = min(_ADMIT, _NOISE_TONES / cells)
    if prior is None:
        return np.array(strictest), strictest
    return np.clip(strictest * odds_of(prior) ** EXPONENT, strictest, _MOST_ADMITTED), strictest


def fit_tones(
    cube: Array,
    valid: Array,
    unit: float,
    pfa: Array,
    prior: Array | None,
    *,
    gated: bool,
    threads: int,
    noise_var: float | None = None,
    waveform: _core.Waveform | None = None,
    seeds: Sequence[Sequence[float]] = (),
) -> Fit:
    """Search one snapshot, as a `cube` (chirps, antennas, samples) in noise of one level.

    With a `waveform` it is one chirp. `seeds` are (Doppler, range) to start from.
    """
    admit, strictest = admission(prior, valid.size)
    tones, *rest = _core.locate(
        cube,
        valid[:, None],
        unit=unit,
        gated=gated,
        waveform=waveform,
        seeds=seeds,
        noise_var=noise_var,
        pfa=pfa,
        admit=admit,
        strictest=strictest,
        threads=threads,
    )
    return Fit(Tones(*tones), *rest)
