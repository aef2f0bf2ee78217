"""What a .cfg says of its antennas: where they are, and their calibration."""

from dataclasses import dataclass, field
from typing import Any

from csradar._common.warnings import DataWarning, warn
from csradar.io.configs.boards import BOARDS, Board
from csradar.io.stored import FileError

Commands = dict[str, list[list[float]]]

_XWRL_CELLS = 12


@dataclass
class Antennas:
    """Lists are by physical transmitter, and then by receiver."""

    receivers: int = 4  # of the device
    geometry: Board | None = None
    in_steps: bool = False  # the geometry has no pitch, and takes that of a board like it
    range_bias: float = 0.0
    corrections: list[complex] = field(default_factory=list)  # what TI's demo multiplies by

    def fields(
        self, board: Board | None, sent: list[int], receivers: list[int], carrier: float
    ) -> dict[str, Any]:
        """Those of `RadarParameters`. With none `sent`, the transmitters act as one."""
        found: dict[str, Any] = {"first_gate": 0.0 - self.range_bias}
        if board and self.geometry and not board.is_like(self.geometry):
            warn(
                f"{board.name} is used, though {self.geometry.name} states other positions: check "
                "the board's name, or leave it out",
                DataWarning,
            )
        known = board.at(carrier) if board else self.geometry
        if known and not board and self.in_steps:
            alike = [b for b in BOARDS.values() if b.is_for(carrier) and b.is_like(known)]
            known = known._replace(pitch=alike[0].pitch) if alike else known
        if known:
            used = known.indices(sent or [0], receivers)
            found["antennas"] = known.positions(used, carrier)
            found["antenna_gains"] = board.gains(used) if board else None
        if set(self.corrections) - {1} and sent:
            factors = [
                self.corrections[self.receivers * tx + rx] for tx in sent for rx in receivers
            ]
            found["antenna_gains"] = [1 / factor for factor in factors]
        return found


def _geometry(path: str, commands: Commands, receivers: int) -> Board | None:
    if "antGeometry0" in commands or "antGeometry1" in commands:
        across, up = commands["antGeometry0"][-1], commands["antGeometry1"][-1]
        return Board(path, receivers, [(-x, -z) for x, z in zip(across, up, strict=True)])
    if "antGeometryCfg" not in commands:
        return None
    values = commands["antGeometryCfg"][-1]
    if "chirpComnCfg" not in commands:
        *cells, wide, high = values  # in wavelengths
        places = zip(cells[1::2], cells[::2], strict=True)
        return Board(path, receivers, [(2 * wide * x, 2 * high * z) for x, z in places])
    # An xWRL's demo takes z for minus the row. Its pitches are in millimetres, and optional.
    cells, pitches = values[:_XWRL_CELLS], values[_XWRL_CELLS:]
    if len(cells) < _XWRL_CELLS or len(pitches) > 2 or min(pitches, default=0) < 0:
        raise FileError(
            f"{path} has an antGeometryCfg of {len(values)} values: give a row and a column for "
            "each of 6 virtual antennas, and then up to two pitches of 0 mm or more"
        )
    wide, high = [*pitches, 0, 0][:2]
    rows = [(x, -row) for row, x in zip(cells[::2], cells[1::2], strict=True)]
    return Board(path, receivers, rows, (wide / 1e3, high / 1e3))


def read(path: str, commands: Commands, receivers: int) -> Antennas:
    """For a device with so many `receivers`."""
    found = Antennas(receivers, _geometry(path, commands, receivers), "antGeometry0" in commands)
    for bias, *parts in commands.get("compRangeBiasAndRxChanPhase", [])[-1:]:
        found.range_bias, found.corrections = bias, list(map(complex, parts[::2], parts[1::2]))
    # A calibration has measured the receivers' signs too.
    if not set(found.corrections) - {1} and "antPhaseRot" in commands:
        found.corrections = list(map(complex, commands["antPhaseRot"][-1]))
    return found
