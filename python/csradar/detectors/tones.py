"""The core's search for tones between cells, which `locate` and `range_doppler` share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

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

# A frame of fewer samples is done before a second thread has started.
_WORTH_THREADS = 2**13


class Piece(NamedTuple):
    """Tones along Doppler, each in one row of a range FFT, that hold from `first` to `end`.

    At a chirp, a tone is ``height * exp(2j * pi * point * (chirp - origin) / length)``.
    """

    first: int
    end: int
    origin: int
    length: int
    rows: Array
    points: Array
    heights: Array  # (tones, antennas), over the frame's unit


@dataclass(frozen=True)
class Fit:
    """What the search found."""

    targets: Tones
    p_values: Array  # of the other peaks, (range bins, chirps) in FFT order; 1 in the other cells
    crowded: Array  # the range bins that had no room for a peak
    noise_var: float  # what the targets leave in the first range bin
    levels: Array  # of the noise in each range bin
    explained: Array  # the range bins in which the targets leave only noise
    alias: float  # the highest correlation of two positions on different lobes
    full: bool
    converged: bool
    count: int  # of the valid samples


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
    removed: Sequence[Piece] = (),
    spent: Array | None = None,
    excess: Array | None = None,
    waveform: _core.Waveform | None = None,
    seeds: Sequence[Sequence[float]] = (),
) -> Fit:
    """Search `cube` (chirps, antennas, samples). Gates must all have the same pulses.

    The `removed` tones are subtracted first. They took a share `spent` of each range bin's samples.
    `excess` is each cell's noise over its range bin's.
    With a `waveform`, each chirp is a line of it. `seeds` are (Doppler, range) to start from.
    """
    chirps, _, samples = cube.shape
    strictest = min(_ADMIT, _NOISE_TONES / (chirps * samples))
    admit = np.array(strictest)
    if prior is not None:
        odds = prior / (_NEUTRAL * np.maximum(1 - prior, _NEUTRAL))
        admit = np.clip(strictest * odds**EXPONENT, strictest, _MOST_ADMITTED)
    found = _core.locate(
        cube,
        valid if waveform is None else np.asarray(valid.any(axis=1)),
        unit=unit,
        gated=gated,
        waveform=waveform,
        seeds=seeds,
        by_range=by_range,
        noise_var=noise_var,
        removed=removed,
        spent=np.empty(0) if spent is None else spent,
        pfa=pfa,
        admit=admit,
        excess=excess,
        strictest=strictest,
        threads=threads if cube.size >= _WORTH_THREADS else 1,
    )
    return Fit(Tones(**found.pop("targets")), **found, count=int(np.count_nonzero(valid)))
