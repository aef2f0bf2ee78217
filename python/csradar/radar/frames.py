"""From a raw frame to tapered range profiles, with the bad samples mended or left out."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from csradar import _checks, _codes
from csradar._results import Array
from csradar._warnings import DataWarning, warn
from csradar.radar import masks
from csradar.radar.fill import sparse_fit
from csradar.radar.taper import hann

Sampling = Literal["complex", "real", "gated"]

MIN_CHIRPS = 4
MAX_SAMPLES = 2**24  # a call needs up to 170 bytes for each
_LEAST_KEPT = 0.3  # of the best chirp's valid samples: a chirp with fewer is dropped, not filled


@dataclass(frozen=True)
class Profiles:
    """`values` is (chirps in use, antennas, range bins), tapered on both axes, over `unit`.

    Slow time is the chirps in `span`. `doubtful` tells that the filled samples may be wrong.
    """

    values: Array
    unit: float
    span: slice
    doubtful: bool
    valid: Array
    left_out: dict[str, int]
    sampling: Sampling


def range_profiles(
    frame: ArrayLike, valid: ArrayLike | str | None, gated: bool, remove_static: bool = False
) -> Profiles:
    """Check a frame, settle which samples count, and transform fast time."""
    cube = _cube(frame)
    chirps, _, samples = cube.shape
    good, left_out, cube = _usable(cube, valid, gated)
    fast = np.ones(samples) if gated else hann(samples)
    used = np.asarray(good.any(axis=1))
    partial = not good[used].all()
    if partial and not gated:
        kept = good.sum(axis=1)
        used = kept >= _LEAST_KEPT * kept.max()
        left_out["rest of chirp"] = int(np.count_nonzero(good[~used]))
        good[~used] = False
    if (count := np.count_nonzero(used)) < MIN_CHIRPS:
        raise ValueError(
            f"valid leaves {count} usable chirps of {chirps}, too few to estimate the noise: "
            f"keep at least {MIN_CHIRPS}"
        )

    values = np.where(good[used, None], cube[used], 0) if partial else cube[used]
    # Near one, powers of the samples stay within single precision; a power of two loses nothing.
    unit = 2.0 ** round(math.log2(_checked_peak(values, cube, good, gated) or 1))
    span = _span(used)
    slow = hann(len(used[span]))[used[span]]
    taper = np.outer(slow, fast)[:, None].astype(values.real.dtype)
    values *= taper * (1 / unit)
    mend = not gated and not good[used].all()
    if mend:
        whole = np.zeros(cube.shape, values.dtype)
        whole[used] = values
        values = np.where(good[used, None], values, sparse_fit(whole[span], good[span])[used[span]])
    if remove_static:
        taper *= good[used, None] if gated else 1
        values -= taper * ((taper * values).sum(axis=0) / np.maximum((taper**2).sum(axis=0), 1e-30))
    sampling: Sampling = "gated" if gated else "complex" if np.iscomplexobj(cube) else "real"
    if sampling == "complex":
        values = scipy.fft.fft(values, norm="ortho", overwrite_x=True)
    elif sampling == "real":
        values = scipy.fft.rfft(values, norm="ortho")[..., : (samples + 1) // 2]
    values = values.astype(np.result_type(values, np.complex64), copy=False)
    left_out = {cause: n for cause, n in left_out.items() if n}
    doubtful = mend and _hard_to_fill(good[used], slow, fast)
    return Profiles(values, unit, span, doubtful, good, left_out, sampling)


def _cube(frame: ArrayLike) -> Array:
    """The frame as (chirps, antennas, samples) in single or double precision."""
    array = _checks.numbers("frame", frame)
    if array.ndim not in (2, 3) or array.size == 0 or len(array) < MIN_CHIRPS:
        raise ValueError(
            f"frame has shape {array.shape}: pass one frame, (chirps, samples) or "
            f"(chirps, antennas, samples), of at least {MIN_CHIRPS} chirps"
        )
    if array.size > MAX_SAMPLES:
        raise ValueError(
            f"frame has {array.size:,} samples, over the limit of {MAX_SAMPLES:,}: "
            "pass fewer chirps or antennas"
        )
    kind = array.dtype.kind
    single = array.dtype.itemsize <= {"c": 8, "f": 4}.get(kind, 0)
    dtype = ("c8" if single else "c16") if kind == "c" else ("f4" if single else "f8")
    return np.ascontiguousarray(array, dtype).reshape(len(array), -1, array.shape[-1])


def _usable(
    cube: Array, valid: ArrayLike | str | None, gated: bool
) -> tuple[Array, dict[str, int], Array]:
    """The mask (chirps, samples), why the rest is out, and the antennas that are alive."""
    chirps, antennas, samples = cube.shape
    if isinstance(valid, str):
        _checks.choice("valid", valid, ["auto"])
    if antennas > 1:
        silent = cube == 0
        dead = (silent | np.isnan(cube) if isinstance(valid, str) else silent).all(axis=(0, 2))
        if dead.any() and not dead.all():
            warn(f"antennas {np.flatnonzero(dead).tolist()} hold no data: left out", DataWarning)
            cube = cube[:, ~dead]
    if valid is None:
        return np.ones((chirps, samples), bool), {}, cube
    if isinstance(valid, str):
        found = masks.damage(cube, gated)
        good = ~np.any(list(found.values()), axis=0)
        return good, {cause: int(np.count_nonzero(bad)) for cause, bad in found.items()}, cube
    good = masks.given(valid, (chirps, antennas, samples))
    return good, {"valid": good.size - int(np.count_nonzero(good))}, cube


def _checked_peak(values: Array, cube: Array, good: Array, gated: bool) -> float:
    """The largest I or Q of the chirps in use; refuses or warns where they look wrong."""
    parts = values.view(values.real.dtype)
    peaks = np.maximum(parts.max(axis=(1, 2)), -parts.min(axis=(1, 2)))
    peak = float(peaks.max())
    if not np.isfinite(peak):
        shown = np.where(good[:, None], cube, 0)
        shown = shown[:, 0] if shown.shape[1] == 1 else shown
        _checks.finite("frame", shown, 'leave those samples out with a mask or valid="auto"')
    if peak == 0:
        return peak
    low, high = (1e-30, 1e30) if parts.dtype == np.float32 else (1e-100, 1e100)
    if not low < peak < high:
        raise ValueError(f"frame peaks at {peak:g}: scale it to between {low:g} and {high:g}")
    if kind := _codes.coding(values):
        warn(_codes.complaint("frame", kind), DataWarning)
    if values[0].size >= 16 and not peaks.all():
        warn(
            f"{np.count_nonzero(peaks == 0)} chirps hold only zeros, which spreads strong returns "
            'over Doppler: leave them out with a mask or valid="auto"',
            DataWarning,
        )
    if (gated or np.iscomplexobj(values)) and not (values[0].imag.any() or values.imag.any()):
        cure = "pass I and Q" if gated else "for real ADC samples pass frame.real"
        warn(f"frame has no imaginary part, so each target has a mirror image: {cure}", DataWarning)
    return peak


def _span(used: Array) -> slice:
    """All chirps, or those from the first to the last in use if that is well short of all.

    A taper over the whole frame would then be cut off, and spread every target over Doppler.
    """
    first, last = np.flatnonzero(used)[[0, -1]]
    return slice(None) if last + 1 - first > 0.85 * len(used) else slice(first, last + 1)


def _hard_to_fill(good: Array, slow: Array, fast: Array) -> bool:
    """Whether most chirps lack the same samples: a run where the taper is high, or a comb."""
    missing = slow**2 @ good < 0.35 * (slow @ slow)
    run = missing[:-2] & missing[1:-1] & missing[2:]
    if run @ fast[1:-1] ** 2 > 0.005 * (fast @ fast):
        return True
    kernel = np.abs(scipy.fft.rfft2(good * fast))
    return bool(kernel[:, 2:].max(initial=0) > 0.7 * kernel[0, 0])
