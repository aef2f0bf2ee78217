"""HDF5, and MATLAB 7.3, which is HDF5 with the axes reversed."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from csradar import _checks
from csradar._extras import require
from csradar._results import Array
from csradar.io.stored import (
    FileError,
    Index,
    Stored,
    choose,
    file_size,
    is_numeric,
    parsing,
    truncated,
)

_KIND = "an HDF5 file"


def _matlab_class(node: Any) -> str:
    name = node.attrs.get("MATLAB_class", "")
    return name.decode() if isinstance(name, bytes) else str(name)


def _plain_datasets(h5py: Any, file: Any) -> Iterator[tuple[str, Any]]:
    names: list[str] = []
    file.visit(names.append)
    return ((name, file[name]) for name in names if isinstance(file[name], h5py.Dataset))


def _matlab_datasets(h5py: Any, node: Any, name: str, seen: set[Any]) -> Iterator[tuple[str, Any]]:
    """The numeric datasets under `node`, named as MATLAB names them."""
    if "MATLAB_sparse" in node.attrs or node.attrs.get("MATLAB_empty"):
        return
    is_group = isinstance(node, h5py.Group)
    if not is_group and not h5py.check_ref_dtype(node.dtype):
        if _matlab_class(node) != "char" and "MATLAB_object_decode" not in node.attrs:
            yield name, node
        return
    if node.id in seen:  # links and references can form a loop
        return
    seen.add(node.id)
    if is_group:
        for key in node:
            if not key.startswith("#") and isinstance(node.get(key, getlink=True), h5py.HardLink):
                yield from _matlab_datasets(h5py, node[key], f"{name}.{key}".lstrip("."), seen)
        return
    # References: the cells of a cell array, or one field across an array of structs.
    _check_written(node.file.filename, node)
    _checks.size(name, node.size, "save the samples as a plain array")
    owner, _, field = name.rpartition(".")
    for i, reference in enumerate(node[()].ravel(), 1):
        child = f"{name}{{{i}}}" if _matlab_class(node) == "cell" else f"{owner}({i}).{field}"
        yield from _matlab_datasets(h5py, node.file[reference], child, seen)


def _check_written(path: str, dataset: Any) -> None:
    """HDF5 makes up zeros for what was never written, or lies in a file that is missing."""
    if dataset.is_virtual or dataset.external:
        raise FileError(f"{path} keeps {dataset.name} in other files: pass one of those")
    if dataset.chunks is None:
        promised = dataset.size * dataset.id.get_type().get_size()
        held = min(dataset.id.get_storage_size(), file_size(path))
        if held < promised:
            raise truncated(path, promised, held)
        return
    chunks = math.prod(-(-n // c) for n, c in zip(dataset.shape, dataset.chunks, strict=True))
    if (written := dataset.id.get_num_chunks()) < chunks:
        raise FileError(
            f"{path} is incomplete: {dataset.name} promises shape {dataset.shape}, and only "
            f"{written:,} of its {chunks:,} chunks were written; resize it to what was recorded"
        )


def _stored(path: str, dataset: Any, matlab: bool) -> Stored:
    check = cache(lambda: _check_written(path, dataset))
    logical = matlab and _matlab_class(dataset) == "logical"

    def fetch(index: Index) -> Array:
        with parsing(path, _KIND):
            check()
            values = np.asarray(dataset[index[::-1]].T if matlab else dataset[index])
        return values.astype(bool) if logical else values

    shape = dataset.shape[::-1] if matlab else dataset.shape
    return Stored(path, shape, np.dtype(bool) if logical else dataset.dtype, fetch)


@contextmanager
def open_hdf5(path: str, variable: str | None) -> Iterator[Stored]:
    """One dataset of an HDF5 file."""
    h5py = require("h5py", "hdf5")
    with open(path, "rb") as stream:
        matlab = stream.read(6) == b"MATLAB"
    with parsing(path, _KIND):
        file = h5py.File(path, "r")
    with file:
        with parsing(path, _KIND):
            found = (
                _matlab_datasets(h5py, file, "", set()) if matlab else _plain_datasets(h5py, file)
            )
            arrays = {
                name: _stored(path, dataset, matlab)
                for name, dataset in found
                if dataset.size and is_numeric(dataset.dtype)
            }
        yield choose(path, arrays, variable)
