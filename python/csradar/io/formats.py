"""Telling the formats apart, and `load`."""

import os
from collections.abc import Sequence
from contextlib import AbstractContextManager

from csradar import _checks, _codes
from csradar._results import Array
from csradar._warnings import DataWarning, warn
from csradar.io import axes as axis_names
from csradar.io import hdf5, matlab, npy, sigmf, text
from csradar.io.output import PathLike
from csradar.io.stored import FileError, Stored, file_size

_HDF5 = b"\x89HDF\r\n\x1a\n"
_SIGNATURES = {b"\x93NUMPY": "npy", b"PK\x03\x04": "npz", b"PK\x05\x06": "npz", _HDF5: "hdf5"}
_READERS = {
    "npy": npy.open_npy,
    "npz": npy.open_npz,
    "matlab": matlab.open_matlab,
    "hdf5": hdf5.open_hdf5,
    "sigmf": sigmf.open_sigmf,
}
_PACKED = (b"\x1f\x8b\x08", b"\xfd7zXZ\x00", b"BZh91AY&SY", b"7z\xbc\xaf\x27\x1c")
_SUFFIXES = {".npy": "NumPy", ".npz": "NumPy", ".h5": "HDF5", ".hdf5": "HDF5"}


def as_path(name: str, path: PathLike) -> str:
    """`path` as a string."""
    if not isinstance(path, str | bytes | os.PathLike):
        raise TypeError(f"{name} must be a file's name, not {type(path).__name__}: pass a path")
    return os.fsdecode(path)


def format_of(path: str) -> str | None:
    """The format that a file's first bytes announce; None for text and raw samples."""
    size = file_size(path)
    if path.endswith(sigmf.SUFFIXES):
        return "sigmf"
    with open(path, "rb") as stream:
        start = stream.read(128)
        for signature, kind in _SIGNATURES.items():
            if start.startswith(signature):
                return kind
        # An HDF5 signature may follow a user block, which is where MATLAB 7.3 has its header.
        for power in range(9, size.bit_length()):
            stream.seek(2**power)
            if stream.read(8) == _HDF5:
                return "hdf5"
    if start.startswith(b"MATLAB 7.3 MAT"):
        return "hdf5"
    if start.startswith(b"MATLAB 5.0 MAT") or start[124:] in (b"\0\1IM", b"\1\0MI"):
        return "matlab"
    return None


def check_text(path: str) -> None:
    """Refuse, with its own cure, a file of no known format that cannot be text either."""
    with open(path, "rb") as stream:
        start = stream.read(16)
    if start.startswith(_PACKED):
        raise FileError(f"{path} is compressed: unpack it first")
    if start[:2] in (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"):
        raise FileError(f"{path} looks like a pickle, which is never loaded: save it as .npy")
    if kind := _SUFFIXES.get(os.path.splitext(path)[1].lower()):
        raise FileError(
            f"{path} is damaged, or is not the {kind} file that its name says: save it again"
        )


def open_array(
    path: str, variable: str | None = None, decimal: str | None = None, whole: bool = False
) -> AbstractContextManager[Stored]:
    """The array in a file of any known format. `whole` promises that text holds integers."""
    if not file_size(path):
        raise FileError(f"{path} is empty: copy or record it again")
    if kind := format_of(path):
        return _READERS[kind](path, variable)
    check_text(path)
    return text.open_text(path, variable, decimal, whole)


def load(
    path: PathLike,
    variable: str | None = None,
    wrap_int16: bool = False,
    *,
    axes: str | Sequence[str] | None = None,
    decimal: str | None = None,
) -> Array:
    """Read an array of samples from a NumPy, MATLAB, HDF5, SigMF or text file.

    Parameters
    ----------
    path : str or path
        The format is told from the content (SigMF from the name). Nothing is unpickled.
    variable : str, optional
        The array to read where there are several: ``"frame"``, ``"data.fp"`` in a MATLAB struct,
        ``"group/frame"`` in HDF5. In text, a column's name, or two names for I and Q.
    wrap_int16 : bool
        Turn unsigned 16-bit codes (0 to 65535) into the signed samples that they stand for.
        Other data are refused.
    axes : str or sequence of str, optional
        The file's own axes, such as ``"samples,chirps,antennas"``, to have them put in the order
        frames, chirps, antennas, samples. An axis named ``"iq"`` holds real and imaginary parts.
    decimal : {".", ","}, optional
        The decimal mark of a text file, where the file leaves it in doubt.

    Returns
    -------
    ndarray
        The values as stored, unscaled, with MATLAB's axes as MATLAB shows them. Pairs of real and
        imaginary parts become complex64 where that holds them, and otherwise complex128.

    Raises
    ------
    ValueError
        If the file is damaged, ambiguous, of another format, or holds over 2**28 values.

    Warns
    -----
    DataWarning
        If the data look like unsigned 16-bit codes and `wrap_int16` is not set.
    """
    path = as_path("path", path)
    if variable is not None and not isinstance(variable, str):
        raise TypeError(f"variable is {variable!r}: pass the name of an array")
    if decimal is not None:
        _checks.choice("decimal", decimal, (".", ","))
    names = None if axes is None else axis_names.parse(axes)
    with open_array(path, variable, decimal, whole=wrap_int16) as stored:
        if names:
            # Text pairs two columns into I and Q without being told.
            if names[-1] == "iq" and stored.dtype.kind == "c" and len(names) > len(stored.shape):
                names = names[:-1]
            axis_names.check(path, stored.shape, names)
        values = stored.read()
    if wrap_int16:
        values = _codes.wrap_int16(path, values)
    elif kind := _codes.coding(values):
        warn(_codes.complaint(path, kind), DataWarning)
    return axis_names.arrange(values, names) if names else values
