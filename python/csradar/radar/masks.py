"""Which samples of a frame to use: the caller's mask, or one found from the data."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from csradar import _checks
from csradar._results import Array
from csradar.radar.fill import sparse_fit
from csradar.radar.taper import hann

# Levels over the median power. Gaussian noise passes the first once in 10^9 samples or less.
_BURST, _BURST_REAL = 30.0, 85.0
_SKIRT = 0.25  # a burst reaches as far as the power stays over this share of its level
_FEWEST = 8  # chirps that it takes to tell what is usual


def given(valid: ArrayLike, shape: tuple[int, int, int]) -> Array:
    """The caller's mask as (chirps, samples). A sample counts if it does on every antenna."""
    chirps, _, samples = shape
    mask = _checks.numbers("valid", valid)
    if mask.dtype != bool and not np.isin(mask, (0, 1)).all():
        raise ValueError(
            "valid holds values other than 0 and 1: pass a boolean mask; for a list of chirps, "
            f"np.isin(np.arange({chirps}), chirps)"
        )
    mask = mask != 0
    if mask.shape == (chirps,):
        mask = mask[:, None]
    elif mask.shape in (shape, (chirps, 1, samples)):
        mask = mask.all(axis=1)
    if mask.shape not in ((chirps, 1), (chirps, samples)):
        raise ValueError(
            f"valid has shape {mask.shape}: pass one value a chirp, shape ({chirps},), or one a "
            f"sample, shape ({chirps}, {samples})"
        )
    return np.broadcast_to(mask, (chirps, samples)).copy()


def damage(frame: Array, gated: bool) -> dict[str, Array]:
    """The bad samples of `frame` (chirps, antennas, samples), as one mask for each cause."""
    found: dict[str, Array] = {}
    found["not finite"] = np.asarray(~np.isfinite(frame).all(axis=1))
    found["zero-filled"] = _zero_runs(frame) & ~found["not finite"]
    good = ~(found["not finite"] | found["zero-filled"])
    if np.count_nonzero(good.any(axis=1)) < _FEWEST:
        return found
    moving = _without_static(frame, good)
    if not moving.any():
        return found
    level = _BURST if np.iscomplexobj(frame) else _BURST_REAL
    power = (np.abs(moving) ** 2).mean(axis=1)
    excess = power / (level * _usual_power(moving, power, good, gated))
    bursts = _bursts(excess, gated) & good
    if not gated and min(good.shape) >= 16:
        bursts |= _faint_bursts(moving, good & ~bursts, level)

    start_up = np.zeros_like(good)
    energy = excess.sum(axis=1) / np.maximum(good.sum(axis=1), 1)
    opening = bursts[0] if gated else bursts[0, : 1 + good.shape[1] // 16]
    if opening.any() or energy[0] > 4 * np.quantile(energy[1:], 0.9):
        start_up[0] = good[0]
    return found | {"start-up": start_up, "interference": bursts & ~start_up}


def _zero_runs(frame: Array) -> Array:
    """Runs of zeros, in the order of recording, too long to be quantised noise."""
    zero = frame.ravel() == 0
    if zero.all() or not zero.any():
        return np.zeros((frame.shape[0], frame.shape[2]), bool)
    labels, runs = ndimage.label(zero)
    chance = min(runs / np.count_nonzero(~zero), 0.9)
    longest = max(math.log(1e-6 / zero.size) / math.log(chance), 3)
    lost = zero & (np.bincount(labels) > longest)[labels]
    return np.asarray(lost.reshape(frame.shape).any(axis=1))


def _column_median(values: Array, good: Array) -> Array:
    """The median over the good chirps; zero where there is none."""
    ordered = np.sort(np.where(good, values, np.inf), axis=0)
    count = good.sum(axis=0, keepdims=True)
    return np.where(count > 0, np.take_along_axis(ordered, count // 2, axis=0), 0)


def _without_static(frame: Array, good: Array) -> Array:
    """What changes from chirp to chirp, in units of the frame's largest sample."""
    good = good[:, None, :]
    frame = np.where(good, frame, 0).astype(np.result_type(frame, np.float64))
    static = _column_median(frame.real, good)
    if np.iscomplexobj(frame):
        static = static + 1j * _column_median(frame.imag, good)
    return np.asarray(np.where(good, frame - static, 0) / (np.abs(frame).max() or 1))


def _usual_power(moving: Array, power: Array, good: Array, gated: bool) -> Array:
    """The median power to expect of each sample of a chirp."""
    columns = _column_median(power, good)[0]
    # Where most samples repeat exactly, as coarse codes do, the smallest step is the scale.
    least = max(float(power[power > 0].min(initial=1)), 1e-12)
    if gated:
        return np.asarray(np.maximum(columns, least))
    usual = max(float(np.median(power[good])), least)
    # A sample that is loud in most chirps is where echoes add up, or where an interferer keeps
    # step with the radar. Echoes are narrow in Doppler, so they leave its spectrum's median low.
    taper = hann(len(moving))
    loud = np.flatnonzero(columns > 4 * usual)
    spectra = np.fft.fft(moving[:, :, loud] * taper[:, None, None], axis=0)
    floors = np.median((np.abs(spectra) ** 2).mean(axis=1), axis=0) / (taper @ taper)
    columns[loud[floors > 0.1 * columns[loud]]] = usual
    return np.asarray(np.maximum(columns, usual))


def _faint_bursts(moving: Array, good: Array, level: float) -> Array:
    """Bursts that strong echoes hide. They spoil the first fit, so it is made again without."""
    bursts = np.zeros_like(good)
    for _ in range(3):
        if not (good & ~bursts).any():
            break
        last, bursts = bursts, _bursts(_misfit(moving, good & ~bursts) / level, False) & good
        if np.array_equal(bursts, last):
            break
    return bursts


def _misfit(moving: Array, good: Array) -> Array:
    """Power left once the strong echoes are out, over its median."""
    taper = np.outer(hann(good.shape[0]), hann(good.shape[1]))
    tapered = moving * taper[:, None, :]
    left = (np.abs(tapered - sparse_fit(tapered, good)) ** 2).mean(axis=1)
    # Only the scale is freed of the taper. Near the edges a burst does little harm, and the fit's
    # own error is largest.
    usual = np.median((left / taper**2)[good & (taper >= 0.3 * taper[good].max())])
    echoes = (np.abs(moving) ** 2).mean(axis=1)[good].mean()
    return np.asarray(left / max(usual, 1e-4 * echoes, 1e-12))


def _bursts(excess: Array, gated: bool) -> Array:
    """Samples whose `excess` is over one, with their skirts along the chirp."""
    core = excess > 1
    if gated or not core.any():
        return core
    along = np.ones((1, 3), bool)
    burst = ndimage.binary_propagation(core, along, excess > _SKIRT)
    return np.asarray(ndimage.binary_dilation(burst, along, iterations=2))
