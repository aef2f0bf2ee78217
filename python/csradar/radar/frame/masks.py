"""Which samples of a frame exist: the caller's mask, and those that hold no measurement."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from csradar._common import checks
from csradar._common.results import Array

_NEAR_RAIL = 0.8  # of the peak: the top of a signal, whose codes show how often one repeats
_ON_RAIL = 0.998  # of the peak: one code of a 10-bit ADC
_PILED_UP = 10  # times as often as any code below: a sine's crest repeats about 2.4 times as often
_ZEROS_BY_CHANCE = 1e-6  # that a frame of quantised noise holds a run which passes for lost
_SHORT_RUN = 3  # zeros in a row that never count as lost: a slow signal crosses zero so
_MOST_ZEROS = 0.9  # caps the chance of a zero, so that some length of run is always too long
_FEWEST_LEVELS = 3  # under the rails, to tell how often a code repeats
_FEWEST_CLIPPED = 12  # the tail of a signal that is not clipped has a few equal codes at most


def given(valid: ArrayLike, shape: tuple[int, int, int]) -> Array:
    """The caller's mask as (chirps, 1 or antennas, samples)."""
    chirps, _, samples = shape
    valid, unknown = checks.unmasked(valid)
    mask = checks.numbers("valid", valid)
    if mask.dtype != bool and not np.isin(mask, (0, 1)).all():
        raise ValueError(
            "valid holds values other than 0 and 1: pass a boolean mask; for a list of chirps, "
            f"np.isin(np.arange({chirps}), chirps)"
        )
    mask = (mask != 0) & (True if unknown is None else ~unknown)
    if mask.shape in ((chirps,), (chirps, 1), (chirps, samples)):
        mask = mask.reshape(chirps, 1, -1)
    elif (
        mask.ndim != 3
        or any(n not in (1, m) for n, m in zip(mask.shape[1:], shape[1:], strict=True))
        or len(mask) != chirps
    ):
        raise ValueError(
            f"valid has shape {mask.shape}: pass one value a chirp, shape ({chirps},), one a "
            f"sample, shape ({chirps}, {samples}), or the frame's own shape"
        )
    return shared(np.broadcast_to(mask, (chirps, mask.shape[1], samples)).copy())


def shared(mask: Array) -> Array:
    """One mask for all antennas, if theirs are the same."""
    same = mask.shape[1] > 1 and (mask == mask[:, :1]).all()
    return mask[:, :1].copy() if same else mask


def lost(frame: Array) -> dict[str, Array]:
    """The samples of `frame` that are lost, for each cause that there is."""
    causes: dict[str, Array | None] = {"zero-filled": _zero_runs(frame)}
    # A sum is finite unless a sample is not, or is so large that it is refused later.
    with np.errstate(all="ignore"):
        if not np.isfinite(frame.sum()):
            causes = {"not finite": ~np.isfinite(frame), **causes}
    return {cause: bad for cause, bad in causes.items() if bad is not None}


def clipped(parts: Array, highest: Array, lowest: Array) -> Array | None:
    """Which of the ADC's values `parts` lie on its rails, if more do than a signal would put there.

    `highest` and `lowest` are each chirp's. The rails of two's complement differ by one code.
    """
    top, bottom = highest.max(), lowest.min()
    touching = parts[(highest == top) | (lowest == bottom)]
    if np.count_nonzero((touching == top) | (touching == bottom)) < _FEWEST_CLIPPED:
        return None
    peak = float(max(top, -bottom))
    high = np.abs(parts) > np.float32(_NEAR_RAIL) * peak
    values = parts[high]
    if len(values) < _FEWEST_CLIPPED:
        return None
    rails = [rail for rail in (values.min(), values.max()) if abs(rail) >= _ON_RAIL * peak]
    on = np.isin(values, rails)
    levels, counts = np.unique(values[~on], return_counts=True)
    # A signal without noise repeats its few values, and so do coarse codes; but not the top alone.
    if len(levels) < _FEWEST_LEVELS or on.sum() < max(_FEWEST_CLIPPED, _PILED_UP * counts.max()):
        return None
    high[high] = on
    return high


def _zero_runs(frame: Array) -> Array | None:
    """Runs of zeros, in the order of recording, too long to be quantised noise."""
    zero = frame.ravel() == 0
    # Most frames have no run of more than `_SHORT_RUN`.
    if zero.all() or not (zero[:-3] & zero[1:-2] & zero[2:-1] & zero[3:]).any():
        return None
    labels, runs = ndimage.label(zero)
    chance = min(runs / np.count_nonzero(~zero), _MOST_ZEROS)
    longest = max(math.log(_ZEROS_BY_CHANCE / zero.size) / math.log(chance), _SHORT_RUN)
    lost = zero & (np.bincount(labels) > longest)[labels]
    return np.asarray(lost.reshape(frame.shape))
