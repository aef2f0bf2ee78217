"""A run of bytes that may lie in several files, between headers, or have parts missing."""

import io
from collections.abc import Callable
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from csradar._common.results import Array
from csradar.io.stored import FileError, file_size, parsing

MOST_LOST = 64
"""Places for each that holds data. Past that the holes are pauses or damage, not losses."""

Bytes = tuple[Array, Array | None]
"""The bytes, with zeros for those that are lost; and which those are, if any."""


@dataclass(frozen=True)
class Stream:
    """`read` takes a start and a count. Nothing was recorded before `first`.

    `dress` takes a start and new bytes for that place, and adds the headers that belong among them.
    `counted`: the bytes are placed by a count that came with them, so a loss moves no later byte.
    """

    name: str
    size: int
    read: Callable[[int, int], Bytes]
    gaps: bool = False
    first: int = 0
    dress: Callable[[int, Array], Array] = lambda _, data: data
    counted: bool = False

    def head(self, count: int, start: int = 0) -> bytes:
        """Up to `count` bytes from `start`."""
        return self.read(start, max(min(count, self.size - start), 0))[0].tobytes()


def joined(paths: list[str]) -> Stream:
    """Files one after another, which may be cut in mid-word."""
    sizes = [file_size(path) for path in paths]

    def read(start: int, count: int) -> Bytes:
        buffer = np.empty(count, np.uint8)
        filled = 0
        for path, size in zip(paths, sizes, strict=True):
            if (wanted := min(size - start, count - filled)) > 0:
                with open(path, "rb") as file:
                    file.seek(start)
                    if file.readinto(buffer[filled : filled + wanted].data) != wanted:
                        raise FileError(
                            f"{path} shrank while it was read: wait for the capture to end"
                        )
                filled += wanted
            start = max(start - size, 0)
        return buffer, None

    return Stream(paths[0] if len(paths) == 1 else f"{paths[0]} to {paths[-1]}", sum(sizes), read)


def given(argument: str, source: Any) -> Stream:
    """Bytes, or an open file from its position on. Only a file that cannot seek is read whole."""
    shown = getattr(source, "name", None)
    name = shown if isinstance(shown, str) else "the data"
    if hasattr(source, "read"):
        if not isinstance(source.read(0), bytes):
            raise TypeError(f"{argument} is a file that is open for text: open it with 'rb'")
        if getattr(source, "seekable", bool)():
            start = source.tell()
            whole = member(name, source, source.seek(0, io.SEEK_END), "a file that can be read")
            return Stream(name, max(whole.size - start, 0), lambda at, n: whole.read(start + at, n))
        source = b"".join(iter(lambda: source.read(2**20), b""))
    view = memoryview(source)
    data = np.frombuffer(view if view.c_contiguous else view.tobytes(), np.uint8)
    return Stream(name, len(data), lambda at, count: (data[at : at + count].copy(), None))


def member(name: str, file: IO[bytes], size: int, kind: str = "an archive") -> Stream:
    """An open file, such as one in an archive."""

    def read(start: int, count: int) -> Bytes:
        with parsing(name, kind):
            file.seek(start)
            if len(data := file.read(count)) < count:
                raise ValueError("the data end early")
        return np.frombuffer(bytearray(data), np.uint8), None

    return Stream(name, size, read)


def pieced(source: Stream, places: Array, offsets: Array, lengths: Array) -> Stream:
    """The pieces of `source` at `offsets`, put at `places`, which rise. The rest is lost."""
    ends = places + lengths

    def read(start: int, count: int) -> Bytes:
        data = np.zeros(count, np.uint8)
        some = slice(np.searchsorted(ends, start, "right"), np.searchsorted(places, start + count))
        low, high = np.maximum(places[some], start), np.minimum(ends[some], start + count)
        origins = offsets[some] + low - places[some]
        # Pieces mostly lie together, and one read is much faster than one for each.
        base, top = (int(origins.min()), int((origins + high - low).max())) if len(low) else (0, 0)
        near = source.read(base, top - base)[0].data if top - base <= 4 * count else None
        into, firsts, lasts = data.data, (low - start).tolist(), (high - start).tolist()
        for first, last, origin in zip(firsts, lasts, origins.tolist(), strict=True):
            if near is None:
                into[first:last] = source.read(origin, last - first)[0].data
            else:
                into[first:last] = near[origin - base : origin - base + last - first]
        if (high - low).sum() == count:
            return data, None
        lost = np.ones(count, bool)
        for first, last in zip(firsts, lasts, strict=True):
            lost[first:last] = False
        return data, lost

    size = int(ends[-1])
    return Stream(source.name, size, read, int(lengths.sum()) < size, int(places[0]), counted=True)
