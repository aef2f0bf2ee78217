"""Raw captures of TI's DCA1000 board: little-endian int16 with no header (TI report SWRA581)."""

import os
import re
import struct
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from csradar import _checks
from csradar._results import Array
from csradar._warnings import DataWarning, warn
from csradar.io.formats import as_path, format_of
from csradar.io.output import PathLike
from csradar.io.stored import FileError, Index, Stored, file_size, whole_frames

_BLOCK_BYTES = 2**22


def _check_files(paths: list[str]) -> None:
    if not paths:
        raise ValueError("paths is empty: pass the capture's file, or its files in order")
    if kind := format_of(paths[0]):
        raise FileError(f"{paths[0]} is not a raw capture but a {kind} file: read it with load")
    with open(paths[0], "rb") as stream:
        start = stream.read(4096)
    # Sequence number 1, a length, and no bytes sent so far.
    if start[:14] == struct.pack("<II6x", 1, 1456):
        raise FileError(
            f"{paths[0]} still has its packet headers: run TI's Packet_Reorder_Zerofill on it"
        )
    if len(start) > 255 and re.fullmatch(rb"[\t\n\r -~]+", start) and b"\n" in start:
        raise FileError(f"{paths[0]} is not a raw capture but text: read it with load")
    numbered = [re.fullmatch(r"(.*\D|)(\d+)(\.\w+)", os.path.basename(path)) for path in paths]
    for (first, a), (second, b) in pairwise(zip(paths, numbered, strict=True)):
        if first == second or (a and b and a[1] == b[1] and int(b[2]) != int(a[2]) + 1):
            warn(
                f"{second} follows {first}, and the files are joined as given: pass every part "
                "of the capture once, in numerical order",
                DataWarning,
            )
            return


def _words(paths: list[str], sizes: list[int], start: int, count: int) -> Array:
    """`count` bytes from `start` of the joined files, which may be cut in mid-word."""
    buffer = np.empty(count, np.uint8)
    filled = 0
    for path, size in zip(paths, sizes, strict=True):
        if (wanted := min(size - start, count - filled)) > 0:
            with open(path, "rb") as stream:
                stream.seek(start)
                if stream.readinto(buffer[filled : filled + wanted].data) != wanted:
                    raise FileError(f"{path} shrank while it was read: wait for the capture to end")
            filled += wanted
        start = max(start - size, 0)
    return buffer.view("<i2")


def _signed(name: str, words: Array, bits: int) -> Array:
    """Extend the sign of a 12- or 14-bit ADC's words."""
    low, high = int(words.min()), int(words.max())
    if bits < 16:
        if low < -(2 ** (bits - 1)) or high >= 2**bits:
            raise FileError(
                f"{name} holds values of more than {bits} bits: set bits (--bits) to 16"
            )
        signed: Array = (words << (16 - bits)) >> (16 - bits)
        return signed
    for fewer in (12, 14):
        top = 2**fewer
        if low >= 0 and 0.75 * top < high < top and np.mean(abs(words - top // 2) < top // 4) < 0.1:
            warn(
                f"{name} has samples near 0 and {top - 1} and none below 0, like the codes of a "
                f"{fewer}-bit ADC: if so, set bits (--bits) to {fewer}",
                DataWarning,
            )
    return words


def open_dca1000(
    paths: PathLike | Iterable[PathLike],
    chirps: int,
    samples: int,
    receivers: int,
    lanes: int = 2,
    q_first: bool = False,
    real: bool = False,
    bits: int = 16,
) -> Stored:
    """A capture whose frames are read on demand. See `read_dca1000`."""
    if isinstance(paths, str | bytes) or not isinstance(paths, Iterable):
        paths = [paths]
    files = [as_path("paths", path) for path in paths]
    chirps = _checks.integer("chirps", chirps)
    samples = _checks.integer("samples", samples)
    receivers = _checks.integer("receivers", receivers)
    if _checks.integer("lanes", lanes) not in (2, 4):
        raise ValueError(f"lanes is {lanes}: pass 2 (xWR16xx, 18xx, 68xx) or 4 (xWR12xx, 14xx)")
    if _checks.integer("bits", bits) not in (12, 14, 16):
        raise ValueError(f"bits is {bits}: pass 12, 14 or 16")
    if lanes == 4 and receivers > 4 and receivers % 4:
        raise ValueError(f"receivers is {receivers}: four lanes carry up to 4, or a multiple of 4")
    if lanes == 2 and not real and chirps * receivers * samples % 2:
        raise ValueError(f"samples is {samples}, and two lanes carry pairs: pass an even number")
    _checks.size("a frame", chirps * receivers * samples, "check chirps, samples and receivers")
    _check_files(files)

    name = files[0] if len(files) == 1 else f"{files[0]} to {files[-1]}"
    sizes = [file_size(path) for path in files]
    parts = 1 if real else 2
    slots = max(receivers, 4) if lanes == 4 else receivers  # unused lanes are sent as zeros
    frame_bytes = 2 * parts * chirps * slots * samples
    frames = whole_frames(name, sum(sizes), frame_bytes, "bytes")
    dtype = np.dtype(np.float32 if real else np.complex64)

    def decode(words: Array, out: Array) -> None:
        if lanes == 2:
            values = words if real else words.reshape(-1, 2, 2).transpose(0, 2, 1)
        else:
            values = words.reshape(-1, samples, parts, 4).transpose(0, 3, 1, 2)
            if values[:, receivers:].any():
                raise FileError(
                    f"{name} has data on more than the first {receivers} of its four lanes: "
                    "set receivers (--receivers) to 4, or lanes (--lanes) to 2"
                )
            values = values[:, :receivers]
        swap = q_first and not real
        out.view(np.float32).reshape(values.shape)[...] = values[..., ::-1] if swap else values

    def fetch(index: Index) -> Array:
        wanted = range(frames)[index[0]]
        out = np.empty((len(wanted), chirps, receivers, samples), dtype)
        step = max(_BLOCK_BYTES // frame_bytes, 1)
        for done in range(0, len(wanted), step):
            block = out[done : done + step]
            words = _words(files, sizes, wanted[done] * frame_bytes, len(block) * frame_bytes)
            decode(_signed(name, words, bits), block)
        return out[(slice(None), *index[1:])]

    return Stored(name, (frames, chirps, receivers, samples), dtype, fetch)


def read_dca1000(
    paths: PathLike | Iterable[PathLike],
    chirps: int,
    samples: int,
    receivers: int,
    lanes: int = 2,
    q_first: bool = False,
    *,
    real: bool = False,
    bits: int = 16,
    frames: slice | None = None,
) -> Array:
    """Read a raw capture of TI's DCA1000 board.

    Parameters
    ----------
    paths : path or sequence of paths
        The capture's files, in order. They may be split anywhere.
    chirps, samples, receivers : int
        Chirps in a frame, samples in a chirp, and receivers. Where transmitters take turns, give
        the loops as `chirps` and the virtual antennas (transmitters x receivers) as `receivers`.
    lanes : {2, 4}
        Two lanes (xWR16xx, 18xx, 68xx) send I(n) I(n+1) Q(n) Q(n+1), by chirp, receiver and
        sample. Four (xWR12xx, 14xx) send I0 I1 I2 I3 Q0 Q1 Q2 Q3 at each sample time, with zeros
        for receivers that are off.
    q_first : bool
        The firmware puts Q before I.
    real : bool
        The ADC gave real samples, so there is no Q.
    bits : {16, 14, 12}
        The width of the ADC's codes.
    frames : slice, optional
        Read only these consecutive frames, as from a capture that is larger than memory.

    Returns
    -------
    ndarray
        (frames, chirps, receivers, samples): complex64, or float32 if `real`.

    Warns
    -----
    DataWarning
        If the capture ends in mid-frame (the whole frames are kept), or its files seem to be out
        of order.
    """
    if frames is not None and (not isinstance(frames, slice) or frames.step not in (None, 1)):
        raise TypeError(f"frames is {frames!r}: pass a slice with no step, such as slice(0, 100)")
    capture = open_dca1000(paths, chirps, samples, receivers, lanes, q_first, real, bits)
    count = len(range(capture.shape[0])[frames or slice(None)])
    cure = "read a part with frames=slice(start, stop), or stream it through `csradar detect`"
    _checks.size(capture.name, count * chirps * receivers * samples, cure)
    return capture.read(0, frames)
