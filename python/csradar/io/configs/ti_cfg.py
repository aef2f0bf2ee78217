"""TI's .cfg: the commands that the mmWave SDK's demos take, one a line."""

import re
from collections import defaultdict

from csradar._common.warnings import DataWarning, warn
from csradar.io.configs import ti_arrays, ti_low_power
from csradar.io.configs.boards import Board
from csradar.io.configs.config import Config, bits_of, number, unsupported, whole
from csradar.io.configs.ti import Device, Profile
from csradar.io.configs.ti_arrays import Commands
from csradar.io.configs.ti_loops import ONE_PROFILE
from csradar.io.stored import FileError

# The commands that are read, and the fewest values that each has.
_LENGTHS = {
    "dfeDataOutputMode": 1,
    "channelCfg": 2,
    "adcCfg": 2,
    "adcbufCfg": 4,
    "profileCfg": 14,
    "chirpCfg": 8,
    "chirpComnCfg": 7,
    "chirpTimingCfg": 5,
    "frameCfg": 7,
    "bpmCfg": 3,
    "ddmPhaseShiftAntOrder": 2,
    "lvdsStreamCfg": 3,
    "adcLogging": 1,
    "compRangeBiasAndRxChanPhase": 3,
    "antennaCalibParams": 2,
    "antPhaseRot": 1,
    "antGeometry0": 1,
    "antGeometry1": 1,
    "antGeometryCfg": 4,
}
_NAMES = {name.lower(): name for name in _LENGTHS}
_UNSUPPORTED = {
    "advframecfg|subframecfg": "subframes",
    "advchirp.*": "advanced chirps",
    "contmodecfg": "continuous mode",
}
_MODES = {2: "continuous mode", 3: "subframes"}
_BANDS = {2: 3, 3: 4, 4: 6}  # that the Doppler-division demo makes for so many transmitters

_EXPORT = "set the device up with it in mmWave Studio, and export the settings as .mmwave.json"
_OTHER_FILES = {
    r"^\W*mmwDemo:/>": "a log of the demo's terminal: pass the .cfg that was sent",
    r"\[RadarAPI\]|\bAPI:\w+,|out of sequence (count|packets)": (
        "a log of mmWave Studio: export the settings from there as .mmwave.json"
    ),
    r"\bar1\.\w+ *\(": f"a Lua script: {_EXPORT}",
    r"<apiname_\w+>": f"mmWave Studio's XML: {_EXPORT}",
}


def _commands(path: str, text: str) -> Commands:
    """The values of each use of each command since the last `flushCfg`."""
    found: Commands = defaultdict(list)
    lengths = _LENGTHS | ({"frameCfg": 6} if re.search(r"(?im)^ *chirpComnCfg", text) else {})
    for at, line in enumerate(text.split("\n"), 1):
        word, *values = re.split(r"%|#|//", line)[0].split() or [""]
        if word.lower() == "flushcfg":
            found.clear()
        for pattern, what in _UNSUPPORTED.items():
            if re.fullmatch(pattern, word.lower()):
                raise unsupported(path, f"{what} ({word[:40]})", ONE_PROFILE)
        if name := _NAMES.get(word.lower()):
            if len(values) < lengths[name]:
                raise FileError(
                    f"{path}, line {at}: {name} has {len(values)} values, and takes "
                    f"{lengths[name]}; complete it"
                )
            found[name].append([number(f"a value in line {at}", value) for value in values])
    return dict(found)


def _not_a_cfg(path: str, text: str) -> FileError:
    for pattern, what in _OTHER_FILES.items():
        if re.search(pattern, text, re.I | re.M):
            return FileError(f"{path} is {what}")
    return FileError(
        f"{path} has no profileCfg: pass TI's .cfg, mmWave Studio's JSON or Infineon's config.json"
    )


def _check_modes(path: str, commands: Commands) -> None:
    for mode in commands.get("dfeDataOutputMode", [])[-1:]:
        if mode[0] != 1:
            what = _MODES.get(int(mode[0]), "an unknown mode")
            raise unsupported(path, f"{what} (dfeDataOutputMode {mode[0]:g})", ONE_PROFILE)
    if any(commands["channelCfg"][-1][2:3]):
        raise unsupported(path, "cascaded devices", "pass mmWave Studio's .mmwave.json")
    # Later SDKs put a subframe's number before the values of this, of bpmCfg and of adcbufCfg.
    if any(values[-2] > 1 for values in commands.get("lvdsStreamCfg", [])[-1:]):
        what = "chirp parameters or quality data among the samples"
        raise unsupported(path, what, "record with lvdsStreamCfg's format at 1")


def _binary_phase(device: Device, commands: Commands) -> None:
    """The demos invert the later of two transmitters, in the second chirp that bpmCfg names."""
    for *_, enabled, _, second in commands.get("bpmCfg", [])[-1:]:
        chirp = device.chirps.get(int(second))
        if enabled and chirp and len(sending := bits_of(chirp.mask)) > 1:
            if len(sending) > 2:
                raise unsupported(device.path, "binary phase on over two transmitters", ONE_PROFILE)
            device.invert(second, second, 1 << sending[1])


def _doppler_division(device: Device, commands: Commands) -> None:
    """That demo sets its phases in firmware. It shows in its own commands."""
    path, masks = device.path, {chirp.mask for chirp in device.chirps.values()}
    sending = bits_of(min(masks))
    at_once = masks == {device.tx_mask} and len(sending) > 1
    if "ddmPhaseShiftAntOrder" not in commands:
        if at_once and "antennaCalibParams" in commands:
            raise FileError(
                f"{path} uses Doppler division, and leaves its shifts to the firmware: add the "
                "line that states them, for the AWR2944's demo ddmPhaseShiftAntOrder 0 2 3 1"
            )
        return
    order = [int(tx) for tx in commands["ddmPhaseShiftAntOrder"][-1] if tx in sending]
    if not at_once or sorted(order) != sending:
        raise FileError(
            f"{path} uses Doppler division, but its chirps do not each have every transmitter, or "
            "ddmPhaseShiftAntOrder does not name each once: mend it"
        )
    device.shifts = {tx: band / _BANDS[len(order)] for band, tx in enumerate(order)}
    for parts in commands.get("antennaCalibParams", [])[-1:]:
        # Imaginary parts come first, and the transmitters in the order of their shifts.
        factors = list(map(complex, parts[1::2], parts[::2]))
        device.antennas.corrections = [1] * 16
        for band, tx in enumerate(order):
            device.antennas.corrections[4 * tx : 4 * tx + 4] = [
                factors[4 * band + rx] for rx in range(4)
            ]
    warn(
        f"{path} uses Doppler division, whose shifts are taken to rise from 0 in steps of "
        f"1/{_BANDS[len(order)]}. Their sign is not confirmed: if a still scene seems to move, "
        "negate doppler_shifts (--doppler-shifts)",
        DataWarning,
    )


def read(path: str, text: str, board: Board | None) -> Config:
    """The configuration that the commands set up."""
    commands = _commands(path, text)
    if "chirpComnCfg" in commands:
        return ti_low_power.read(path, commands, board)
    if "profileCfg" not in commands:
        raise _not_a_cfg(path, text)
    _check_modes(path, commands)
    first, last, loops, frames, *timing = commands["frameCfg"][-1]
    device = Device(
        path=path,
        profiles={
            v[0]: Profile(v[1], v[2], v[3], v[4], v[7], v[9], v[10]) for v in commands["profileCfg"]
        },
        rx_mask=commands["channelCfg"][-1][0],
        tx_mask=commands["channelCfg"][-1][1],
        first_chirp=first,
        last_chirp=last,
        loops=loops,
        frames=frames,
        period=timing[-3],  # the AWR294x has the number of samples before it
        lanes=board.lanes if board else None,
        antennas=ti_arrays.read(path, commands, 4),
    )
    for values in commands["chirpCfg"]:
        device.add_chirps(values[0], values[1], values[2], values[3:7], values[7])
    for values in commands.get("adcCfg", []):
        device.adc_bits, device.adc_format = values[:2]
    for values in commands.get("adcbufCfg", [])[-1:]:
        real, swap, apart = (whole("a flag of adcbufCfg", flag, 0, 1) for flag in values[-4:-1])
        device.adc_format = 0 if real else device.adc_format
        device.q_first, device.interleaved = bool(swap), not apart
        if len(values) == 4:  # the xWR14xx's form, whichever board has the same antennas
            device.lanes = None
    if platform := re.search(r"^% *Platform: *.WR(\d\d)", text, re.M | re.I):
        device.lanes = 4 if platform[1] in ("12", "14", "22") else 2
    if "adcbufCfg" not in commands:
        device.interleaved = device.lanes == 4
    _binary_phase(device, commands)
    _doppler_division(device, commands)
    return device.config(board)
