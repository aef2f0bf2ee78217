"""Along which axis each missing sample is restored."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy.fft
from scipy import ndimage

from csradar._common.results import Array
from csradar.radar.frame.samples import Frame
from csradar.radar.restoration.fit import Fitted, Gives, fit
from csradar.radar.restoration.rules import lost_columns
from csradar.radar.restoration.screening import by_chirp

# A lobe of 0.9, which trades weak returns for their aliases, shows as this at two points a bin.
_ALIAS = 0.8


def restored(
    frame: Frame,
    weights: Array | None,
    threads: int,
    made: Fitted | None,
    channels: int | None = None,
    gives: Gives = "frames",
) -> Fitted:
    """`made` is the frame's fit along Doppler, if there is one already."""
    cube, valid, used = frame.cube, frame.mask, frame.used
    run = partial(
        fit, task="restore", unit=frame.unit, threads=threads, gives="frames", channels=channels
    )
    everywhere = np.ones(frame.bins, bool)
    if by_chirp(frame) and (frame.holes or len(used) == 1):
        across = None if weights is None else weights.max(axis=1)[None].repeat(len(used), axis=0)
        first = _turned(run(cube.T, valid.T, gated=True, weights=across))
        found = replace(
            first,
            noise_var=first.noise_var[used].mean() * everywhere,
            doubts={cause: everywhere & at[used].any() for cause, at in first.doubts.items()},
        )
        if not used.all():
            chirps = whole_chirps(frame)
            found = _after(found, run(first.frame, chirps, gated=False, weights=weights), chirps)
    elif frame.gated or not frame.holes or not (lost := lost_columns(valid)).any():
        found = made or run(cube, valid, gated=frame.gated, weights=weights, gives=gives)
    else:
        first = run(
            np.where(lost, 0, cube),
            valid | (lost & used[:, None, None]),
            gated=False,
            weights=weights,
        )
        columns = np.broadcast_to(~lost, valid.shape)
        across = None if weights is None else weights.T
        second = _turned(run(first.frame.T, columns.T, gated=False, weights=across))
        second = replace(
            second,
            noise_var=first.noise_var / (1 - lost.mean()) ** 2,
            doubts={"run": everywhere & any(at.any() for at in second.doubts.values())},
        )
        found = _after(first, second, columns)
        np.copyto(found.filled, cube, where=valid)
    return replace(found, doubts=found.doubts | _aliases(frame))


def whole_chirps(frame: Frame) -> Array:
    """The mask of a frame whose chirps in use are whole."""
    return np.broadcast_to(frame.used[:, None, None], (len(frame.used), 1, frame.mask.shape[2]))


def _turned(found: Fitted) -> Fitted:
    frame, filled = (np.ascontiguousarray(values.T) for values in (found.frame, found.filled))
    return replace(found, frame=frame, filled=filled, tones=[])


def _after(first: Fitted, second: Fitted, given: Array) -> Fitted:
    """The `second` fit has filled in the `first` one's frame, where that was not `given`."""
    doubts = first.doubts | {
        cause: at | first.doubts.get(cause, False) for cause, at in second.doubts.items()
    }
    filled = np.where(given, first.filled, second.filled)
    return replace(second, filled=filled, doubts=doubts)


def _aliases(frame: Frame) -> dict[str, Array]:
    """The range bins in which the mask repeats, so that a tone has a twin."""
    valid, everywhere = frame.valid, np.ones(frame.bins, bool)
    if not frame.holes:
        return {"aliased": everywhere & _repeats(frame.used)}
    if frame.gated:
        return {"aliased": _repeats(valid)}
    if _repeats(np.asarray(valid.any(axis=0))):
        return {"comb": everywhere}
    if not _may_repeat(count := np.count_nonzero(valid), valid.size):
        return {}
    high = (
        np.abs(scipy.fft.rfft2(valid.astype("f4"), [2 * n for n in valid.shape])) > _ALIAS * count
    )
    lobes = ndimage.label(scipy.fft.fftshift(high, axes=0), np.ones((3, 3)))[1]
    return {"aliased": everywhere & (lobes > 1)}


def _may_repeat(count: Any, size: int) -> Any:
    """No lobe is higher than the missing samples make it."""
    return size - count >= _ALIAS * count


def _repeats(masks: Array) -> Array:
    """Along the first axis. The main lobe is the first run of high values."""
    counts = np.count_nonzero(masks, axis=0)
    if not (suspect := _may_repeat(counts, len(masks))).any():
        return np.asarray(suspect)
    high = np.abs(scipy.fft.rfft(masks.astype("f4"), 2 * len(masks), axis=0)) > _ALIAS * counts
    return np.asarray((high[1:] > high[:-1]).any(axis=0))
