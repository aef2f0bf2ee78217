"""SigMF recordings, through the sigmf package."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np

from csradar._extras import require
from csradar._results import Array
from csradar.io.stored import FileError, Index, Stored, parsing

SUFFIXES = (".sigmf", ".sigmf-meta", ".sigmf-data")

_KIND = "a SigMF recording"


@contextmanager
def open_sigmf(path: str, variable: str | None) -> Iterator[Stored]:
    """The samples as they are stored, unscaled: (samples,) or (samples, channels)."""
    if variable is not None:
        raise FileError(f"{path} holds one array with no name: leave variable (--variable) out")
    package = require("sigmf.sigmffile", "sigmf")
    with parsing(path, _KIND):
        names = {key: Path(name) for key, name in package.get_sigmf_filenames(path).items()}
        if not path.endswith(".sigmf") and not names["meta_fn"].is_file():
            raise FileError(f"{path} needs {names['meta_fn'].name}: put it in the same folder")
        recording = package.fromfile(path, skip_checksum=True)
        if recording.data_file is None and getattr(recording, "data_buffer", None) is None:
            raise FileError(f"{path} needs {names['data_fn'].name}: put it in the same folder")
        if any(capture.get("core:header_bytes") for capture in recording.get_captures()[1:]):
            raise FileError(f"{path} has headers between its captures: save the samples alone")
        if not len(recording):
            raise FileError(f"{path} holds no samples: copy or record it again")
        recording.autoscale = False
        first = np.asarray(recording[0:1])
        shape = (len(recording), *first.shape[1:])

    @cache
    def verify() -> None:
        # Hashing reads the whole file, so it waits until the size has been accepted.
        if recording.get_global_field("core:sha512"):
            package.fromfile(path)

    def fetch(index: Index) -> Array:
        with parsing(path, _KIND):
            verify()
            return np.array(recording[index[0]][(slice(None), *index[1:])])

    yield Stored(path, shape, first.dtype, fetch)
