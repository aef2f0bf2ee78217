"""The settings of a TI device, which its .cfg and mmWave Studio's JSON both state."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from csradar.io.configs.boards import Board
from csradar.io.configs.config import Config, bits_of, number, unsupported, whole
from csradar.io.configs.ti_arrays import Antennas
from csradar.io.configs.ti_loops import ONE_PROFILE, Loop, loop_of, signs_of
from csradar.io.stored import FileError
from csradar.radar.points.parameters import RadarParameters

_CHIRP_SLOTS = 512
_REAL, _WITH_IMAGE = 0, 2  # of the ADC's formats


class Profile(NamedTuple):
    """In TI's units: GHz, us, MHz/us and ksps."""

    start: Any
    idle: Any
    adc_start: Any
    ramp_end: Any
    slope: Any
    samples: Any
    rate: Any

    @property
    def seconds(self) -> float:
        """From the end of the last ramp to the end of this one."""
        return 1e-6 * (
            number("the idle time", self.idle, 0) + number("the ramp's end", self.ramp_end, 0)
        )

    def sweep(self, path: str) -> dict[str, Any]:
        """Its fields of `RadarParameters`."""
        samples = whole("the number of samples", self.samples)
        rate = 1e3 * number("the sample rate", self.rate, 1)
        slope = 1e12 * number("the slope", self.slope)
        if slope <= 0:
            raise unsupported(path, "a falling or flat sweep", "record with a positive slope")
        middle = 1e-6 * number("the ADC's start", self.adc_start, 0) + samples / rate / 2
        carrier = 1e9 * number("the start frequency", self.start, 1) + slope * middle
        return {"carrier_frequency": carrier, "slope": slope, "sample_rate": rate}


class _Chirp(NamedTuple):
    profile: float
    mask: int  # of its transmitters
    varies: bool  # whether it departs from its profile


def _run(first: Any, last: Any) -> range:
    ends = [whole("a chirp's index", end, 0, _CHIRP_SLOTS - 1) for end in (first, last)]
    return range(ends[0], ends[1] + 1)


@dataclass(kw_only=True)
class Device:
    """Fields hold what the file says, and `config` checks them."""

    path: str
    profiles: dict[float, Profile]
    rx_mask: Any
    tx_mask: Any
    first_chirp: Any
    last_chirp: Any
    loops: Any
    frames: Any
    period: Any  # ms
    adc_bits: Any = 2
    adc_format: Any = 1
    q_first: bool = False
    interleaved: bool = False
    lanes: int | None = None
    antennas: Antennas = field(default_factory=Antennas)
    shifts: dict[int, float] = field(default_factory=dict)  # of each transmitter, in Doppler
    chirps: dict[int, _Chirp] = field(default_factory=dict)
    inverted: dict[int, int] = field(default_factory=dict)  # each chirp's, as a mask
    cascade: bool = False  # it stands for all the devices of one, and its masks span them

    def add_chirps(
        self, first: Any, last: Any, profile: Any, variations: list[Any], mask: Any
    ) -> None:
        """Define a run of chirps."""
        chirp = _Chirp(
            number("a chirp's profile", profile),
            whole("a chirp's transmitter mask", mask, 0, 15),
            any(number("a chirp's variation", value) for value in variations),
        )
        self.chirps |= dict.fromkeys(_run(first, last), chirp)

    def invert(self, first: Any, last: Any, mask: int) -> None:
        """Turn the phase of these transmitters by 180 degrees in a run of chirps."""
        self.inverted |= dict.fromkeys(_run(first, last), mask)

    def channels(self) -> tuple[list[int], list[int]]:
        """The transmitters in the order sent, and the receivers, counted from 0."""
        most = 0xFFFF if self.cascade else 15
        return self._frame()[1].sent, bits_of(whole("the receiver mask", self.rx_mask, 1, most))

    def _frame(self) -> tuple[Profile, Loop]:
        first = whole("the frame's first chirp", self.first_chirp, 0, _CHIRP_SLOTS - 1)
        indices = _run(first, whole("the frame's last chirp", self.last_chirp, first))
        if missing := [i for i in indices if i not in self.chirps]:
            raise FileError(f"{self.path} sends chirp {missing[0]}, and does not define it: add it")
        chirps = [self.chirps[i] for i in indices]
        if unknown := {chirp.profile for chirp in chirps} - set(self.profiles):
            raise KeyError(f"profileCfg {min(unknown):g}")
        profiles = [self.profiles[chirp.profile] for chirp in chirps]
        # Profiles that differ only in the time before the ramp make one sweep, at uneven turns.
        if len({profile._replace(idle=0) for profile in profiles}) > 1:
            raise unsupported(self.path, "several profiles", ONE_PROFILE)
        if any(chirp.varies for chirp in chirps):
            raise unsupported(self.path, "chirps that vary in frequency or timing", ONE_PROFILE)
        senders = 12 if self.cascade else 4
        enabled = whole("the transmitter mask", self.tx_mask, 0, 2**senders - 1)
        if any(chirp.mask & ~enabled for chirp in chirps):
            raise FileError(f"{self.path} sends on a transmitter that it does not enable: mend it")
        signs = [signs_of(self.chirps[i].mask, self.inverted.get(i, 0), senders) for i in indices]
        lengths = np.roll([profile.seconds for profile in profiles], -1)
        loop = loop_of(
            self.path, np.array(signs), lengths, whole("the number of loops", self.loops)
        )
        if self.shifts:
            fields = loop.fields | {"doppler_shifts": [*self.shifts.values()]}
            loop = Loop([*self.shifts], loop.chirps, fields)
        return profiles[0], loop

    def _lanes(self) -> int:
        lanes = self.lanes or (4 if self.interleaved else 2)
        if lanes not in (2, 4) or self.interleaved != (lanes == 4):
            order = "interleaved" if self.interleaved else "non-interleaved"
            cure = "record non-interleaved on two lanes, or interleaved on four"
            raise unsupported(self.path, f"{order} receivers on {lanes} lanes", cure)
        return lanes

    def config(self, board: Board | None) -> Config:
        """The radar's parameters and the capture's layout."""
        profile, loop = self._frame()
        kind = whole("the ADC's format", self.adc_format, 0, 2)
        receivers = self.channels()[1]
        layout = {
            "frames": self.frames,
            "real": kind == _REAL,
            "q_first": self.q_first,
            "bits": 12 + 2 * whole("the ADC's bits", self.adc_bits, 0, 2),
            "lanes": None if self.cascade else self._lanes(),
            "interleaved": self.interleaved,
        }
        loop.fields["image_band"] = kind == _WITH_IMAGE
        return assembled(
            self.path, profile, loop, self.antennas, board, receivers, self.period, **layout
        )


def cascaded(devices: dict[int, Device]) -> Device:
    """Devices that sweep together, by their numbers from 0, as one with all their antennas."""
    lead = devices[min(devices)]
    tx_mask, rx_mask, inverted = 0, 0, dict.fromkeys(lead.chirps, 0)
    chirps = {i: chirp._replace(mask=0) for i, chirp in lead.chirps.items()}
    for place, device in devices.items():
        shared = ("profiles", "first_chirp", "last_chirp", "loops", "adc_format", "q_first")
        if any(getattr(device, name) != getattr(lead, name) for name in shared):
            raise unsupported(lead.path, "devices that differ in their frames", "set them alike")
        if whole("the receiver mask", device.rx_mask, 0, 15) != 15:
            raise unsupported(lead.path, "a cascade with receivers off", "enable all four of each")
        rx_mask |= 15 << 4 * place
        tx_mask |= whole("the transmitter mask", device.tx_mask, 0, 7) << 3 * place
        for i in chirps.keys() & device.chirps.keys():
            own = device.chirps[i]
            mask = chirps[i].mask | whole("a chirp's transmitter mask", own.mask, 0, 7) << 3 * place
            chirps[i] = _Chirp(chirps[i].profile, mask, chirps[i].varies or own.varies)
            inverted[i] |= device.inverted.get(i, 0) << 3 * place
    masks: dict[str, Any] = {"tx_mask": tx_mask, "rx_mask": rx_mask}
    return replace(lead, chirps=chirps, inverted=inverted, interleaved=True, cascade=True, **masks)


def assembled(
    path: str,
    profile: Profile,
    loop: Loop,
    antennas: Antennas,
    board: Board | None,
    receivers: list[int],
    period: Any,
    frames: Any,
    **layout: Any,
) -> Config:
    """The configuration of any TI device. `period` is the frame's, in ms."""
    sweep = profile.sweep(path)
    interval = 1e-3 * number("the frame's period", period, 0) or None
    array = antennas.fields(board, loop.sent, receivers, sweep["carrier_frequency"])
    return Config(
        path=path,
        radar=RadarParameters(frame_interval=interval, **sweep, **loop.fields, **array),
        chirps=loop.chirps,
        samples=whole("the number of samples", profile.samples),
        receivers=len(receivers),
        frames=whole("the number of frames", frames, 0) or None,
        **layout,
    )
