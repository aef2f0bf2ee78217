"""A stored array as a sequence of frames, read a few at a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from csradar import _codes
from csradar._results import Array
from csradar.io import axes
from csradar.io.stored import FileError, Index, Stored, whole_frames

CUBE = axes.ORDER[:4]

_BLOCK_VALUES = 2**18
_FEWEST_SAMPLES = 8
_FEW_ANTENNAS = 16


@dataclass(frozen=True)
class Recording:
    """An array on disk, with a name for each of its axes."""

    stored: Stored
    names: tuple[str, ...]

    def __post_init__(self) -> None:
        axes.check(self.stored.name, self.stored.shape, self.names)
        if "chirps" not in self.names:
            raise ValueError("axes names no axis chirps: say which one is slow time")

    @property
    def shape(self) -> tuple[int, ...]:
        """Frames, chirps, antennas and samples."""
        lengths = dict(zip(self.names, self.stored.shape, strict=True))
        return tuple(lengths.get(name, 1) for name in CUBE)

    @property
    def is_complex(self) -> bool:
        """Whether the samples have I and Q."""
        return "iq" in self.names or self.stored.dtype.kind in "cV"

    def frames(self, wanted: range, wrap_int16: bool = False) -> Iterator[Array]:
        """Consecutive frames, each (chirps, antennas, samples)."""
        step = max(_BLOCK_VALUES // math.prod(self.shape[1:]), 1)
        for start in wanted[::step]:
            if "frames" in self.names:
                part = slice(start, min(start + step, wanted.stop))
                block = self.stored.read(self.names.index("frames"), part)
            else:
                block = self.stored.read()
            if wrap_int16:
                block = _codes.wrap_int16(self.stored.name, block)
            yield from axes.arrange(block, self.names).reshape(-1, *self.shape[1:])


def is_stream(stored: Stored) -> bool:
    """Whether the samples lie along one axis."""
    return sum(n > 1 for n in stored.shape) == 1


def usual_axes(stored: Stored, gated: bool) -> tuple[str, ...]:
    """The axes that an array of this shape has by convention, unless the shape belies them."""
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
        or size.get("antennas", 1) > size["chirps"]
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


def fold(stored: Stored, chirps: int | None, samples: int, receivers: int | None) -> Recording:
    """Cut a run of samples into frames.

    A single run is ordered by chirp, receiver and sample. A second, shorter axis holds channels.
    """
    along = stored.shape.index(max(stored.shape))
    length = stored.shape[along]
    channels = math.prod(stored.shape) // length
    if channels > 1 and receivers not in (None, channels):
        raise ValueError(f"--receivers is {receivers}, and {stored.name} has {channels} channels")
    in_turn = (receivers or 1) if channels == 1 else 1
    count = chirps or max(length // (in_turn * samples), 1)
    step = count * in_turn * samples
    frames = whole_frames(stored.name, length, step, "samples")

    def fetch(index: Index) -> Array:
        wanted = range(frames)[index[0]]
        run = stored.read(along, slice(wanted.start * step, wanted.stop * step)).swapaxes(0, along)
        cube = run.reshape(len(wanted), count, in_turn, samples, channels).swapaxes(3, 4)
        return cube.reshape(len(wanted), count, -1, samples)[(slice(None), *index[1:])]

    shape = (frames, count, in_turn * channels, samples)
    return Recording(Stored(stored.name, shape, stored.dtype, fetch), CUBE)
