"""What the search of a frame needs to know of the array: its delays, and its beams."""

import numpy as np

from csradar._common.results import Array
from csradar._common.warnings import DataWarning, warn
from csradar.radar.frame.samples import Frame
from csradar.radar.points import bearings, folds
from csradar.radar.points.parameters import RadarParameters
from csradar.radar.scene import Coherent

_LARGE = 24  # positions, from which the beams gain 2 dB or more over the summed powers


def beats(frame: Frame, radar: RadarParameters | None) -> tuple[float, ...]:
    """The cycles a sample that `antenna_delays` add to the echoes of each antenna in use."""
    if radar is None or not any(radar.antenna_delays or ()):
        return ()
    if frame.gated or (frame.real and not radar.doppler_shifts):
        warn(
            "antenna_delays are ignored, since they can only be taken out of the complex samples "
            "of a sweep: leave them out, or pass such samples",
            DataWarning,
        )
        return ()
    return tuple(radar._beats[_alive(frame, radar)].tolist())


def is_coherent(coherent: bool | None, radar: RadarParameters | None, raw_pulses: bool) -> bool:
    """The choice that the argument `coherent` stands for."""
    positions = len(radar.antennas or ()) if radar else 0
    if coherent is None:
        return positions >= _LARGE and not raw_pulses
    if not isinstance(coherent, bool | np.bool_):
        raise TypeError(f"coherent is {coherent!r}: pass True, False or None")
    if coherent and not positions:
        raise ValueError("coherent is True, but radar has no antennas: pass their positions")
    if coherent and raw_pulses:
        raise ValueError(
            "coherent is True, but beams are not tested on raw echoes: compress the pulses, and "
            "pass gated=True in place of pulse"
        )
    return bool(coherent)


def beams_to_test(
    frame: Frame, radar: RadarParameters, pfa: Array, unfold: bool
) -> Coherent | None:
    """None for an array that has only one beam."""
    alive = _alive(frame, radar)
    beams = bearings.beams_of(radar, frame)
    antennas = np.where(beams.in_use, np.cumsum(alive) - 1, -1).tolist()
    lags = folds.lags(radar, unfold) if unfold else 1
    return Coherent(beams.grid, antennas, pfa, lags) if len(beams.axes) else None


def _alive(frame: Frame, radar: RadarParameters) -> Array:
    return np.tile(frame.alive, len(radar.doppler_shifts or [0]))
