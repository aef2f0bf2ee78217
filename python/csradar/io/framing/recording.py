"""A stored array as a sequence of frames, read a few at a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from csradar._common import adc_codes
from csradar._common.results import Array
from csradar.io.framing import axes
from csradar.io.stored import FileError, Index, Stored

CUBE = ("frames", "chirps", "antennas", "samples")

_BLOCK_VALUES = 2**18
_FEWEST_SAMPLES = 8
_FEW_ANTENNAS = 16


@dataclass(frozen=True)
class Recording:
    """Frames on disk. `stored` has the axes of `CUBE`, and `names` are the file's own.

    `fixed`: the format sets the order of the axes, so no user can have mistaken it.
    """

    stored: Stored
    names: tuple[str, ...]
    transmitters: int = 1
    fixed: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        """Frames, chirps, antennas and samples."""
        return self.stored.shape

    @property
    def is_complex(self) -> bool:
        """Whether the samples have I and Q."""
        return self.stored.is_complex

    def lost(self, frame: Array) -> Array | None:
        """The samples of a frame that the file declares lost, if there are any."""
        missing = np.isnan(frame) if self.stored.gaps else np.False_
        return np.asarray(missing) if missing.any() else None

    def frames(self, wanted: range, wrap_int16: bool = False) -> Iterator[Array]:
        """Consecutive frames, each (chirps, antennas, samples)."""
        step = max(_BLOCK_VALUES // math.prod(self.shape[1:]), 1)
        for start in wanted[::step]:
            block = self.stored.read(0, slice(start, min(start + step, wanted.stop)))
            yield from adc_codes.wrap_int16(self.stored.name, block) if wrap_int16 else block


def is_stream(stored: Stored) -> bool:
    """Whether the samples lie along one axis."""
    return sum(n > 1 for n in stored.shape) == 1


def usual_axes(stored: Stored, gated: bool, antennas: tuple[int, ...] = ()) -> tuple[str, ...]:
    """The axes that an array of this shape has by convention, unless the shape belies them.

    `antennas` are numbers of them that the user has stated.
    """
    shape = stored.shape
    if gated and is_stream(stored) and len(shape) < 3:
        return ("chirps", "samples")[: len(shape)][:: 1 if shape[0] > 1 else -1]
    if len(shape) < 2 or (is_stream(stored) and not gated):
        raise FileError(
            f"{stored.name} is one run of {math.prod(shape):,} samples, and Doppler takes many "
            "chirps: cut it into chirps with --samples (and into frames with --chirps), or pass "
            "--gated if it has one sample a pulse"
        )
    three = ("frames", "chirps", "samples") if gated else CUBE[1:]
    names = {2: ("chirps", "samples"), 3: three, 4: CUBE}.get(len(shape), ())
    size = dict(zip(names, shape, strict=False))
    doubtful = (
        not names
        or (size.get("antennas", 1) > size["chirps"] and size["antennas"] not in antennas)
        or (not gated and size["samples"] < _FEWEST_SAMPLES)
        or (gated and len(shape) == 3 and shape[1] <= _FEW_ANTENNAS and shape[1] < shape[0])
    )
    if doubtful:
        raise FileError(
            f"{stored.name} has shape {shape}, which does not look like "
            f"({', '.join(names or CUBE)}): name its axes with --axes, out of "
            f"{', '.join(axes.ORDER)}" + ("" if gated else "; for range gates pass --gated")
        )
    return names


def as_cube(stored: Stored, names: tuple[str, ...]) -> Stored:
    """An array with those axes, given the axes of `CUBE`."""
    axes.check(stored.name, stored.shape, names)
    if "chirps" not in names:
        raise ValueError("axes names no axis chirps: say which one is slow time")
    size = dict.fromkeys(axes.ORDER, 1) | dict(zip(names, stored.shape, strict=True))
    shape = size["frames"], size["chirps"], size["transmitters"] * size["antennas"], size["samples"]

    def fetch(index: Index) -> Array:
        wanted = dict(zip(CUBE[:2], index, strict=False))
        block = stored.block(tuple(wanted.get(name, slice(None)) for name in names))
        cube = axes.arrange(block, names).reshape(-1, len(range(shape[1])[index[1]]), *shape[2:])
        return cube[:, :, index[2], index[3]]

    dtype = np.dtype(complex) if "iq" in names else stored.dtype
    return replace(stored, shape=shape, dtype=dtype, fetch=fetch)


def fold(stored: Stored, samples: int, receivers: int | None, interleaved: bool) -> Stored:
    """Cut a run of samples into chirps, which make one frame.

    A single run goes by chirp, receiver and sample, or by chirp, sample and receiver if
    `interleaved`. A second, shorter axis holds channels.
    """
    along = stored.shape.index(max(stored.shape))
    length = stored.shape[along]
    channels = math.prod(stored.shape) // length
    in_turn = (receivers or 1) if channels == 1 else 1
    step = in_turn * samples

    def fetch(index: Index) -> Array:
        wanted = range(length // step)[index[1]]
        run = stored.read(along, slice(wanted.start * step, wanted.stop * step)).swapaxes(0, along)
        if interleaved or channels > 1:
            cube = run.reshape(1, len(wanted), samples, -1).swapaxes(2, 3)
        else:
            cube = run.reshape(1, len(wanted), -1, samples)
        return cube[index[0], :, index[2], index[3]]

    return replace(stored, shape=(1, length // step, in_turn * channels, samples), fetch=fetch)


def regroup(cube: Stored, chirps: int, turns: int, parts: int) -> Stored:
    """Cut each frame into `parts` of `chirps` loops, in each of which `turns` chirps were sent."""
    frames, _, antennas, samples = cube.shape
    step, rest = chirps * turns, (slice(None),) * 2

    def fetch(index: Index) -> Array:
        wanted = range(frames * parts)[index[0]]
        blocks = []
        for frame in range(wanted.start // parts, -(-wanted.stop // parts)):
            first, last = (
                np.clip(n - frame * parts, 0, parts) for n in (wanted.start, wanted.stop)
            )
            blocks.append(
                cube.block((slice(frame, frame + 1), slice(first * step, last * step), *rest))
            )
        block = blocks[0] if len(blocks) == 1 else np.concatenate(blocks, axis=1)
        return block.reshape(-1, chirps, turns * antennas, samples)[(slice(None), *index[1:])]

    return replace(cube, shape=(frames * parts, chirps, turns * antennas, samples), fetch=fetch)


def centre(stored: Stored) -> float:
    """The code of zero in an unsigned type, if the samples lie around it; and else 0."""
    if not stored.midpoint:
        return 0.0
    along = stored.shape.index(max(stored.shape))
    start = stored.read(
        along, slice(_BLOCK_VALUES * stored.shape[along] // math.prod(stored.shape))
    )
    parts = np.stack([start.real, start.imag]) if stored.is_complex else start
    off = parts[np.isfinite(parts)] - stored.midpoint
    # Codes of a narrower ADC lie low, and signed codes at both ends.
    if not off.size or np.mean(np.abs(off) < stored.midpoint / 2) < 0.2:
        return 0.0
    # Devices put zero on either of the two middle codes, or between them.
    return stored.midpoint + float(np.clip(np.rint(2 * off.mean()) / 2, -0.5, 0.5))


def centred(stored: Stored) -> Stored:
    """Unsigned samples without their midpoint, which would be a return at zero range."""
    if not (zero := centre(stored)):
        return stored
    dtype = np.result_type(stored.dtype, np.float32)

    def fetch(index: Index) -> Array:
        return np.asarray(
            stored.block(index).astype(dtype) - zero * (1 + 1j if stored.is_complex else 1)
        )

    return replace(stored, dtype=dtype, fetch=fetch, midpoint=0.0)
