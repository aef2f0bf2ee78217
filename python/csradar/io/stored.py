"""What the readers share: an array that is still on disk, and the choice among several."""

import math
import os
import re
import stat
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from csradar._common import checks
from csradar._common.results import Array
from csradar._common.warnings import DataWarning, warn
from csradar.io.output import PathLike

Index = tuple[slice, ...]

MAX_DEFLATE_RATIO = 1032
"""No zlib stream expands by more than this."""

_IN_PHASE = {"r", "re", "real", "i"}
_QUADRATURE = {"i", "im", "imag", "imaginary", "q"}
_PARTS = {("i", "q"), ("re", "im"), ("real", "imag"), ("real", "imaginary"), ("idata", "qdata")}


class FileError(ValueError):
    """A fault in a file. The message names the file already."""


@dataclass(frozen=True)
class Stored:
    """An array in a file. `fetch` takes one slice an axis, and reads no more than it must.

    With `gaps`, the file declares lost samples, and they come as NaN. `midpoint` is the middle of
    an unsigned type, which the values still carry. `encode` takes a frame's number and new
    samples, and gives their bytes in the file's layout, and how many values had to be clipped.
    `unmarked` is for a capture in which nothing marks a lost packet: the number of antennas that
    alternate sample by sample in it.
    """

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    fetch: Callable[[Index], Array]
    gaps: bool = False
    midpoint: float = 0.0
    encode: Callable[[int, Array], tuple[bytes, int]] | None = None
    unmarked: int = 0

    @property
    def is_complex(self) -> bool:
        """Whether the values have I and Q."""
        return self.dtype.kind in "cV"

    def read(self, axis: int = 0, part: slice | None = None) -> Array:
        """Everything, or a part of one axis, as a new array of plain numbers."""
        axes = range(len(self.shape))
        return self.block(tuple(part if part and i == axis else slice(None) for i in axes))

    def block(self, index: Index) -> Array:
        """The same with a slice for each axis."""
        values = math.prod(len(range(n)[s]) for n, s in zip(self.shape, index, strict=True))
        checks.size(self.name, values, "`csradar detect` reads such a file frame by frame")
        raw = self.fetch(index)
        if parts := complex_fields(raw.dtype):
            return as_complex(raw[parts[0]], raw[parts[1]])
        return np.require(raw, raw.dtype.newbyteorder("="), ["C", "W", "E"])


def in_memory(name: str, values: Array, gaps: bool = False) -> Stored:
    """An array that had to be read whole."""
    return Stored(name, values.shape, values.dtype, values.__getitem__, gaps)


def paired(name: str, real: Stored, imag: Stored) -> Stored:
    """I and Q from two arrays."""
    if real.shape != imag.shape or real.is_complex or imag.is_complex:
        fault = f"have shapes {real.shape} and {imag.shape}"
        raise FileError(
            f"I and Q of {name} {fault if real.shape != imag.shape else 'are complex already'}: "
            "pass two real arrays of one shape, or one file with one array"
        )

    def fetch(index: Index) -> Array:
        return as_complex(real.block(index), imag.block(index))

    dtype = np.result_type(real.dtype, imag.dtype, np.complex64)
    return Stored(name, real.shape, dtype, fetch, real.gaps or imag.gaps, real.midpoint)


def iq_order(first: str, second: str) -> tuple[str, str] | None:
    """The two names with I's first, if they differ in just a word such as I and Q."""
    a, b = (
        re.findall(
            r"[a-z]+|\d+", re.sub("(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", n).lower()
        )
        for n in (first, second)
    )
    differing = [pair for pair in zip(a, b, strict=False) if pair[0] != pair[1]]
    if len(a) == len(b) and len(differing) == 1:
        for step in (1, -1):
            if differing[0][::step] in _PARTS:
                return (first, second) if step == 1 else (second, first)
    return None


def as_complex(real: Array, imag: Array) -> Array:
    """The narrowest complex array that holds both parts."""
    values = np.empty(real.shape, np.result_type(real.dtype, imag.dtype, np.complex64))
    values.real, values.imag = real, imag
    return values


def complex_fields(dtype: np.dtype[Any]) -> tuple[str, str] | None:
    """The names of the real and imaginary fields of a compound type."""
    names = dtype.names or ()
    # A damaged header can make the fields overlap, and HDF5 then writes out of bounds.
    apart = sum(dtype[name].itemsize for name in names) <= dtype.itemsize
    if len(names) == 2 and apart and all(dtype[name].kind in "iuf" for name in names):
        for real, imag in (names, names[::-1]):
            if real.lower() in _IN_PHASE and imag.lower() in _QUADRATURE:
                return real, imag
    return None


def is_numeric(dtype: np.dtype[Any]) -> bool:
    """Whether `Stored.read` can turn this type into numbers."""
    return dtype.kind in "biufc" or complex_fields(dtype) is not None


def as_path(name: str, path: PathLike) -> str:
    """`path` as a string."""
    if not isinstance(path, str | bytes | os.PathLike):
        raise TypeError(f"{name} must be a file's name, not {type(path).__name__}: pass a path")
    return os.fsdecode(path)


def masked(stored: Stored, values: Array) -> Array:
    """`values`, as a masked array if the file declares that some of them are lost."""
    lost = np.isnan(values) if stored.gaps else np.False_
    return np.ma.masked_array(values, lost, fill_value=np.nan) if lost.any() else values


def file_size(path: str) -> int:
    """The size of a regular file. A pipe is refused, since opening it could wait for ever."""
    status = os.stat(path)
    if not stat.S_ISREG(status.st_mode):
        raise FileError(f"{path} is a folder, a pipe or a device: pass a file")
    return status.st_size


def truncated(path: str, promised: int, held: int) -> FileError:
    """The error for a header that promises more than the file holds."""
    return FileError(
        f"{path} is truncated: its header promises {promised:,} bytes of data and it holds "
        f"{max(held, 0):,}; copy or record it again"
    )


def unnamed(path: str, variable: str | None) -> None:
    """Refuse a `variable` for a format that has none."""
    if variable is not None:
        raise FileError(f"{path} holds one array with no name: leave variable (--variable) out")


def whole_frames(name: str, length: int, step: int, unit: str) -> int:
    """How many frames of `step` a run of `length` holds, with a warning if more is left."""
    frames, spare = divmod(length, step)
    check = (
        "check the numbers of chirps, samples and receivers, or that the configuration is its own"
    )
    if not frames:
        raise FileError(
            f"{name} is {'truncated' if spare else 'empty'}: it holds {spare:,} {unit}, and one "
            f"frame takes {step:,}; {check}"
        )
    if spare:
        warn(
            f"{name} ends in mid-frame, so {spare:,} {unit} after frame {frames - 1:,} are left "
            f"out: if the capture was not cut short, {check}",
            DataWarning,
        )
    return frames


@contextmanager
def parsing(path: str, kind: str) -> Iterator[None]:
    """Turn whatever a parser raises on a damaged file into one error that names the file."""
    try:
        yield
    except (FileError, MemoryError, PermissionError, Warning):
        raise
    except Exception as error:
        cause = str(error).strip().partition("\n")[0][:160] or type(error).__name__
        raise FileError(
            f"{path} is truncated, damaged or not {kind} ({cause}): copy or save it again"
        ) from error


def _listing(arrays: Mapping[str, Stored]) -> str:
    names = sorted(arrays, key=lambda name: -math.prod(arrays[name].shape))
    shown = ", ".join(f"{name!r} {arrays[name].shape}" for name in names[:12])
    return shown + (f" and {len(names) - 12} more" if len(names) > 12 else "")


def _candidates(arrays: Mapping[str, Stored]) -> Mapping[str, Stored]:
    """The arrays that could be the samples: not settings, flags or a short time axis."""
    sizes = {name: math.prod(array.shape) for name, array in arrays.items()}
    likely = [
        name
        for name, array in arrays.items()
        if (array.dtype.kind != "b" and sum(n > 1 for n in array.shape) > 1)
        or (array.dtype.kind in "cV" and sizes[name] > 1)
    ]
    least = min((sizes[name] for name in likely), default=2)
    return {
        name: array
        for name, array in arrays.items()
        if name in likely or (sizes[name] >= least and not (likely and array.dtype.kind == "b"))
    } or arrays


def choose(path: str, arrays: Mapping[str, Stored], variable: str | None) -> Stored:
    """The array named `variable` (or by the end of its path), or else the only candidate.

    Two names, as in ``I,Q``, are real and imaginary parts.
    """
    if not arrays:
        raise FileError(f"{path} holds no array of numbers: save the samples as a plain array")
    if variable is None:
        found = _candidates(arrays)
        if len(found) == 2 and (parts := iq_order(*found)):
            return paired(path, *(found[name] for name in parts))
    elif variable in arrays:
        return arrays[variable]
    elif variable.count(",") == 1:
        return paired(path, *(choose(path, arrays, name.strip()) for name in variable.split(",")))
    else:
        wanted = re.split(r"[./]", variable.strip("/"))
        steps = {name: re.split(r"[./]", name) for name in arrays}
        found = {name: arrays[name] for name in arrays if steps[name] == wanted} or {
            name: arrays[name] for name in arrays if steps[name][-len(wanted) :] == wanted
        }
    if len(found) == 1:
        return next(iter(found.values()))
    fault = "several arrays" if found else f"no array of numbers named {variable!r}"
    raise FileError(
        f"{path} holds {fault}: set variable (--variable) to one of {_listing(found or arrays)}"
    )
