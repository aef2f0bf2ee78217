"""Along which axis each missing sample is restored."""

from dataclasses import replace
from functools import partial

import numpy as np
import scipy.fft
from scipy import ndimage

from csradar._results import Array
from csradar.radar.frames import Frame
from csradar.radar.restoration.fit import Fitted, fit
from csradar.radar.restoration.screening import by_chirp
from csradar.reference import restoration as method

# A lobe of 0.9, which trades weak returns for their aliases, shows as this at two points a bin.
_ALIAS = 0.8


def restored(frame: Frame, weights: Array | None, threads: int, made: Fitted | None) -> Fitted:
    """`made` is the frame's fit along Doppler, if there is one already."""
    cube, valid, used = frame.cube, frame.valid, frame.used
    run = partial(fit, task="restore", unit=frame.unit, threads=threads, whole=True)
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
            chirps = np.broadcast_to(used[:, None], valid.shape)
            found = _after(found, run(first.frame, chirps, gated=False, weights=weights), chirps)
    elif frame.gated or not frame.holes or not (lost := method.lost_columns(valid)).any():
        found = made or run(cube, valid, gated=frame.gated, weights=weights)
    else:
        first = run(
            np.where(lost, 0, cube), valid | (lost & used[:, None]), gated=False, weights=weights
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
        np.copyto(found.filled, cube, where=valid[:, None])
    return replace(found, doubts=found.doubts | _aliases(frame))


def _turned(found: Fitted) -> Fitted:
    frame, filled = (np.ascontiguousarray(values.T) for values in (found.frame, found.filled))
    return replace(found, frame=frame, filled=filled)


def _after(first: Fitted, second: Fitted, given: Array) -> Fitted:
    """The `second` fit has filled in the `first` one's frame, where that was not `given`."""
    doubts = first.doubts | {
        cause: at | first.doubts.get(cause, False) for cause, at in second.doubts.items()
    }
    filled = np.where(given[:, None], first.filled, second.filled)
    return replace(second, filled=filled, doubts=doubts)


def _aliases(frame: Frame) -> dict[str, Array]:
    """The range bins in which the mask repeats, so that a tone has a twin."""
    valid, everywhere = frame.valid, np.ones(frame.bins, bool)
    if not frame.holes:
        return {"aliased": everywhere & _repeats(frame.used)}
    if frame.gated:
        masks, which = np.unique(valid, axis=1, return_inverse=True)
        return {"aliased": np.array([_repeats(mask) for mask in masks.T])[which.ravel()]}
    if _repeats(np.asarray(valid.any(axis=0))):
        return {"comb": everywhere}
    return {"aliased": everywhere & _repeats(valid)}


def _repeats(mask: Array) -> bool:
    count = np.count_nonzero(mask)
    if mask.size - count < _ALIAS * count:  # no lobe is higher than the missing samples make it
        return False
    if mask.ndim == 1:  # the main lobe is the first run
        high = np.abs(np.fft.rfft(mask, 2 * len(mask))) > _ALIAS * count
        return bool((high[1:] > high[:-1]).any())
    high = np.abs(scipy.fft.rfft2(mask.astype("f4"), [2 * n for n in mask.shape])) > _ALIAS * count
    return bool(ndimage.label(scipy.fft.fftshift(high, axes=0), np.ones((3, 3)))[1] > 1)
