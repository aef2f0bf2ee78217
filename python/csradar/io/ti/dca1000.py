"""Raw captures of TI's DCA1000 board: little-endian int16 (TI report SWRA581)."""

import math
import os
import re
from collections.abc import Iterable
from itertools import pairwise
from typing import IO, Any

import numpy as np

from csradar._common import checks
from csradar._common.results import Array
from csradar._common.warnings import DataWarning, warn
from csradar.io import streams
from csradar.io.formats.kinds import announced, check_foreign, format_of
from csradar.io.output import PathLike
from csradar.io.stored import FileError, Index, Stored, as_path, masked, whole_frames
from csradar.io.streams import Stream
from csradar.io.ti import chirp_headers, packets, words

_LONGEST_NAME = 4096
_BLOCK_BYTES = 2**22

InMemory = bytes | bytearray | memoryview | IO[bytes]
Source = PathLike | Iterable[PathLike] | InMemory


def raw_stream(paths: list[str]) -> Stream:
    """The bytes of a capture's files, unless they are plainly something else."""
    if not paths:
        raise ValueError("paths is empty: pass the capture's file, or its files in order")
    if kind := format_of(paths[0]):
        raise FileError(
            f"{paths[0]} is not a raw capture but a {kind} file: read it with load, or leave out "
            "--dca1000 and --sample-type"
        )
    check_foreign(paths[0])
    source = streams.joined(paths)
    start = source.head(4096)
    if len(start) > 255 and re.fullmatch(rb"[\t\n\r -~]+", start) and b"\n" in start:
        raise FileError(f"{paths[0]} is not a raw capture but text: read it with load")
    _check_order(paths)
    return source


def _check_order(paths: list[str]) -> None:
    numbered = [re.fullmatch(r"(.*\D|)(\d+)(\.\w+)", os.path.basename(path)) for path in paths]
    for (first, a), (second, b) in pairwise(zip(paths, numbered, strict=True)):
        if first == second or (a and b and a[1] == b[1] and int(b[2]) != int(a[2]) + 1):
            warn(
                f"{second} follows {first}, and the files are joined as given: pass every part "
                "of the capture once, in numerical order",
                DataWarning,
            )
            return


def _is_name(data: bytes) -> bool:
    """Whether bytes are a file's name, as `os.fsencode` gives it, and not samples."""
    if len(data) > _LONGEST_NAME or b"\0" in data:
        return False
    return os.path.exists(data) or bool(re.fullmatch(rb"[ -~]+\.[a-z]{3,6}", data))


def samples_of(source: Source) -> Stream:
    """The board's bytes, without the headers of its packets."""
    parts: Any = source if isinstance(source, list | tuple) else [source]
    if parts and all(isinstance(part, bytes) for part in parts):
        if all(map(_is_name, parts)):
            source = [os.fsdecode(part) for part in parts]
        else:
            source = b"".join(parts)
    if isinstance(source, bytes | bytearray | memoryview) or hasattr(source, "read"):
        stream = streams.given("paths", source)
        if (kind := announced(stream.head(512))) == "pcap":
            return packets.from_pcap(stream, [stream])
        if kind:
            raise FileError(f"{stream.name} is not a raw capture but a {kind} file: use load")
        return packets.without_headers(stream)
    several = isinstance(source, Iterable) and not isinstance(source, str)
    listed: Any = source if several else [source]
    files = [as_path("paths", path) for path in listed]
    if files and format_of(files[0]) == "pcap":
        return packets.from_pcap(streams.joined(files), [streams.joined([f]) for f in files])
    return packets.without_headers(raw_stream(files))


def open_dca1000(sent: Stream, layout: words.Stated) -> Stored:
    """A capture whose frames are read on demand. `sent` is from `samples_of`."""
    headers = chirp_headers.find(sent, layout.loop_bytes)
    stream = headers.without(sent) if headers else sent
    coded = words.Words(stream, layout, bool(headers and headers.reordered))
    frame_bytes = coded.frame_bytes
    skipped = stream.first // frame_bytes  # frames that ended before the recording began
    frames = whole_frames(stream.name, stream.size - skipped * frame_bytes, frame_bytes, "bytes")

    def fetch(index: Index) -> Array:
        wanted = range(frames)[index[0]]
        out = np.empty((len(wanted), *layout.shape), layout.dtype)
        step = max(_BLOCK_BYTES // frame_bytes, 1)
        for done in range(0, len(wanted), step):
            part = out[done : done + step]
            at = (skipped + wanted[done]) * frame_bytes
            coded.decode(*stream.read(at, len(part) * frame_bytes), part)
        return out[(slice(None), *index[1:])]

    def encode(index: int, frame: Array) -> tuple[bytes, int]:
        data, clipped = coded.encode(frame)
        return stream.dress((skipped + index) * frame_bytes, data).tobytes(), clipped

    shape, unmarked = (frames, *layout.shape), 0 if headers or sent.counted else coded.alternating
    return Stored(
        stream.name, shape, layout.dtype, fetch, stream.gaps, encode=encode, unmarked=unmarked
    )


def read_dca1000(
    paths: Source,
    chirps: int,
    samples: int,
    receivers: int,
    lanes: int = 2,
    q_first: bool = False,
    *,
    real: bool = False,
    bits: int = 16,
    frames: slice | None = None,
    transmitters: int | None = None,
    swizzled: bool = False,
) -> Array:
    """Read a raw capture of TI's DCA1000 board.

    Parameters
    ----------
    paths : path, sequence of paths, bytes or open binary file
        The capture's files, in order, which may be split anywhere; or its content, also as a list
        of packets. A file is read from its position to its end. The capture may be pcap or pcapng,
        or have kept the packets' headers or TI's header before each chirp.
    chirps, samples, receivers : int
        Chirps in a frame, samples in a chirp, and receivers. Where transmitters take turns, give
        the loops as `chirps` and the virtual antennas (transmitters x receivers) as `receivers`,
        or give `transmitters`.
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
    transmitters : int, optional
        How many take turns. `receivers` is then the number for one of them.
    swizzled : bool
        The words are those of an xWRL device (RDIF, swizzling mode 2): real samples of 12 bits,
        by chirp, sample and receiver. `lanes`, `real` and `bits` then have no effect.

    Returns
    -------
    ndarray
        (frames, chirps, antennas, samples): complex64, or float32 if `real`. Where packets were
        lost it is a masked array, with NaN under the mask.

    Warns
    -----
    DataWarning
        If the capture ends in mid-frame (the whole frames are kept), its files seem to be out of
        order, packets were lost, or the data belie the layout.
    """
    if frames is not None and (not isinstance(frames, slice) or frames.step not in (None, 1)):
        raise TypeError(f"frames is {frames!r}: pass a slice with no step, such as slice(0, 100)")
    sizes = chirps, samples, receivers
    layout = words.stated(*sizes, lanes, q_first, real, bits, transmitters, swizzled)
    capture = open_dca1000(samples_of(paths), layout)
    count = len(range(capture.shape[0])[frames or slice(None)])
    cure = "read a part with frames=slice(start, stop), or stream it through `csradar detect`"
    checks.size(capture.name, count * math.prod(capture.shape[1:]), cure)
    return masked(capture, capture.read(0, frames))
