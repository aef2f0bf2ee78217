"""From bins to metres and metres a second."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from csradar._common import checks
from csradar._common.results import Array
from csradar._common.warnings import DataWarning, warn

SPEED_OF_LIGHT = 299_792_458.0

_IN_GIGAHERTZ = 1e4  # Hz; no radar is at 10 kHz or 10 THz, so less is a figure in GHz
_LOWEST_CARRIER = 1e6  # Hz; radars start at 3 MHz, so less is a figure in MHz or kHz
_SLOWEST_SWEEP = 1e5  # Hz/s; less is a figure in MHz/us, except on HF
_LONGEST_INTERVAL = 5.0  # s; more is a figure in us
_NARROWEST_SWEEP = 1e-5  # of the carrier; at 77 GHz that is a range bin of 200 m
_FURTHEST_DELAY = 10  # chirps; an echo in the last range bin cannot come that much later

# A checkpoint leaves such a field out while it has its default, so that older ones still fit.
_OPTIONAL = {"omit_default": True}


class Doubt(NamedTuple):
    """A value that looks like a slip of units. `grave`: the command stops at it."""

    message: str
    grave: bool = False


_SINCE_0_3 = "doppler_shifts", "turn_times", "turn_codes", "image_band", "antenna_delays"


@dataclass(frozen=True, kw_only=True)
class RadarParameters:
    """What turns bins into ranges and velocities, in SI units.

    Give `slope` and `sample_rate` for FMCW, or `gate_spacing` for data already gated in range.
    With neither, there are velocities, and ranges are NaN.

    Parameters
    ----------
    carrier_frequency : float
        In Hz. For FMCW, the middle of the sampled part of the sweep is the most accurate.
    chirp_interval : float
        Seconds from one chirp or pulse of the frame to the next. Where transmitters take
        turns, that is the time for all of them.
    slope : float, optional
        The sweep's rate in Hz/s, without its sign.
    sample_rate : float, optional
        The ADC's rate in Hz.
    gate_spacing : float, optional
        Metres from one range gate to the next.
    first_gate : float
        The range of bin 0 in metres.
    frame_interval : float, optional
        Seconds from frame to frame. With it, a carried prior moves with each target's velocity.
    doppler_sign : {1, -1}
        1 where a positive Doppler bin is a receding target, as for a rising FMCW sweep; -1 where
        it is an approaching one. Velocities are range rates: positive away from the radar.
    antennas : array_like, shape (K,) or (K, 2), optional
        The virtual positions x, or (x, z), in half wavelengths, listed by transmitter in the
        order of sending. A target puts the phase
        ``pi * (x * sin(azimuth) * cos(elevation) + z * sin(elevation))`` on each; y is the
        boresight. An FMCW echo has less phase on a nearer antenna, so for a rising sweep these
        are the physical positions negated. Kept as tuples.
    transmitters : int
        How many take turns, each ``chirp_interval / transmitters`` after the last.
    antenna_gains : array_like, shape (K,), optional
        The complex factor that each antenna puts on an echo, or (K, 2) real and imaginary parts
        as JSON holds them. Kept as a tuple.
    doppler_shifts : array_like, shape (T,), optional
        For transmitters that send at once: the cycles by which each one's phase advances from
        chirp to chirp, counted from the frame's first. Two in binary phase are ``(0, 0.5)``. The
        frame then holds the receivers, and `antennas` lists them once for each shift.
    turn_times : array_like, shape (transmitters,), optional
        Seconds from the start of a loop to each turn, where turns are not evenly spaced.
    turn_codes : array_like, shape (transmitters, transmitters), optional
        Where a turn has several transmitters: a row for each turn, with the sign that each
        transmitter sends with, or 0. `antennas` are then in the order of the columns.
    image_band : bool
        The upper half of the range bins holds negative beat frequencies, as in TI's "complex 2x"
        mode. No echo lies there, so nothing there is listed.
    antenna_delays : array_like, shape (K,), optional
        The seconds by which each virtual antenna's echoes come late, so that they beat higher by
        ``slope * delay``. That is taken out of complex samples. The phase in the middle of the
        chirp is left alone, and belongs to `antenna_gains`. Kept as a tuple.

    Warns
    -----
    DataWarning
        If a value looks as if it were not in SI units.
    """

    carrier_frequency: float
    chirp_interval: float
    slope: float | None = None
    sample_rate: float | None = None
    gate_spacing: float | None = None
    first_gate: float = 0.0
    frame_interval: float | None = None
    doppler_sign: int = 1
    antennas: Any = field(default=None, metadata=_OPTIONAL)
    transmitters: int = field(default=1, metadata=_OPTIONAL)
    antenna_gains: Any = field(default=None, metadata=_OPTIONAL)
    doppler_shifts: Any = field(default=None, metadata=_OPTIONAL)
    turn_times: Any = field(default=None, metadata=_OPTIONAL)
    turn_codes: Any = field(default=None, metadata=_OPTIONAL)
    image_band: bool = field(default=False, metadata=_OPTIONAL)
    antenna_delays: Any = field(default=None, metadata=_OPTIONAL)

    # A checkpoint knows a detector by its pickle, which must stay as version 0.2 wrote it.
    __module__ = "csradar.radar.parameters"

    def __getstate__(self) -> dict[str, Any]:
        unset = [
            f.name
            for f in fields(self)
            if f.name in _SINCE_0_3 and getattr(self, f.name) == f.default
        ]
        return {name: value for name, value in vars(self).items() if name not in unset}

    def __post_init__(self) -> None:
        optional = ("slope", "sample_rate", "gate_spacing", "frame_interval")
        given = [name for name in optional if getattr(self, name) is not None]
        for name in ("carrier_frequency", "chirp_interval", *given):
            value = checks.scalar(name, getattr(self, name), 0, math.inf, "()")
            object.__setattr__(self, name, value)
        checks.scalar("first_gate", self.first_gate, -math.inf, math.inf, "()")
        if self.doppler_sign not in (1, -1):
            raise ValueError(f"doppler_sign is {self.doppler_sign!r}: pass 1 or -1")
        scale = set(given) - {"frame_interval"}
        if given and scale not in ({"slope", "sample_rate"}, {"gate_spacing"}):
            raise ValueError(
                "the range scale is missing or given twice: pass slope and sample_rate for FMCW, "
                "or gate_spacing alone for data gated in range; for velocities only, leave out "
                "those and frame_interval"
            )
        if self.carrier_frequency < _IN_GIGAHERTZ:
            raise ValueError(
                f"carrier_frequency is {self.carrier_frequency:g} Hz: pass it in Hz, as in 77e9"
            )
        object.__setattr__(self, "image_band", bool(self.image_band))
        self._set_transmitters()
        self._set_array()
        for doubt in self._doubts():
            warn(doubt.message, DataWarning)

    def _set_transmitters(self) -> None:
        turns = checks.integer("transmitters", self.transmitters)
        object.__setattr__(self, "transmitters", turns)
        if self.doppler_shifts is not None:
            object.__setattr__(self, "doppler_shifts", _shifts(self.doppler_shifts, turns))
        if self.turn_times is not None:
            times = _times(self.turn_times, turns, self.chirp_interval)
            object.__setattr__(self, "turn_times", times)
        if self.turn_codes is not None:
            object.__setattr__(self, "turn_codes", _codes(self.turn_codes, turns))

    def _set_array(self) -> None:
        """Check the array's fields, and keep them as plain tuples, which hash and compare."""
        turns = len(self.doppler_shifts or ()) or self.transmitters
        antennas = None if self.antennas is None else _positions(self.antennas)
        gains = None if self.antenna_gains is None else _gains(self.antenna_gains)
        delays = None if self.antenna_delays is None else _delays(self.antenna_delays, self.slope)
        lists = {"antennas": antennas, "antenna_gains": gains, "antenna_delays": delays}
        first = next((name for name, values in lists.items() if values), "")
        for name, values in lists.items():
            if values and len(values) != (count := len(lists[first] or ())):
                raise ValueError(
                    f"{name} has {len(values)} values, and {first} {count}: "
                    "pass one for each virtual antenna"
                )
            if values and len(values) % turns:
                raise ValueError(
                    f"{name} has {len(values)} entries, which {turns} transmitters cannot share: "
                    "list every receiver once for each transmitter"
                )
            object.__setattr__(self, name, values)

    def _doubts(self) -> Iterator[Doubt]:
        carrier, interval = self.carrier_frequency, self.chirp_interval
        if carrier < _LOWEST_CARRIER:
            yield Doubt(
                f"carrier_frequency is {carrier:g} Hz, below any radar's: give it in Hz, as in "
                "77e9, or with its unit in the command, as in --carrier 77GHz"
            )
        if interval > _LONGEST_INTERVAL:
            yield Doubt(
                f"chirp_interval is {interval:g} s, like a figure in us: give it in seconds, as in "
                "40e-6, or with its unit in the command, as in --chirp-interval 40us",
                grave=True,
            )
        if self.slope is not None and self.sample_rate is not None:
            swept = self.slope * min(interval, _LONGEST_INTERVAL)
            if swept < max(_NARROWEST_SWEEP * carrier, self.sample_rate / _FURTHEST_DELAY):
                yield Doubt(
                    f"slope is {self.slope:g} Hz/s, which sweeps only {swept:.3g} Hz a chirp: give "
                    "it in Hz/s, as in 60e12, or with its unit in the command, as in "
                    "--slope 60MHz/us",
                    grave=self.slope < _SLOWEST_SWEEP,
                )
            latest = max(map(abs, self.antenna_delays or [0]))
            if self.slope * latest > self.sample_rate / 2:
                yield Doubt(
                    f"antenna_delays reach {latest:g} s, which moves an echo by over half of the "
                    "range axis: give them in seconds, as in 0.2e-9",
                    grave=True,
                )

    def _frame_doubts(self, samples: int) -> Iterator[Doubt]:
        if self.slope is None or self.sample_rate is None:
            return
        sampled = (samples - 1) / self.sample_rate
        if sampled > self.chirp_interval / self.transmitters:
            shared = f" over {self.transmitters} transmitters" if self.transmitters > 1 else ""
            yield Doubt(
                f"{samples} samples at sample_rate {self.sample_rate:g} Hz outlast chirp_interval "
                f"{self.chirp_interval:g} s{shared}: check the units, as in 2.5e6 "
                "(--sample-rate 2500ksps), and that the interval is that of a whole loop",
                grave=sampled > self.chirp_interval,
            )
        elif self.slope * sampled > 2 * self.carrier_frequency >= 2 * _LOWEST_CARRIER:
            yield Doubt(
                f"slope {self.slope:g} Hz/s sweeps {self.slope * sampled:.3g} Hz, more than twice "
                f"carrier_frequency {self.carrier_frequency:g} Hz: check the units, as in 60e12 "
                "and 77e9 (--slope 60MHz/us --carrier 77GHz)"
            )

    def _check_frame(self, samples: int) -> None:
        """Warn where chirps of `samples` samples do not fit these values."""
        for doubt in self._frame_doubts(samples):
            warn(doubt.message, DataWarning)

    @property
    def _channels(self) -> int | None:
        """The antennas of a frame, if the fields say."""
        listed = self.antennas or self.antenna_gains or self.antenna_delays
        return len(listed) // len(self.doppler_shifts or [0]) if listed else None

    @property
    def _beats(self) -> Array:
        """The cycles a sample that `antenna_delays` add to each antenna's echoes."""
        return np.asarray(
            np.multiply(self.antenna_delays, self.slope or 0) / (self.sample_rate or 1)
        )

    @property
    def _coupling(self) -> float:
        """Metres that the Doppler shift adds to a beat frequency's range, for each m/s."""
        return self.doppler_sign * self.carrier_frequency / self.slope if self.slope else 0.0

    def range_step(self, samples: int) -> float:
        """Metres from one range bin to the next, for chirps of `samples` samples; or NaN."""
        if self.slope is None or self.sample_rate is None:
            return self.gate_spacing or math.nan
        samples = checks.integer("samples", samples)
        return SPEED_OF_LIGHT * self.sample_rate / (2 * self.slope * samples)

    def velocity_step(self, chirps: int) -> float:
        """Metres a second from one Doppler bin to the next; it carries `doppler_sign`."""
        duration = checks.integer("chirps", chirps) * self.chirp_interval
        return self.doppler_sign * SPEED_OF_LIGHT / (2 * self.carrier_frequency * duration)


def _shifts(doppler_shifts: Any, turns: int) -> tuple[float, ...]:
    shifts = checks.within("doppler_shifts", doppler_shifts, -math.inf, math.inf, "()")
    if shifts.ndim != 1 or len(shifts) < 2 or np.abs(shifts).max() > 1:
        raise ValueError(
            f"doppler_shifts is {doppler_shifts!r}: pass one shift for each of two or more "
            "transmitters, in cycles a chirp from -1 to 1 and not in degrees, as in (0, 0.5)"
        )
    if len(np.unique(np.round(shifts % 1, 9) % 1)) < len(shifts):
        raise ValueError(
            f"doppler_shifts is {doppler_shifts!r}, of which two are the same shift: give each "
            "transmitter its own"
        )
    if turns > 1:
        raise ValueError(
            f"doppler_shifts is for transmitters that send at once, and transmitters is {turns}, "
            "which counts those that take turns: leave transmitters out"
        )
    return tuple(shifts.tolist())


def _times(turn_times: Any, turns: int, interval: float) -> tuple[float, ...]:
    times = checks.within("turn_times", turn_times, -math.inf, math.inf, "()")
    if times.shape != (turns,) or times[0] < 0 or (np.diff(times, append=interval) <= 0).any():
        raise ValueError(
            f"turn_times is {turn_times!r}: pass a time in seconds for each of the {turns} "
            f"transmitters, rising from 0 to under chirp_interval, {interval:g}"
        )
    return tuple(times.tolist())


def _codes(turn_codes: Any, turns: int) -> tuple[Any, ...]:
    codes = checks.within("turn_codes", turn_codes, -1, 1)
    overlap = codes.T @ codes if codes.shape == (turns, turns) else np.zeros((1, 1))
    if not overlap.diagonal().all() or not np.allclose(overlap, np.diag(overlap.diagonal())):
        raise ValueError(
            f"turn_codes is {turn_codes!r}: pass {turns} rows and columns, as transmitters says, "
            "with orthogonal columns, such as ((1, 1), (1, -1))"
        )
    return tuple(map(tuple, codes.tolist()))


def _positions(antennas: Any) -> tuple[Any, ...]:
    array = checks.within("antennas", antennas, -math.inf, math.inf, "()")
    if not array.size or not array.ndim or array.shape[1:] not in ((), (2,)):
        raise ValueError(
            f"antennas has shape {array.shape}: pass each one's position in half wavelengths, "
            "as (K,) values of x or (K, 2) of x and z"
        )
    return tuple(array.tolist() if array.ndim == 1 else map(tuple, array.tolist()))


def _gains(antenna_gains: Any) -> tuple[Any, ...]:
    array = checks.numbers("antenna_gains", antenna_gains)
    if array.shape[1:] == (2,) and array.dtype.kind != "c":
        array = array[:, 0] + 1j * array[:, 1]
    if array.ndim != 1 or not array.size:
        raise ValueError(
            f"antenna_gains has shape {array.shape}: pass one complex gain for each antenna"
        )
    if not (np.isfinite(array).all() and array.all()):
        raise ValueError(
            "antenna_gains holds zero, NaN or infinity, which cannot be divided out: pass each "
            "antenna's gain, or leave that antenna out of the frame"
        )
    return tuple((array.astype(complex) if array.imag.any() else array.real.astype(float)).tolist())


def _delays(antenna_delays: Any, slope: float | None) -> tuple[Any, ...]:
    array = checks.within("antenna_delays", antenna_delays, -math.inf, math.inf, "()")
    if array.ndim != 1 or not array.size:
        raise ValueError(
            f"antenna_delays has shape {array.shape}: pass one delay in seconds for each antenna"
        )
    if slope is None:
        raise ValueError(
            "antenna_delays shift the beat frequency of a sweep, but there is no slope: pass "
            "slope and sample_rate, or leave the delays out"
        )
    return tuple(array.tolist())


def checked(radar: object) -> RadarParameters | None:
    """The `radar` argument of a public call."""
    if radar is None or isinstance(radar, RadarParameters):
        return radar
    raise TypeError(f"radar is a {type(radar).__name__}: pass csradar.RadarParameters, or None")
