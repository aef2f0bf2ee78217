"""The antennas of evaluation boards.

TI's are from antenna_geometry.c in the mmWave SDK. Its offsets count phase, which is less on a
nearer antenna, so they are the physical positions negated: just what `RadarParameters` takes.
The cascade's are from the MATLAB examples of mmWave Studio.
"""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from csradar._common.warnings import DataWarning, warn
from csradar.io.stored import FileError
from csradar.radar.points.parameters import SPEED_OF_LIGHT

_Places = Sequence[tuple[float, float]]
_IN_A_ROW = ((0, 0), (1, 0), (2, 0), (3, 0))
_BAND_EDGE = 70e9  # Hz, between the bands at 60 and at 77 GHz
_MM_AT_77 = 1.9  # as TI draws the IWR1642BOOST; the other boards of that band are taken to match


class Board(NamedTuple):
    """Virtual antennas, by transmitter and then by receiver."""

    name: str
    receivers: int
    places: _Places  # (x, z) in steps of the pitch
    pitch: tuple[float, float] = (0, 0)  # m; 0 is half a wavelength at any carrier
    signs: tuple[int, ...] = (1,)  # repeated over the places; -1 is fed from the other side
    lanes: int | None = 2  # of a DCA1000 capture; None if it is not TI's
    confirmed: bool = True  # whether the maker's source shows which way x and z run

    @property
    def transmitters(self) -> int:
        """How many it has."""
        return len(self.places) // self.receivers

    @property
    def is_cascade(self) -> bool:
        """Whether it has several devices."""
        return self.receivers > len(_IN_A_ROW)

    def indices(self, sent: Sequence[int], receivers: Sequence[int]) -> list[int]:
        """The virtual antennas of these transmitters and receivers, which count from 0."""
        if max(sent) >= self.transmitters or max(receivers) >= self.receivers:
            raise FileError(
                f"{self.name} has {self.transmitters} transmitters and {self.receivers} receivers, "
                "and more are in use: check the board's name, and the number of transmitters"
            )
        return [self.receivers * tx + rx for tx in sent for rx in receivers]

    def positions(self, used: list[int], carrier: float, sign: int = 1) -> _Places:
        """In half wavelengths. `sign` is the radar's `doppler_sign`, which turns every phase."""
        steps = [2 * carrier * pitch / SPEED_OF_LIGHT or 1 for pitch in self.pitch]
        if not self.confirmed:
            warn(
                f"the directions of x and z are not confirmed for {self.name}: check them on a "
                "reflector, and if an angle has the wrong sign, pass antennas (--antennas) with "
                "that axis negated",
                DataWarning,
            )
        places = (self.places[i] for i in used)
        return [(sign * steps[0] * x + 0.0, sign * steps[1] * z + 0.0) for x, z in places]

    def gains(self, used: list[int]) -> list[complex] | None:
        """The virtual antennas' signs, if any is negative."""
        signs: list[complex] = [self.signs[i % len(self.signs)] for i in used]
        return signs if -1 in signs else None

    def is_like(self, other: "Board") -> bool:
        """Whether the two have the same places, up to a shift."""
        pairs = zip(self.places, other.places, strict=False)
        shifts = {(a[0] - b[0], a[1] - b[1]) for a, b in pairs}
        return len(self.places) == len(other.places) and len(shifts) == 1

    def is_for(self, carrier: float) -> bool:
        """Whether it is made for that carrier's band."""
        return (2 * self.pitch[0] > SPEED_OF_LIGHT / _BAND_EDGE) == (carrier < _BAND_EDGE)

    def at(self, carrier: float) -> "Board":
        """The board for that carrier. One of the other band keeps its layout and not its pitch."""
        if self.is_for(carrier):
            return self
        warn(
            f"{self.name} is not made for a carrier of {carrier / 1e9:.1f} GHz, so its antennas "
            "are taken to be half a wavelength apart: check the board's name",
            DataWarning,
        )
        return self._replace(pitch=(0, 0))

    def usual_order(self, turns: int) -> list[int]:
        """The transmitters that are in use where no configuration says which."""
        heights = [z for _, z in self.places[:: self.receivers]]
        level = [i for i, z in enumerate(heights) if z == heights[0]]
        sent = level if len(level) == turns else list(range(turns))
        if self.is_cascade:  # TI's own script starts at the last
            sent = sent[::-1]
        if 1 < turns <= self.transmitters > 2:
            warn(
                f"the transmitters of {self.name} are taken to send in the order "
                f"{', '.join(str(tx + 1) for tx in sent)}: pass --config, which states it",
                DataWarning,
            )
        return sent


def _board(
    name: str, senders: _Places, receivers: _Places = _IN_A_ROW, mm: float = _MM_AT_77, **more: Any
) -> tuple[str, Board]:
    places = [(tx[0] + rx[0], tx[1] + rx[1]) for tx in senders for rx in receivers]
    return name, Board(f"board {name}", len(receivers), places, (mm / 1e3, mm / 1e3), **more)


_RAISED_MIDDLE = ((0, 0), (2, -1), (4, 0))
_AOP = ((0, 0), (2, 2), (0, 2)), ((1, 1), (1, 0), (0, 1), (0, 0))
_ODS = ((0, 0), (2, 0), (2, 2)), ((0, 0), (0, 1), (1, 1), (1, 0))
_LOW_POWER = ((0, 0), (1, 0)), ((0, 0), (1, -1), (2, 0))  # the default of that SDK's demo
_ELL = ((0, 0),), ((1, 0), (0, 1), (0, 0))  # receivers 1 and 3 give azimuth, 2 and 3 elevation
_CASCADE = (
    [(11, 6), (10, 4), (9, 1), *((x, 0) for x in range(32, -1, -4))],
    [(first + x, 0) for first in (11, 50, 46, 0) for x in range(4)],
)
BOARDS = dict(
    [
        _board("awr1642", ((0, 0), (4, 0))),
        _board("awr1843", _RAISED_MIDDLE),
        _board("awr1843aop", ((0, 0), (0, 1), (0, 2)), _IN_A_ROW[::-1]),
        _board("iwr1443", _RAISED_MIDDLE, lanes=4),
        _board("iwr6843isk", _RAISED_MIDDLE, mm=2.5),
        _board("iwr6843aop", *_AOP, mm=2.5, signs=(1, -1)),
        _board("iwr6843ods", *_ODS, mm=2.426, signs=(1, -1, -1, 1)),
        _board("iwrl6432", *_LOW_POWER, mm=2.418, signs=(1, -1)),
        _board("mmwcas", *_CASCADE, mm=1e3 * SPEED_OF_LIGHT / 76.8e9 / 2, confirmed=False),
        _board("bgt60tr13c", *_ELL, mm=2.5, lanes=None, confirmed=False),
    ]
)


def _plain(name: object) -> str:
    """The automotive and the industrial part share their antennas."""
    return re.sub(r"^[aix]wr|^demo|boost|(rf.?)?evm|[-_ ]|isk(?=.?ods)", "", str(name).lower())


def named(name: object) -> Board:
    """The board of that name."""
    for known, board in BOARDS.items():
        if _plain(known) == _plain(name):
            return board
    raise ValueError(
        f"board is {name!r}: pass one of {', '.join(BOARDS)}, or give the positions as antennas "
        "(--antennas)"
    )
