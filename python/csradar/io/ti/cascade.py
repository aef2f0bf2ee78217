"""The folder that TI's cascade (MMWCAS) records: a run of files for each of its four devices.

A data file is int16 I, Q as (frame, loop, chirp, sample, 4 receivers). The board may leave unused
space at its end, so the index file beside it says how many frames it holds.
"""

import os
import re
import struct
from typing import NamedTuple

import numpy as np

from csradar._common import checks
from csradar._common.results import Array
from csradar._common.warnings import DataWarning, warn
from csradar.io import streams
from csradar.io.stored import FileError, Index, Stored, file_size, whole_frames

DEVICES = ("master", "slave1", "slave2", "slave3")

_RECEIVERS = 4  # of one device
_DATA = re.compile(rf"({'|'.join(DEVICES)})_(\d+)_data\.bin", re.I)
_INDEX = struct.Struct("<12xIQ")  # after a tag, a version and flags: the frames and their bytes


class _Part(NamedTuple):
    """The devices' files of one number."""

    files: list[streams.Stream]
    frames: int


def data_files(path: str) -> dict[int, dict[str, str]]:
    """By number and device, the data files in a folder. It is empty for anything else."""
    found: dict[int, dict[str, str]] = {}
    for name in os.listdir(path) if os.path.isdir(path) else ():
        if match := _DATA.fullmatch(name):
            found.setdefault(int(match[2]), {})[match[1].lower()] = os.path.join(path, name)
    return found


def all_files(folder: str) -> list[str]:
    """The data files in a folder, and their index files."""
    data = [path for files in data_files(folder).values() for path in files.values()]
    return data + [_index_of(path) for path in data]


def _index_of(path: str) -> str:
    return path[: -len("data.bin")] + "idx.bin"


def check_not_a_part(path: str) -> None:
    """Refuse one device's file, which would pass for a DCA1000's."""
    if _DATA.fullmatch(os.path.basename(path)):
        raise FileError(
            f"{path} is one device's part of a cascade's capture: pass its folder, or --dca1000 "
            "if it is a DCA1000's"
        )


def _frames(path: str, frame_bytes: int) -> int:
    """How many whole frames a data file holds."""
    index, size = _index_of(path), file_size(path)
    if not os.path.isfile(index) or file_size(index) < _INDEX.size:
        warn(
            f"{path} has no index file beside it, so all of it is read, with any unused space at "
            "its end: copy the _idx.bin files too",
            DataWarning,
        )
        return whole_frames(path, size, frame_bytes, "bytes")
    count, total = _INDEX.unpack(streams.joined([index]).head(_INDEX.size))
    if total != count * frame_bytes:
        warn(
            f"{index} lists {count:,} frames in {total:,} bytes, and a frame is read as "
            f"{frame_bytes:,}: check that the configuration is its own, and record without packing",
            DataWarning,
        )
    if size < count * frame_bytes:
        warn(
            f"{path} holds {size // frame_bytes:,} of the {count:,} frames in its index: copy it "
            "again",
            DataWarning,
        )
    return int(min(count, size // frame_bytes))


def _parts(folder: str, devices: int, frame_bytes: int) -> list[_Part]:
    found = dict(sorted(data_files(folder).items()))
    present = [name for name in DEVICES if any(name in files for files in found.values())]
    if len(present) != devices:
        raise FileError(
            f"{folder} has the files of {', '.join(present)}, and the receivers are those of "
            f"{devices} devices: copy every device's files, and check the configuration"
        )
    if max(found) - min(found) >= len(found):
        warn(f"{folder} skips a file number, and later frames move up: copy all", DataWarning)
    parts = []
    for number, files in found.items():
        if absent := [name for name in present if name not in files]:
            raise FileError(f"{folder} has no {absent[0]}_{number:04d}_data.bin: copy it too")
        counts = [_frames(files[name], frame_bytes) for name in present]
        if len(set(counts)) > 1:
            warn(
                f"{folder} has from {min(counts):,} to {max(counts):,} frames in its files number "
                f"{number}, and the first {min(counts):,} are read: if a device lost one before "
                "its end, the bearings after that are wrong",
                DataWarning,
            )
        parts.append(_Part([streams.joined([files[name]]) for name in present], min(counts)))
    return parts


def open_cascade(
    folder: str, chirps: int, samples: int, receivers: int, transmitters: int, q_first: bool
) -> Stored:
    """Frames whose antennas go by transmitter in the order sent, and by receiver as stored."""
    devices, spare = divmod(receivers, _RECEIVERS)
    if spare or devices > len(DEVICES):
        raise ValueError(
            f"receivers is {receivers}, and a cascade has 4 on each of up to 4 devices: pass the "
            "physical receivers, and transmitters"
        )
    shape = chirps, transmitters * receivers, samples
    checks.size("a frame", chirps * shape[1] * samples, "check chirps, samples and transmitters")
    frame_bytes = chirps * transmitters * samples * _RECEIVERS * 4
    parts = _parts(folder, devices, frame_bytes)
    ends = np.cumsum([part.frames for part in parts])
    if not ends[-1]:
        raise FileError(f"{folder} holds no whole frame: check the configuration, or record again")

    def fetch(index: Index) -> Array:
        wanted = range(ends[-1])[index[0]]
        out = np.empty((len(wanted), chirps, transmitters, devices, _RECEIVERS, samples), "c8")
        for frame, number in zip(out, wanted, strict=True):
            which = int(np.searchsorted(ends, number, "right"))
            at = int(number - ends[which] + parts[which].frames) * frame_bytes
            for device, file in enumerate(parts[which].files):
                words = file.read(at, frame_bytes)[0].view("<i2")
                words = words.reshape(chirps, transmitters, samples, _RECEIVERS, 2).swapaxes(2, 3)
                frame[:, :, device].real = words[..., int(q_first)]
                frame[:, :, device].imag = words[..., int(not q_first)]
        return out.reshape(-1, *shape)[(slice(None), *index[1:])]

    return Stored(folder, (int(ends[-1]), *shape), np.dtype(np.complex64), fetch)
