"""A frame's samples, checked and brought into one form."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from csradar._common import checks
from csradar._common.results import Array
from csradar.detectors.tones import MAX_LENGTH, MAX_SAMPLES, unit_of
from csradar.radar.frame import masks, mistakes

MIN_CHIRPS = 4
_CAUSES = "interference", "start-up", "rest of chirp"  # in the order of the core's `Cause`


@dataclass(frozen=True)
class Frame:
    """A checked frame."""

    cube: Array  # (chirps, antennas, samples), with anything in the samples that are not valid
    kept: Array  # a copy of the chirps in use, with zeros there
    mask: Array  # the valid samples, (chirps, 1 or antennas, samples)
    used: Array  # (chirps,)
    unit: float  # a power of two near the largest sample
    gated: bool
    alive: Array  # which of the caller's antennas are in `cube`
    left_out: dict[str, int]  # the places (chirp, sample) that some antenna lacks, by cause

    @cached_property
    def valid(self) -> Array:
        """(chirps, samples): what any antenna has."""
        return self.mask[:, 0] if self.mask.shape[1] == 1 else np.asarray(self.mask.any(axis=1))

    def masks(self, shape: tuple[int, ...]) -> tuple[Array, Array]:
        """For a result: what all live antennas have, and what each has in the caller's `shape`."""
        chirps, masks, samples = self.mask.shape
        alive = self.alive[: math.prod(shape[1:-1])]
        if alive.all():
            each = np.broadcast_to(self.mask[:, : len(alive)], (chirps, len(alive), samples))
        else:
            each = np.zeros((chirps, len(alive), samples), bool)
            each[:, alive] = self.mask[:, : alive.sum()]
        common = self.valid if masks == 1 else np.asarray(self.mask.all(axis=1))
        return common, each if len(shape) == 3 else each[:, 0]

    @property
    def real(self) -> bool:
        """Whether each target has a mirror image."""
        return self.cube.dtype.kind == "f"

    @property
    def bins(self) -> int:
        """The number of range bins."""
        samples = self.valid.shape[1]
        return int((samples + 1) // 2 if self.real and not self.gated else samples)

    def without(self, causes: dict[str, Array]) -> "Frame":
        """The frame with more samples left out, each under the first cause that names it."""
        mask, left_out = _less(self.mask, self.left_out, causes)
        kept, used = _kept(self.cube, mask)
        return replace(self, kept=kept, mask=mask, used=used, left_out=left_out)

    def screened(self, causes: Array, windowed: int, transformed: bool) -> "Frame":
        """Warn of what the core's screening has seen, and leave out the samples that it has."""
        mistakes.warn_of_processing(windowed, transformed)
        if not causes.size:
            return self
        return self.without({name: causes == code for code, name in enumerate(_CAUSES, 1)})

    def holding(self, cube: Array) -> "Frame":
        """With other samples, which may have each antenna once for each of several transmitters."""
        copies = cube.shape[1] // self.cube.shape[1]
        mask = self.mask if self.mask.shape[1] == 1 else np.tile(self.mask, (1, copies, 1))
        alive = np.tile(self.alive, copies)
        return replace(self, cube=cube, kept=cube[self.used], mask=mask, alive=alive)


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
        good = np.ones((chirps, 1, samples), bool)
    else:
        good = masks.given(valid, (chirps, antennas, samples))
    if hidden is not None:
        good = masks.shared(good & ~hidden)
    if good.shape[1] > 1 and not auto:
        # Before version 0.4, a sample that one antenna lacked could hold anything on the others.
        good = masks.shared(good & (np.isfinite(cube) | good.all(axis=1, keepdims=True)))
    alive = mistakes.live_antennas(cube, good, auto)
    if not alive.all():
        cube = np.ascontiguousarray(cube[:, alive])
        good = good if good.shape[1] == 1 else masks.shared(good[:, alive])
    unused = chirps * samples - int(np.count_nonzero(good.all(axis=1)))
    good, left_out = _less(
        good, {"valid": unused} if unused else {}, masks.lost(cube) if auto else {}
    )

    kept, used = _kept(cube, good)
    parts = kept.view(kept.real.dtype)
    highest, lowest = parts.max(axis=(1, 2)), parts.min(axis=(1, 2))
    peaks = np.maximum(highest, -lowest)
    peak = float(peaks.max())
    if not np.isfinite(peak):
        shown = np.where(good, cube, 0)
        shown = shown[:, 0] if shown.shape[1] == 1 else shown
        checks.finite("frame", shown, 'leave those samples out with a mask or valid="auto"')
    unit = unit_of("frame", cube, peak)
    mistakes.check_values(cube, kept, np.asarray(good.any(axis=1)), peaks / unit, gated)

    gated |= samples == 1  # one sample has nothing to transform
    if gated:
        cube = cube.astype(np.result_type(cube, np.complex64), copy=False)
    checked = Frame(cube, kept, good, used, unit, gated, alive, left_out)
    if (rails := masks.clipped(parts, highest, lowest)) is None:
        return checked
    clipped = np.zeros(cube.shape, bool)
    clipped[used] = rails.reshape(*kept.shape, -1).any(axis=3)
    if auto:
        return checked.without({"clipped": clipped})
    mistakes.warn_of_clipping(
        np.count_nonzero(clipped.any(axis=1)) / np.count_nonzero(checked.valid), peak
    )
    return checked


def _less(
    mask: Array, counts: dict[str, int], causes: dict[str, Array]
) -> tuple[Array, dict[str, int]]:
    """The mask without these samples, and the counts with them."""
    counts = dict(counts)
    for cause, bad in causes.items():
        if count := int(np.count_nonzero(bad.any(axis=1) & mask.all(axis=1))):
            counts[cause] = counts.get(cause, 0) + count
        mask = masks.shared(mask & ~bad)
    return mask, counts


def _kept(cube: Array, valid: Array) -> tuple[Array, Array]:
    used = np.asarray(valid.any(axis=(1, 2)))
    fewest = MIN_CHIRPS if len(cube) >= MIN_CHIRPS else 1  # `restore` takes single chirps
    if (count := np.count_nonzero(used)) < fewest:
        raise ValueError(
            f"valid leaves {count} usable chirps of {len(cube)}, too few to estimate the noise: "
            f"keep at least {fewest} (True marks a sample to use)"
        )
    kept = cube[used]
    if not (valid := valid[used]).all():
        np.copyto(kept, 0, where=~valid)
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
