"""Point clouds as binary PLY and PCD files, written a frame at a time."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from csradar.io.output import FORMAT_VERSION, PathLike, whole_file

# Each point's fields. All but the frame are the records' own.
_POINT = np.dtype(
    [(name, "<f4") for name in ("x", "y", "z", "velocity", "power_db", "snr_db")]
    + [("frame", "<u4"), ("cluster", "<i4"), ("reliable", "u1")]
)
_NAMES = _POINT.names or ()
_PLY_TYPES = {"<f4": "float", "<u4": "uint", "<i4": "int", "|u1": "uchar"}
_NOTE = f"csradar, format_version {FORMAT_VERSION}; x right, y ahead, z up, in m; velocity in m/s"
_DIGITS = 20  # of any count


def _ply(count: int) -> list[str]:
    # The comment takes up the digits that the count lacks, so the header keeps its length.
    note = _NOTE + " " * (_DIGITS - len(str(count)))
    fields = [f"property {_PLY_TYPES[_POINT[name].str]} {name}" for name in _NAMES]
    opening = ["ply", "format binary_little_endian 1.0", f"comment {note}"]
    return [*opening, f"element vertex {count}", *fields, "end_header"]


def _pcd(count: int) -> list[str]:
    return [
        f"# {_NOTE}" + "  " * (_DIGITS - len(str(count))),
        "VERSION 0.7",
        f"FIELDS {' '.join(_NAMES)}",
        f"SIZE {' '.join(str(_POINT[name].itemsize) for name in _NAMES)}",
        f"TYPE {' '.join(_POINT[name].kind.upper() for name in _NAMES)}",
        f"COUNT {' '.join('1' for _ in _NAMES)}",
        f"WIDTH {count}",
        "HEIGHT 1",
        "VIEWPOINT 0 0 0 1 0 0 0",
        f"POINTS {count}",
        "DATA binary",
    ]


_HEADERS = {".ply": _ply, ".pcd": _pcd}


def is_cloud(path: PathLike) -> bool:
    """Whether the name is that of a point cloud."""
    return os.path.splitext(path)[1].lower() in _HEADERS


@contextmanager
def cloud_frames(path: PathLike, growing: bool = False) -> Iterator[Callable[[int, Any], None]]:
    """Yield a function that adds a frame's records. Those with no position are left out."""
    lines, count = _HEADERS[os.path.splitext(path)[1].lower()], 0
    with whole_file(path, "wb", growing) as file:
        if not file.seekable():
            raise ValueError(f"{path} is a pipe, and a cloud starts with its count: pass a file")

        def write_header() -> None:
            file.seek(0)
            file.write("".join(f"{line}\n" for line in lines(count)).encode("ascii"))
            file.seek(0, os.SEEK_END)
            file.flush()

        def add(index: int, targets: Any) -> None:
            nonlocal count
            placed = targets[np.isfinite([targets[axis] for axis in "xyz"]).all(axis=0)]
            points = np.empty(len(placed), _POINT)
            for name in _NAMES:
                points[name] = index % 2**32 if name == "frame" else placed[name]
            file.write(points.tobytes())
            count += len(points)
            write_header()

        write_header()
        yield add
