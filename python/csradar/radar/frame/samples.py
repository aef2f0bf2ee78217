"""A frame's samples, checked and brought into one form."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from csradar._common import checks
from csradar._common.results import Array
from csradar.detectors.tones import MAX_LENGTH, MAX_SAMPLES, unit_of
from csradar.radar.frame import masks, mistakes

MIN_CHIRPS = 4


@dataclass(frozen=True)
class Frame:
    """A checked frame."""

    cube: Array  # (chirps, antennas, samples), with anything in the samples that are not valid
    kept: Array  # a copy of the chirps in use, with zeros there
    valid: Array  # (chirps, samples)
    used: Array  # (chirps,)
    unit: float  # a power of two near the largest sample
    gated: bool
    alive: Array  # which of the caller's antennas are in `cube`
    left_out: dict[str, int]

    @property
    def real(self) -> bool:
        """Whether each target has a mirror image."""
        return self.cube.dtype.kind == "f"

    @property
    def bins(self) -> int:
        """The number of range bins."""
        samples = self.valid.shape[1]
        return int((samples + 1) // 2 if self.real and not self.gated else samples)

    @property
    def wraps(self) -> bool:
        """Whether the last range bin lies beside the first."""
        return not (self.gated or self.real)

    @property
    def holes(self) -> bool:
        """Whether a chirp in use lacks samples."""
        return bool(np.count_nonzero(self.valid) < len(self.kept) * self.valid.shape[1])

    def power(self) -> Array:
        """(chirps, samples): each valid sample's power on the first antenna, over the unit's."""
        power = np.zeros(self.valid.shape, np.float32)
        values = self.kept[:, 0] * (1 / self.unit)
        power[self.used] = (values * values.conj()).real
        return power

    def without(self, causes: dict[str, Array]) -> "Frame":
        """The frame with more samples left out, each under the first cause that names it."""
        valid, left_out = self.valid.copy(), dict(self.left_out)
        for cause, bad in causes.items():
            if count := int(np.count_nonzero(bad & valid)):
                left_out[cause] = left_out.get(cause, 0) + count
                valid &= ~bad
        kept, used = _kept(self.cube, valid)
        return replace(self, kept=kept, valid=valid, used=used, left_out=left_out)


class Profiles:
    """What a map that version 0.1 pickled holds in the place of its frame."""


def checked_frame(
    frame: ArrayLike,
    valid: ArrayLike | str | None,
    gated: bool,
    fewest: int = MIN_CHIRPS,
    listed: int | None = None,
) -> Frame:
    """Check a frame, and leave out the samples and antennas that hold no measurement.

    `listed` is how many antennas the caller has said that it has.
    """
    auto = isinstance(valid, str) and bool(checks.choice("valid", valid, ["auto"]))
    cube, hidden = _cube(frame, gated, fewest, listed)
    chirps, antennas, samples = cube.shape
    if valid is None or auto:
        good = np.ones((chirps, samples), bool)
    else:
        good = masks.given(valid, (chirps, antennas, samples))
    alive = mistakes.live_antennas(cube, good, hidden, auto)
    if not alive.all():
        cube = np.ascontiguousarray(cube[:, alive])
    if hidden is not None:
        good &= ~hidden[:, alive].any(axis=1)
    left_out = {"valid": good.size - int(np.count_nonzero(good))}
    for cause, bad in masks.lost(cube).items() if auto else ():
        left_out[cause] = int(np.count_nonzero(bad & good))
        good &= ~bad

    kept, used = _kept(cube, good)
    parts = kept.view(kept.real.dtype)
    highest, lowest = parts.max(axis=(1, 2)), parts.min(axis=(1, 2))
    peaks = np.maximum(highest, -lowest)
    peak = float(peaks.max())
    if not np.isfinite(peak):
        shown = np.where(good[:, None], cube, 0)
        shown = shown[:, 0] if shown.shape[1] == 1 else shown
        checks.finite("frame", shown, 'leave those samples out with a mask or valid="auto"')
    left_out = {cause: n for cause, n in left_out.items() if n}
    unit = unit_of("frame", cube, peak)
    mistakes.check_values(cube, kept, good, peaks / unit, gated)

    gated |= samples == 1  # one sample has nothing to transform
    if gated:
        cube = cube.astype(np.result_type(cube, np.complex64), copy=False)
    checked = Frame(cube, kept, good, used, unit, gated, alive, left_out)
    if (rails := masks.clipped(parts, highest, lowest)) is None:
        return checked
    clipped = np.zeros_like(good)
    clipped[used] = rails.reshape(*kept.shape, -1).any(axis=(1, 3))
    if auto:
        return checked.without({"clipped": clipped})
    mistakes.warn_of_clipping(np.count_nonzero(clipped) / np.count_nonzero(good), peak)
    return checked


def _kept(cube: Array, valid: Array) -> tuple[Array, Array]:
    used = np.asarray(valid.any(axis=1))
    fewest = MIN_CHIRPS if len(cube) >= MIN_CHIRPS else 1  # `restore` takes single chirps
    if (count := np.count_nonzero(used)) < fewest:
        raise ValueError(
            f"valid leaves {count} usable chirps of {len(cube)}, too few to estimate the noise: "
            f"keep at least {fewest} (True marks a sample to use)"
        )
    kept = cube[used]
    if not (valid := valid[used]).all():
        np.copyto(kept, 0, where=~valid[:, None])
    return kept, used


def _cube(frame: Any, gated: bool, fewest: int, listed: int | None) -> tuple[Array, Array | None]:
    """The frame as (chirps, antennas, samples) in single or double precision, and its own mask."""
    frame, hidden = checks.unmasked(frame)
    array = checks.numbers("frame", frame)
    if array.ndim not in (2, 3) or array.size == 0 or len(array) < fewest:
        pairs = array.shape[-1:] == (2,) and array.dtype.kind != "c"
        raise ValueError(
            f"frame has shape {array.shape}: pass one frame, (chirps, samples) or "
            f"(chirps, antennas, samples)"
            + (f", of at least {fewest} chirps" if fewest > 1 else "")
            + (f"; {mistakes.JOIN_IQ}" if pairs else "")
        )
    if array.size > MAX_SAMPLES:
        raise ValueError(
            f"frame has {array.size:,} samples, over the limit of {MAX_SAMPLES:,}: "
            "pass fewer chirps or antennas"
        )
    if max(array.shape) > MAX_LENGTH:
        raise ValueError(f"frame has an axis of over {MAX_LENGTH:,}: cut it into shorter frames")
    mistakes.check_axes(array, gated, listed)
    kind = array.dtype.kind
    single = array.dtype.itemsize <= {"c": 8, "f": 4}.get(kind, 2)
    dtype = ("c8" if single else "c16") if kind == "c" else ("f4" if single else "f8")
    shape = len(array), -1, array.shape[-1]
    cube = np.ascontiguousarray(array, dtype).reshape(shape)
    return cube, None if hidden is None else hidden.reshape(shape)
