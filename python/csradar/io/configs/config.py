"""What a configuration says, whichever maker's it is."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from csradar.io.stored import FileError
from csradar.radar.points.parameters import RadarParameters


@dataclass(frozen=True, kw_only=True)
class Config:
    """A radar's configuration, as `read_config` gives it.

    Attributes
    ----------
    path : str
    radar : RadarParameters
        With `antennas` if a board was named or the file states them, and with the calibration if
        there is one.
    chirps, samples, receivers, transmitters : int
        Chirps of one transmitter in a frame, samples in a chirp, physical receivers, and
        transmitters that take turns. Those that send at once count as one.
    frames : int or None
        The length of the capture, if it is fixed.
    real, q_first, bits, lanes, swizzled
        As for `read_dca1000`. `lanes` is None for a device that does not send over LVDS.
    interleaved : bool
        The receivers alternate sample by sample.
    axes : tuple of str or None
        Those of the arrays that the maker's tools save.
    """

    path: str
    radar: RadarParameters
    chirps: int
    samples: int
    receivers: int
    frames: int | None = None
    real: bool = False
    q_first: bool = False
    bits: int = 16
    lanes: int | None = None
    axes: tuple[str, ...] | None = None
    interleaved: bool = False
    swizzled: bool = False
    _unread: str = field(default="", repr=False)  # what keeps a DCA1000's words from being read

    @property
    def transmitters(self) -> int:
        """How many take turns."""
        return self.radar.transmitters


def unsupported(path: str, what: str, cure: str) -> FileError:
    """The error for a mode that is not read."""
    return FileError(f"{path} uses {what}, which csradar does not support: {cure}")


def number(name: str, value: Any, low: float = -math.inf) -> float:
    """A field as a finite number from `low` up. Text may be hexadecimal."""
    try:
        found = float(int(value, 16) if str(value).lower().startswith("0x") else value)
    except (TypeError, ValueError, OverflowError):
        found = math.nan
    if isinstance(value, bool) or not (math.isfinite(found) and found >= low):
        least = f" from {low:g} up" if low > -math.inf else ""
        raise ValueError(f"{name} is {str(value)[:40]!r}, and not a number{least}")
    return found


def whole(name: str, value: Any, low: int = 1, high: int = 2**20) -> int:
    """A field as a whole number."""
    found = number(name, value)
    if not low <= found <= high or found != int(found):
        raise ValueError(f"{name} is {found:g}, and not a whole number from {low} to {high}")
    return int(found)


def bits_of(mask: int) -> list[int]:
    """The antennas that a mask switches on, from 0."""
    return [bit for bit in range(mask.bit_length()) if mask >> bit & 1]


@contextmanager
def reading(path: str) -> Iterator[None]:
    """Turn a field that is missing or of the wrong kind into one error that names the file."""
    try:
        yield
    except FileError:
        raise
    except KeyError as error:
        raise FileError(f"{path} has no {error.args[0]}: pass the whole configuration") from error
    except (
        ValueError,
        TypeError,
        AttributeError,
        IndexError,
        ArithmeticError,
        RecursionError,
    ) as e:
        cause = str(e).partition("\n")[0][:160]
        raise FileError(f"{path} is not a sound configuration ({cause}): export it again") from e
