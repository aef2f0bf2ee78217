"""Telling the formats apart."""

import os
import re
from contextlib import AbstractContextManager

from csradar.io import gaps
from csradar.io.formats import hdf5, matlab, matlab4, misfits, npy, octave, sigmf, touchstone, wav
from csradar.io.stored import FileError, Stored, file_size
from csradar.io.text.samples import open_text
from csradar.io.text.table import opening

_HDF5 = b"\x89HDF\r\n\x1a\n"
_SIGNATURES = {
    "npy": rb"\x93NUMPY",
    "npz": rb"PK\x03\x04|PK\x05\x06",
    "hdf5": re.escape(_HDF5),
    "wav": rb"(RIFF|RIFX|RF64)....WAVE",
    "pcap": rb"(\xd4\xc3|\x4d\x3c)\xb2\xa1\x02\0|\xa1\xb2(\xc3\xd4|\x3c\x4d)\0\x02"
    rb"|\n\r\r\n....[\x4d\x1a]",
}
_READERS = {
    "npy": npy.open_npy,
    "npz": npy.open_npz,
    "matlab": matlab.open_matlab,
    "matlab4": matlab4.open_matlab4,
    "hdf5": hdf5.open_hdf5,
    "octave": octave.open_octave,
    "touchstone": touchstone.open_touchstone,
    "wav": wav.open_wav,
}
_EXPORT = "not text or a format that is read: export the samples as .npy, HDF5 or WAV"
_FOREIGN = {
    rb"\x1f\x8b\x08|\xfd7zXZ\0|BZh.1AY&SY|7z\xbc\xaf\x27\x1c|\x28\xb5\x2f\xfd": (
        "compressed: unpack it first"
    ),
    rb"Rar!\x1a|.{257}ustar": "an archive: unpack it first",
    rb"Octave-1-[LB]": "in Octave's own binary format: save it with -v7",
    rb"\x02\x01\x04\x03\x06\x05\x08\x07": (
        "the output of TI's demo, with detections and no samples: record with a DCA1000"
    ),
    rb"\x89PNG|\xff\xd8\xff[\xe0\xe1\xdb\xee]|GIF8[79]a|II\*\0\x08\0\0\0|MM\0\*": (
        "a picture, not text or samples: pass the recording"
    ),
    rb"%PDF-|\x7fELF|MZ\x90\0": "a document or a program, not text or samples: pass the recording",
    rb"\xd0\xcf\x11\xe0\xa1\xb1": "an Office file, not text: save it as CSV",
    rb"fLaC|OggS|ID3[\x02-\x04]\0|RIFF|FORM....AIF|....ftyp": f"sound or video, {_EXPORT}",
    rb"TDSm": f"a TDMS file, {_EXPORT}",
    rb"CDF[\x01\x02\x05]": f"a classic NetCDF file, {_EXPORT}",
    rb"#ROSBAG|\x89MCAP": f"a ROS bag, {_EXPORT}",
    rb"PAR1|ARROW1|SQLite format": f"a database, {_EXPORT}",
}
_SUFFIXES = {".npy": "NumPy", ".npz": "NumPy", ".h5": "HDF5", ".hdf5": "HDF5", ".wav": "WAV"}
_BINARY_SUFFIXES = {".mat": "MATLAB", ".pcap": "pcap", ".pcapng": "pcap"}


def announced(start: bytes) -> str | None:
    """The format whose signature these first bytes are, if any."""
    return next((kind for kind, mark in _SIGNATURES.items() if re.match(mark, start, re.S)), None)


def format_of(path: str) -> str | None:
    """The format that a file's first bytes announce; None for plain text and raw samples."""
    size = file_size(path)
    if path.endswith(sigmf.SUFFIXES):
        return "sigmf"
    with open(path, "rb") as stream:
        start = stream.read(512)
        if kind := announced(start):
            return kind
        # An HDF5 signature may follow a user block, which is where MATLAB 7.3 has its header.
        for power in range(9, size.bit_length()):
            stream.seek(2**power)
            if stream.read(8) == _HDF5:
                return "hdf5"
    if start.startswith(b"MATLAB 7.3 MAT"):
        return "hdf5"
    if start.startswith(b"MATLAB 5.0 MAT") or start[124:128] in (b"\0\1IM", b"\1\0MI"):
        return "matlab"
    if matlab4.is_level4(start):
        return "matlab4"
    if lines := opening(path):
        if octave.is_octave(lines):
            return "octave"
        if touchstone.is_touchstone(path, lines):
            return "touchstone"
    return None


def check_foreign(path: str) -> None:
    """Refuse, with its own cure, a file that is plainly of a format that is not read."""
    with open(path, "rb") as stream:
        start = stream.read(512)
    for signature, what in _FOREIGN.items():
        if re.match(signature, start, re.S) and (start[0] in b"%#" or opening(path) is None):
            raise FileError(f"{path} is {what}")


def check_text(path: str) -> None:
    """Refuse, with its own cure, a file of no known format that cannot be text either."""
    check_foreign(path)
    with open(path, "rb") as stream:
        start = stream.read(misfits.SNIFFED_BYTES)
    suffix, binary = os.path.splitext(path)[1].lower(), opening(path) is None
    if start[:2] in (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05") and suffix != ".bin":
        raise FileError(f"{path} looks like a pickle, which is never loaded: save it as .npy")
    if kind := _SUFFIXES.get(suffix) or (binary and _BINARY_SUFFIXES.get(suffix)):
        raise FileError(
            f"{path} is damaged, or is not the {kind} file that its name says: save it again"
        )
    if not binary:
        return
    if looks := misfits.sample_type(start):
        raise FileError(
            f"{path} has no header, and looks like raw samples of type {looks}: if so, set "
            "sample_type (--sample-type) to that"
        )
    raise FileError(
        f"{path} is not text, and has no header that is known: if it holds raw samples, set "
        "sample_type (--sample-type); if it is from a DCA1000, use read_dca1000 (--dca1000)"
    )


def open_array(
    path: str,
    variable: str | None = None,
    decimal: str | None = None,
    whole: bool = False,
    bursts: gaps.Bursts = (),
) -> AbstractContextManager[Stored]:
    """The array in a file that describes itself. `whole` promises that text holds integers."""
    if not file_size(path):
        raise FileError(f"{path} is empty: copy or record it again")
    kind = format_of(path)
    if kind == "pcap":
        raise FileError(f"{path} holds network packets: read a DCA1000's with read_dca1000")
    if kind == "sigmf":
        return sigmf.open_sigmf(path, variable, bursts)
    if kind:
        return _READERS[kind](path, variable)
    check_text(path)
    return open_text(path, variable, decimal, whole, bursts)
