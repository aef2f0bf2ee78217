"""From bins to metres and metres a second."""

import math
from dataclasses import dataclass

from csradar import _checks

SPEED_OF_LIGHT = 299_792_458.0


@dataclass(frozen=True, kw_only=True)
class RadarParameters:
    """What turns bins into ranges and velocities, in SI units.

    Give `slope` and `sample_rate` for FMCW, or `gate_spacing` for data already gated in range.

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
    """

    carrier_frequency: float
    chirp_interval: float
    slope: float | None = None
    sample_rate: float | None = None
    gate_spacing: float | None = None
    first_gate: float = 0.0
    frame_interval: float | None = None
    doppler_sign: int = 1

    def __post_init__(self) -> None:
        optional = ("slope", "sample_rate", "gate_spacing", "frame_interval")
        given = [name for name in optional if getattr(self, name) is not None]
        for name in ("carrier_frequency", "chirp_interval", *given):
            value = _checks.scalar(name, getattr(self, name), 0, math.inf, "()")
            object.__setattr__(self, name, value)
        _checks.scalar("first_gate", self.first_gate, -math.inf, math.inf, "()")
        if self.doppler_sign not in (1, -1):
            raise ValueError(f"doppler_sign is {self.doppler_sign!r}: pass 1 or -1")
        if set(given) - {"frame_interval"} not in ({"slope", "sample_rate"}, {"gate_spacing"}):
            raise ValueError(
                "the range scale is missing or given twice: pass slope and sample_rate for FMCW, "
                "or gate_spacing alone for data gated in range"
            )
        if self.carrier_frequency < 1e4:
            raise ValueError(
                f"carrier_frequency is {self.carrier_frequency:g} Hz: pass it in Hz, as in 77e9"
            )

    def range_step(self, samples: int) -> float:
        """Metres from one range bin to the next, for chirps of `samples` samples."""
        if self.slope is None or self.sample_rate is None:
            assert self.gate_spacing is not None
            return self.gate_spacing
        samples = _checks.integer("samples", samples)
        return SPEED_OF_LIGHT * self.sample_rate / (2 * self.slope * samples)

    def velocity_step(self, chirps: int) -> float:
        """Metres a second from one Doppler bin to the next; it carries `doppler_sign`."""
        duration = _checks.integer("chirps", chirps) * self.chirp_interval
        return self.doppler_sign * SPEED_OF_LIGHT / (2 * self.carrier_frequency * duration)


def checked(radar: object) -> RadarParameters | None:
    """The `radar` argument of a public call."""
    if radar is None or isinstance(radar, RadarParameters):
        return radar
    raise TypeError(f"radar is a {type(radar).__name__}: pass csradar.RadarParameters, or None")
