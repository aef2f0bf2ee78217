"""TI's header before each chirp (HSI, `lvdsStreamCfg` with its header on)."""

import math
import re
import struct
from typing import NamedTuple

import numpy as np

from csradar._common.results import Array
from csradar.io.stored import FileError
from csradar.io.streams import Bytes, Stream

_MARK = bytes.fromhex("dc0ada0cdc0ada0c")
_ON_TWO_LANES = bytes.fromhex("dc0adc0ada0cda0c")  # the words go out in the order 0, 2, 1, 3
_SHORTEST, _LONGEST = 16, 272  # bytes: the card's part alone, and padded to the card's blocks
_LONGEST_CHIRP = 2**16  # bytes: twice what the ADC's buffer holds
_ADC_ONLY = 1


def _declared(name: str, header: bytes, period: int) -> int | None:
    """The header's own length, where its fields are filled in."""
    if header.startswith(_ON_TWO_LANES):
        header = np.frombuffer(header, "<u2").reshape(-1, 4)[:, [0, 2, 1, 3]].tobytes()
    low, high, words, content = struct.unpack_from("<8xHH6xH5xB", header)
    total = 16 + (low | high << 12)
    if not _SHORTEST <= 2 * words < total:
        return None
    if content != _ADC_ONLY or total != period:
        raise FileError(
            f"{name} holds other data than ADC samples between its chirp headers: record with "
            "lvdsStreamCfg's format at 1 and its user data off"
        )
    return int(2 * words)


class Headers(NamedTuple):
    """One every `period` bytes. Each starts with `mark`, and `model` is the first."""

    mark: bytes
    period: int
    model: bytes

    @property
    def reordered(self) -> bool:
        """Whether the capture tool may have put the samples in I, Q order."""
        return self.mark == _MARK

    @property
    def payload(self) -> int:
        """The bytes of samples after each."""
        return self.period - len(self.model)

    def without(self, source: Stream) -> Stream:
        """The samples alone."""
        name, mark, period, payload = source.name, self.mark, self.period, self.payload
        size = len(self.model)

        def read(at: int, count: int) -> Bytes:
            first, skip = divmod(at, payload)
            chirps = -(-(skip + count) // payload)
            data, lost = source.read(first * period, chirps * period)
            marks = data.reshape(-1, period)[:, :8]
            # TI's tools put zeros for lost packets.
            if (wrong := (marks != np.frombuffer(mark, np.uint8)) & (marks != 0)).any():
                raise FileError(
                    f"{name} has no header before chirp {first + wrong.any(axis=1).argmax():,}, "
                    "so bytes were lost or added: keep the packets' headers, or have the gaps "
                    "filled"
                )

            def samples(records: Array) -> Array:
                return records.reshape(-1, period)[:, size:].ravel()[skip : skip + count]

            return samples(data), None if lost is None else samples(lost)

        def dress(at: int, data: Array) -> Array:
            records = source.read(at // payload * period, len(data) // payload * period)[0]
            records = records.reshape(-1, period)
            # A header that was lost gets the first one's fields.
            intact = (records[:, :8] == np.frombuffer(mark, np.uint8)).all(axis=1, keepdims=True)
            model = np.frombuffer(self.model, np.uint8)
            return np.hstack(
                [np.where(intact, records[:, :size], model), data.reshape(-1, payload)]
            )

        chirps, before = source.size // period, source.first // period
        return Stream(name, chirps * payload, read, source.gaps, before * payload, dress)


def find(source: Stream, loop_bytes: int) -> Headers | None:
    """The headers, if any. `loop_bytes` is the samples of one chirp from each transmitter."""
    name, start = source.name, source.head(_LONGEST_CHIRP, source.first)
    mark = _MARK if _MARK in start else _ON_TWO_LANES
    if mark not in start:
        return None
    start = source.head(8 * _LONGEST_CHIRP, source.first)
    found = [source.first + match.start() for match in re.finditer(re.escape(mark), start)]
    period = math.gcd(*found) or source.size
    if period < 2 * _SHORTEST or (len(found) > 1 and period < np.diff(found).min()):
        raise FileError(
            f"{name} has TI's chirp headers at uneven steps, so it starts in mid-chirp, has lost "
            "bytes or holds user data: keep the packets' headers, or record without chirp headers"
        )
    fields = source.head(32, found[0]).ljust(32, b"\0")
    # Where the header does not say, it is what is left beside one transmitter's chirp.
    guesses = [period - loop_bytes // turns for turns in range(1, 13) if loop_bytes % turns == 0]
    size = _declared(name, fields, period) or next(
        (guess for guess in guesses if _SHORTEST <= guess <= _LONGEST), 0
    )
    payload = period - size
    if not size or loop_bytes % payload:
        raise FileError(
            f"{name} has TI's chirp header every {period:,} bytes, which does not fit chirps of "
            f"{loop_bytes:,} bytes: check the numbers of samples and receivers"
        )
    return Headers(mark, period, source.head(size, found[0]))
