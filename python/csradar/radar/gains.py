"""The antennas' gains and delays, from one reflector at a known bearing."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from csradar._common import checks
from csradar._common.hann import hann
from csradar._common.results import Array
from csradar._common.tones import circular
from csradar._common.warnings import DataWarning, warn
from csradar.radar.chain import range_doppler
from csradar.radar.points import cloud
from csradar.radar.points.parameters import RadarParameters, checked
from csradar.radar.result import RangeDopplerMap

_PFA = 1e-6
_LEAST_DB = 20.0  # on the tapered picture; noise then adds about 3 degrees to each phase
_CLEAR_DB = 6.0  # over the next target, for there to be no doubt which is meant
_REACH = 3  # range bins on each side of the reflector, in which an antenna may have its peak
_FINE = 10  # points a bin, between which a parabola finds a peak to a thousandth of a bin


def measure_antenna_gains(
    frame: ArrayLike,
    radar: RadarParameters,
    azimuth: float = 0.0,
    elevation: float = 0.0,
    *,
    range_limits: tuple[float, float] | None = None,
    valid: ArrayLike | str | None = None,
    gated: bool = False,
) -> Array:
    """Measure `antenna_gains` on a frame whose strongest target is a reflector at a known bearing.

    Parameters
    ----------
    frame : array_like, shape (chirps, antennas, samples)
    radar : RadarParameters
        With `antennas`. Any `antenna_gains` that it has are ignored, and its `antenna_delays`
        are taken out first.
    azimuth, elevation : float
        The reflector's, in radians. It should be in the far field, and alone at its range.
    range_limits : (float, float), optional
        Look for it only between these ranges, in m.
    valid, gated
        As in `range_doppler`.

    Returns
    -------
    ndarray, shape (antennas,)
        The complex factor that each antenna puts on an echo. Their RMS is 1, and the first is real.

    Warns
    -----
    DataWarning
        If another target is nearly as strong.
    """
    if checked(radar) is None or not radar.antennas:
        raise ValueError("radar has no antennas: pass RadarParameters(..., antennas=positions)")
    cycles = _path_cycles(radar, azimuth, elevation)
    found = _reflector(frame, radar, valid, gated, range_limits, 0)
    gains = found.amplitudes[0] * np.exp(-2j * np.pi * cycles)
    gains *= np.exp(-1j * np.angle(gains[0]))
    return np.asarray(gains / np.sqrt(np.mean(np.abs(gains) ** 2)))


def measure_antenna_delays(
    frame: ArrayLike,
    radar: RadarParameters,
    *,
    range_limits: tuple[float, float] | None = None,
    azimuth: float = 0.0,
    elevation: float = 0.0,
    valid: ArrayLike | str | None = None,
) -> Array:
    """Measure `antenna_delays` on a frame whose strongest target is a reflector.

    Each antenna's own peak is sought within three range bins of the reflector. Measure the gains
    afterwards, with a `radar` that has these delays.

    Parameters
    ----------
    frame : array_like, shape (chirps, antennas, samples)
        Complex samples.
    radar : RadarParameters
        With `slope` and `sample_rate`. Any `antenna_delays` that it has are ignored.
    range_limits : (float, float), optional
        Look for the reflector only between these ranges, in m.
    azimuth, elevation : float
        The reflector's, in radians. To one side, it is nearer to one end of the `antennas`.
    valid
        As in `range_doppler`.

    Returns
    -------
    ndarray, shape (antennas,)
        Seconds. Their mean is 0, so they leave ranges as they are.

    Warns
    -----
    DataWarning
        If another target is nearly as strong.
    """
    if checked(radar) is None or radar.slope is None or radar.sample_rate is None:
        raise ValueError("radar has no sweep: pass RadarParameters(..., slope=, sample_rate=)")
    if (azimuth or elevation) and not radar.antennas:
        raise ValueError("radar has no antennas, which a bearing needs: pass their positions")
    paths = _path_cycles(radar, azimuth, elevation) * radar.doppler_sign / radar.carrier_frequency
    if not np.iscomplexobj(frame):
        raise ValueError("frame is real, and delays are taken out of complex samples only")
    bare = replace(radar, antenna_delays=None)
    found = _reflector(frame, bare, valid, False, range_limits, _REACH)
    (chirps, samples), target = found.valid.shape, found.targets[0]
    used = found.valid_by_antenna.reshape(chirps, -1, samples)
    cube = np.where(used, np.asarray(frame).reshape(used.shape), 0)

    # Sum the chirps at the Doppler of each transmitter's line, and zoom in on the range.
    lines = target.doppler_bin / chirps + np.array(radar.doppler_shifts or [0])
    slow = hann(chirps) * np.exp(-2j * np.pi * np.outer(lines, np.arange(chirps)))
    echoes = np.tensordot(slow, cube, 1).reshape(-1, samples) * hann(samples)
    bins = target.range_bin + np.arange(-_REACH * _FINE, _REACH * _FINE + 1) / _FINE
    size = np.abs(echoes @ np.exp(-2j * np.pi * np.outer(np.arange(samples), bins) / samples))
    top = size.argmax(axis=1)
    if len(lost := np.flatnonzero((top == 0) | (top == len(bins) - 1))):
        raise ValueError(
            f"frame has no peak on antenna {lost[0]} within {_REACH} range bins of the reflector: "
            "move the reflector away from other returns"
        )
    below, peak, above = (size[np.arange(len(top)), top + step] for step in (-1, 0, 1))
    at = bins[top] + (above - below) / (2 * _FINE * (2 * peak - below - above))
    delays = at * radar.sample_rate / (samples * radar.slope) - paths
    return np.asarray(delays - delays.mean())


def _path_cycles(radar: RadarParameters, azimuth: float, elevation: float) -> Array:
    """The phase that a wave from this bearing puts on each antenna, in cycles."""
    for name, angle in (("azimuth", azimuth), ("elevation", elevation)):
        if abs(checks.scalar(name, angle, -math.inf, math.inf, "()")) > math.pi / 2:
            raise ValueError(f"{name} is {angle:g}, behind the array: pass it in radians")
    positions = np.array(radar.antennas or [0.0])
    positions = positions.reshape(len(positions), -1)
    cosines = [math.sin(azimuth) * math.cos(elevation), math.sin(elevation)]
    return np.asarray(positions @ cosines[: positions.shape[1]] / 2)


def _reflector(
    frame: ArrayLike,
    radar: RadarParameters,
    valid: ArrayLike | str | None,
    gated: bool,
    range_limits: tuple[float, float] | None,
    width: float,
) -> RangeDopplerMap:
    """The frame's result, whose first record is the reflector. It may be `width` bins wide."""
    if np.ndim(frame) in (2, 3):
        cloud.check(replace(radar, antenna_gains=None), math.prod(np.shape(frame)[1:-1]))
    ones = np.ones(len(radar.antennas)) if radar.antennas else None
    bare = replace(radar, antennas=None, antenna_gains=ones)
    found = range_doppler(frame, _PFA, valid, radar=bare, gated=gated, range_limits=range_limits)
    targets = found.targets[~(found.targets.adc_offset | found.targets.mirror)]
    if not len(targets) or targets.snr_db[0] < _LEAST_DB or np.isnan(found.amplitudes[0]).all():
        raise ValueError(
            f"frame holds no steady target of {_LEAST_DB:g} dB: bring the reflector nearer, or "
            "check range_limits"
        )
    if len(dead := np.flatnonzero(np.isnan(found.amplitudes[0]))):
        raise ValueError(
            f"frame has no signal on antenna {dead[0]}: leave it out of frame and of antennas"
        )
    apart = circular(targets.range_bin[1:] - targets.range_bin[0], found.valid.shape[1])
    others = targets[1:][np.abs(apart) >= width]
    if len(others) and targets.snr_db[0] - others.snr_db[0] < _CLEAR_DB:
        warn(
            f"the target in range bin {targets.range_bin[0]:.1f} is taken for the reflector, but "
            f"one in bin {others.range_bin[0]:.1f} is nearly as strong: pass range_limits",
            DataWarning,
        )
    return found
