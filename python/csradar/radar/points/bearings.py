"""The waves in each range-Doppler cell, which the core fits, and their angles and places.

Where transmitters take turns, a velocity that has folded over puts another phase between them. So
each cell is fitted once for every such phase, a "lag". Costs are negative log-likelihoods.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from csradar import _core
from csradar._common.results import Array
from csradar._common.tones import Tones
from csradar.radar.frame.samples import Frame
from csradar.radar.points import turns
from csradar.radar.points.parameters import RadarParameters

SURE = _core.SURE
"""The cost by which an answer must beat its rivals."""

_TINY = np.finfo(float).tiny
_LEVEL = 0.02  # radians: a line within about a degree of level is level


class Beams(NamedTuple):
    """The virtual array, as the core knows it."""

    grid: object
    axes: Array  # (0 to 2, 2): the lines in (x, z) along which it measures
    bend: Array  # (2, 2): the covariance of the phases' slopes over the cosines along x and z
    size: int  # the number of beams
    in_use: Array
    sweep: float  # the bandwidth over the carrier


@dataclass(frozen=True)
class Sources:
    """One value for each wave. Directions are cosines along x and z."""

    cell: Array
    direction: Array  # (waves, 2)
    covariance: Array  # (waves, 2, 2)
    share: Array  # of its cell's power
    ambiguous: Array
    amplitudes: Array  # (waves, antennas), free of the gains and the transmitters' delays

    def __getitem__(self, which: Array) -> "Sources":
        return Sources(*(values[which] for values in vars(self).values()))

    def joined(self, other: "Sources") -> "Sources":
        """These waves, and then the others."""
        return Sources(
            *map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True))
        )


def beams_of(radar: RadarParameters, frame: Frame) -> Beams:
    """`frame` has the receivers, or the virtual antennas."""
    alive = np.resize(frame.alive, len(radar.antennas))
    seconds = 0 if frame.gated else frame.cube.shape[2] / (radar.sample_rate or 1)
    sweep = (radar.slope or 0) * seconds / radar.carrier_frequency
    return _beams(radar, turns.in_use(alive, radar).tobytes(), sweep)


@lru_cache(maxsize=8)
def _beams(radar: RadarParameters, used: bytes, sweep: float) -> Beams:
    in_use, positions = np.frombuffer(used, bool), np.array(radar.antennas, float)
    if positions.ndim == 1:
        positions = np.c_[positions, np.zeros(len(positions))]
    gains, codes = np.array(radar.antenna_gains or 1.0) * in_use, np.zeros(0)
    if radar.turn_codes is not None:
        sent = np.linalg.norm(radar.turn_codes, axis=0)
        gains, codes = gains * np.repeat(sent, len(gains) // len(sent)), radar.turn_codes / sent
    times = np.repeat(turns.times(radar), len(gains) // radar.transmitters)
    transmitters = len(radar.doppler_shifts or ()) or radar.transmitters
    made = _core.beams(positions, gains.astype(np.complex64), times, transmitters, codes, sweep)
    return Beams(**made, in_use=in_use, sweep=sweep)


def fitted(
    beams: Beams,
    x: Array,
    cycles: Array,
    prior: Array,
    tones: Tones,
    threads: int,
) -> tuple[Array, Sources]:
    """What the phases say against each lag, and the waves at the likeliest.

    `x` is (cells, 1 or lags, antennas), as the frame has them, and NaN for a cell with no bearing.
    `cycles` (cells, lags) is the Doppler phase from loop to loop, and `prior` each lag's cost.
    """
    x = np.where(beams.in_use, x, 0)
    # The core works in single precision, which the frame's unit may lie beyond.
    unit = 2.0 ** np.frexp(np.fmax.reduce(np.abs(x.real), axis=None, initial=0))[1]
    x = (x / unit).astype(np.complex64)
    # Noise that the antennas share may lie all in one beam.
    ratio = tones.ratio * tones.channels / np.count_nonzero(beams.in_use)
    costs, found = _core.bearings(beams.grid, x, cycles, prior, ratio, tones.fitted, threads)
    found["amplitudes"] *= unit
    return costs, Sources(**found)


def blank(cells: Array, amplitudes: Array) -> Sources:
    """One wave of no bearing for each of these cells."""
    ones, unknown = np.ones(len(cells)), np.full((len(cells), 2, 2), np.nan)
    return Sources(cells, unknown[:, 0], unknown, ones, ones > 0, amplitudes)


def columns(sources: Sources, beams: Beams, metres: Array, metres_std: Array) -> dict[str, Array]:
    """Angles and places with their deviations. One that is not measured is 0, give or take NaN."""
    measured = np.abs(beams.axes).sum(axis=0) > _LEVEL
    across, up = (sources.direction * measured).T
    covariance = sources.covariance
    var_across, both, var_up = covariance[:, 0, 0], covariance[:, 0, 1], covariance[:, 1, 1]
    ahead = np.sqrt(np.maximum(1 - across**2 - up**2, 0))

    def variance(by_across: Array | float, by_up: Array | float) -> Array:
        total = by_across**2 * var_across + 2 * by_across * by_up * both + by_up**2 * var_up
        return np.asarray(np.maximum(total, _TINY))

    # At the rim of the sky the angles' slopes are infinite: take those one deviation inside it.
    front = np.maximum(ahead**2, np.sqrt(variance(across, up)) / 2)
    level = np.maximum(1 - up**2, np.sqrt(var_up) / 2 + _TINY)
    wide, high = np.where(measured, 1, np.nan)
    return {
        "azimuth": np.arctan2(across, ahead),
        "elevation": np.arcsin(np.clip(up, -1, 1)),
        "azimuth_std": wide * np.sqrt(variance(1, across * up / level) / front),
        "elevation_std": high * np.sqrt(var_up / level),
        "x": metres * across,
        "y": metres * ahead,
        "z": metres * up,
        "x_std": wide * np.sqrt((metres_std * across) ** 2 + metres**2 * var_across),
        "y_std": np.sqrt((metres_std * ahead) ** 2 + metres**2 * variance(across, up) / front),
        "z_std": high * np.sqrt((metres_std * up) ** 2 + metres**2 * var_up),
        # A slanted line measures a mixture of azimuth and elevation.
        "ambiguous": sources.ambiguous | (np.count_nonzero(measured) > len(beams.axes)),
    }
