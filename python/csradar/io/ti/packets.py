"""The DCA1000's packets, from a network capture or from a file that kept their headers.

Each has a sequence number (4 bytes) and the count of bytes sent before it (6 bytes). mmWave
Studio's raw files have the payload's length (4 bytes) between the two.
"""

import struct
from array import array
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from csradar._common.extras import require
from csradar._common.results import Array
from csradar._common.warnings import DataWarning, warn
from csradar.io.stored import FileError, parsing
from csradar.io.streams import MOST_LOST, Stream, pieced
from csradar.io.ti.receiver import LONGEST, header, same_count

_DATA_PORT = 4098
_FURTHEST = 2**16  # packets from one to the next in a file; 100 MB lost in a row is damage
_WINDOW = 2**20


def _possible(number: int, count: int) -> bool:
    return number - 1 <= count <= number * LONGEST


def _usual_length(start: bytes) -> int:
    """The payload's length in a file with 10-byte headers, or 0 if it is not one."""
    if len(start) < 10 or not _possible(*(first := header(start))):
        return 0
    for length in range(LONGEST, 0, -2):
        for at in range(10 + length, min(len(start) - 9, 4 * (10 + length)), 10 + length):
            number, count = header(start, at)
            # The second packet may repeat the first, or be damaged.
            if number not in (0, first[0]) and count - first[1] == (number - first[0]) * length:
                return length
    return 0


def _has_lengths(start: bytes) -> bool:
    """Whether a file starts with 14-byte headers."""
    if start[:14] == struct.pack("<II6x", 1, 1456):
        return True
    at = 0
    for _ in range(2):
        if len(start) < at + 14:
            return False
        number, length, low, high = struct.unpack_from("<IIIH", start, at)
        if not (number and 0 < length <= LONGEST and _possible(number, low | high << 32)):
            return False
        at += 14 + length
    return True


def _damaged(name: str, at: int) -> FileError:
    return FileError(f"{name} has a damaged packet header at byte {at:,}: copy or record it again")


def _next_length(data: bytes, usual: int) -> int | None:
    """The length of the payload after a 10-byte header, from where the next header is."""
    number, count = header(data)

    def follows(length: int, exactly: bool) -> bool:
        if len(data) < length + 20:
            return False
        later, more = header(data, 10 + length)
        steps, bytes_ = later - number, more - count
        if exactly or steps == 1:
            return steps == 1 and bytes_ == length
        return abs(steps) < _FURTHEST and same_count((number, count), (later, more))

    if follows(usual, False):
        return usual
    # The board sends a short packet where the radar pauses.
    for exactly in (True, False):
        for length in range(2, LONGEST + 1, 2):
            if follows(length, exactly):
                return length
        if len(data) < usual + 20:
            return min(len(data) - 10, usual)
    return None


def _walk(source: Stream, usual: int) -> Iterator[tuple[int, int, int, int]]:
    """Each packet's number, byte count, offset and length. `usual` is 0 for 14-byte headers."""
    size = 10 if usual else 14
    at, base, window = 0, 0, b""
    while at + size < source.size:
        if at + LONGEST + 20 > base + len(window) < source.size:
            base, window = at, source.head(_WINDOW, at)
        data = window[at - base : at - base + LONGEST + 20]
        length = _next_length(data, usual) if usual else struct.unpack_from("<I", data, 4)[0]
        if not length or length > LONGEST:
            raise _damaged(source.name, at + (size + usual if usual else 0))
        number, count = header(data if usual else data[:4] + data[8:14])
        yield number, count, at + size, min(length, source.size - at - size)
        at += size + length


def _in_order(source: Stream, packets: Array) -> Stream:
    """The payloads, each at its byte count. `packets` has the columns that `_walk` yields."""
    name = source.name
    packets = packets[np.argsort(packets[:, 0], kind="stable")]
    repeats = np.flatnonzero(np.diff(packets[:, 0]) == 0)
    for first, second in zip(packets[repeats], packets[repeats + 1], strict=True):
        if source.head(first[3], first[2]) != source.head(second[3], second[2]):
            raise FileError(
                f"{name} has two packets numbered {first[0]:,} that differ, as if it held several "
                "captures: save each in a file of its own"
            )
    numbers, places, offsets, lengths = np.delete(packets, repeats + 1, axis=0).T
    holes = np.diff(places) - lengths[:-1]
    wrong = (holes < 0) | (np.diff(places) > np.diff(numbers) * LONGEST)
    if wrong.any():
        raise _damaged(name, int(offsets[wrong.argmax() + 1]))
    span = int(places[-1] + lengths[-1] - places[0])
    if span > MOST_LOST * int(lengths.sum()):
        raise FileError(f"{name} has lost nearly all its packets, or is damaged: record it again")
    if holes.any():
        warn(
            f"{name} lacks {int(numbers[-1] - numbers[0]) + 1 - len(numbers):,} packets, and "
            f"{holes.sum() / span:.2%} of its bytes: their samples are masked",
            DataWarning,
        )
    return pieced(source, places, offsets, lengths)


def without_headers(source: Stream) -> Stream:
    """The samples of a capture's files, whether or not they kept the packets' headers."""
    start = source.head(4 * (LONGEST + 14))
    usual = _usual_length(start)
    if not usual and not _has_lengths(start):
        return source
    packets = np.fromiter(_walk(source, usual), np.dtype((np.int64, 4)))
    if len(packets) < 2:
        raise FileError(
            f"{source.name} has packet headers, and ends within its first packets: record it again"
        )
    return _in_order(source, packets)


def _datagrams(part: Stream) -> Iterator[tuple[tuple[bytes, int], bytes, int]]:
    """The sender and port, the data and its offset in the file, of each UDP datagram."""
    dpkt = require("dpkt", "pcap")
    links: dict[int, Any] = {
        0: lambda frame: dpkt.loopback.Loopback(frame).data,
        1: lambda frame: dpkt.ethernet.Ethernet(frame).data,
        101: dpkt.ip.IP,
        113: lambda frame: dpkt.sll.SLL(frame).data,
        228: dpkt.ip.IP,
        276: lambda frame: dpkt.sll2.SLL2(frame).data,
    }
    path, file = part.name, _Bounded(part)
    with parsing(path, "a pcap file"):
        reader = dpkt.pcap.UniversalReader(file)
        if (link := links.get(reader.datalink())) is None:
            raise FileError(f"{path} is not a capture of Ethernet: record the board's interface")
        end = file.at
        try:
            for _, frame in reader:
                # The library gives no offsets, so the data are found in the record just read.
                start, end = end, file.at
                record = file.between(start, end)
                try:
                    ip = link(frame)
                except (dpkt.UnpackError, IndexError, AttributeError):  # other traffic
                    continue
                if isinstance(ip, dpkt.ip.IP) and isinstance(udp := ip.data, dpkt.udp.UDP):
                    data = bytes(udp.data)
                    yield (ip.src, udp.dport), data, start + record.rfind(frame) + frame.rfind(data)
        except (dpkt.NeedData, EOFError):
            warn(
                f"{path} breaks off in mid-packet at byte {end:,}, and the rest is left out: if "
                "the capture was not cut short, copy it again",
                DataWarning,
            )


class _Bounded:
    """A file that refuses a damaged record's length, which would be allocated as it stands."""

    def __init__(self, part: Stream) -> None:
        self._part, self.name, self.at = part, part.name, 0
        self._base, self._window = 0, b""

    def seek(self, at: int) -> None:
        self.at = at

    def between(self, start: int, end: int) -> bytes:
        if start < self._base or end > self._base + len(self._window):
            self._base, self._window = start, self._part.head(max(end - start, _WINDOW), start)
        return self._window[start - self._base : end - self._base]

    def read(self, count: int) -> bytes:
        if not 0 <= count <= 16 * _WINDOW:
            raise ValueError(f"a record of {count:,} bytes")
        if 0 < len(data := self.between(self.at, self.at + count)) < count:
            raise EOFError("it ends within a record")
        self.at += len(data)
        return data


def from_pcap(source: Stream, parts: list[Stream]) -> Stream:
    """The samples in pcap or pcapng files. `source` is the `parts` one after another."""
    flows: dict[tuple[bytes, int], array[int]] = defaultdict(lambda: array("q"))
    base = 0
    for part in parts:
        for flow, data, offset in _datagrams(part):
            if len(data) > 10:
                flows[flow].extend((*header(data), base + offset + 10, len(data) - 10))
        base += part.size
    found = {}
    for flow, fields in flows.items():
        packets = np.frombuffer(fields, np.int64).reshape(-1, 4)
        numbers, counts = packets[:, 0], packets[:, 1]
        possible = (numbers - 1 <= counts) & (counts <= numbers * LONGEST)
        if possible.mean() > 0.5 and (flow[1] == _DATA_PORT or len(set(counts)) > 2):
            found[flow] = packets
    if len(found) != 1:
        fault = "packets of several DCA1000 boards" if found else "no DCA1000 packets"
        raise FileError(
            f"{source.name} holds {fault}: record the data port of one board (UDP {_DATA_PORT})"
        )
    return _in_order(source, *found.values())
