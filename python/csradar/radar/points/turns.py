"""Transmitters that take turns: from the amplitudes of each turn to those of the virtual array."""

import numpy as np

from csradar._common.results import Array
from csradar.radar.points.parameters import RadarParameters


def times(radar: RadarParameters) -> Array:
    """When each turn starts, in loops."""
    if radar.turn_times is None:
        return np.arange(radar.transmitters) / radar.transmitters
    return np.asarray(np.divide(radar.turn_times, radar.chirp_interval))


def virtual(amplitudes: Array, cycles: Array, radar: RadarParameters) -> Array:
    """Take out the delays, the codes and the gains.

    `amplitudes` is (..., antennas), and `cycles` (...) the Doppler phase from loop to loop.
    """
    turns, antennas = radar.transmitters, amplitudes.shape[-1]
    if turns > 1:
        delays = np.repeat(times(radar), antennas // turns)
        amplitudes = amplitudes * np.exp(-2j * np.pi * cycles[..., None] * delays)
    if radar.turn_codes is not None:
        by_turn = amplitudes.reshape(*amplitudes.shape[:-1], turns, antennas // turns)
        amplitudes = (np.linalg.inv(radar.turn_codes) @ by_turn).reshape(amplitudes.shape)
    return np.asarray(amplitudes / radar.antenna_gains if radar.antenna_gains else amplitudes)


def in_use(alive: Array, radar: RadarParameters) -> Array:
    """The virtual antennas that can be decoded: a code needs a receiver in every turn."""
    if radar.turn_codes is None:
        return alive
    return np.tile(alive.reshape(radar.transmitters, -1).all(axis=0), radar.transmitters)
