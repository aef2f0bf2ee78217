"""What a sensor records, from where its antennas are and the length of each path.

Nothing here uses the library. Places are physical: x to the sensor's right, y ahead and z up.
"""

from dataclasses import dataclass

import numpy as np

LIGHT = 299_792_458


@dataclass(frozen=True)
class Antennas:
    """(x, z) in steps of `pitch` metres, and the sign of each receiver's feed."""

    pitch: float
    senders: tuple
    receivers: tuple = ((0, 0), (-1, 0), (-2, 0), (-3, 0))
    signs: tuple = (1, 1, 1, 1)


# TI draws its boards as the scene sees them, so the right of a drawing is the sensor's left.
_RAISED = ((0, 0), (-2, 1), (-4, 0))
_HALF_77 = 1.9e-3
BOARDS = {
    "awr1843": Antennas(_HALF_77, _RAISED),
    "xwr1443": Antennas(_HALF_77, _RAISED),
    "awr1843aop": Antennas(
        _HALF_77, ((0, 0), (0, -1), (0, -2)), ((-3, 0), (-2, 0), (-1, 0), (0, 0))
    ),
    "iwr6843isk": Antennas(2.5e-3, _RAISED),
    "iwr6843aop": Antennas(
        2.5e-3, ((0, 0), (-2, -2), (0, -2)), ((-1, -1), (-1, 0), (0, -1), (0, 0)), (1, -1, 1, -1)
    ),
    "iwr6843ods": Antennas(
        2.426e-3, ((0, 0), (-2, 0), (-2, -2)), ((0, 0), (0, -1), (-1, -1), (-1, 0)), (1, -1, -1, 1)
    ),
}
AWR2944 = Antennas(LIGHT / 78e9 / 2, ((0, 0), (-2, 1.6), (-4, 0), (-8, 0)))
# Its middle receiver is the higher one.
IWRL6432 = Antennas(2.418e-3, ((0, 0), (-1, 0)), ((0, 0), (-1, 1), (-2, 0)))
# Transmitters 1 to 12, and the receivers as stored. Which way its axes run is our assumption.
MMWCAS = Antennas(
    LIGHT / 76.8e9 / 2,
    ((-11, -6), (-10, -4), (-9, -1), *((-x, 0) for x in (32, 28, 24, 20, 16, 12, 8, 4, 0))),
    tuple((-x, 0) for x in (11, 12, 13, 14, 50, 51, 52, 53, 46, 47, 48, 49, 0, 1, 2, 3)),
    (1,) * 16,
)


def place(metres, azimuth, elevation=0.0):
    """From degrees."""
    a, e = np.radians([azimuth, elevation])
    return metres * np.array([np.sin(a) * np.cos(e), np.cos(a) * np.cos(e), np.sin(e)])


def record(antennas, sweep, times, weights, targets, real=False, seed=0):
    """(chirps, receivers, samples) in noise of unit power.

    `sweep` is the first sample's frequency, the slope, the sample rate and the samples. Chirps
    start at `times`, with `weights` (chirps, transmitters). A target is its place in the middle of
    the frame, its range rate and its amplitude.
    """
    first, slope, rate, samples = sweep
    fast = np.arange(samples) / rate
    when = np.add.outer(times, fast)
    when -= when.mean()
    frame = np.zeros((len(times), len(antennas.receivers), samples), complex)
    for spot, speed, size in targets:
        track = spot * (1 + speed * when / np.linalg.norm(spot))[..., None]

        def legs(places, track=track):
            """The phase of each leg: a longer one gives a higher beat frequency, and more phase."""
            ends = antennas.pitch * np.insert(np.array(places, float), 1, 0, axis=1)
            metres = np.linalg.norm(track[:, None] - ends[:, None], axis=-1)
            return np.exp(2j * np.pi * metres / LIGHT * (first + slope * fast))

        sent = (np.asarray(weights)[..., None] * legs(antennas.senders)).sum(axis=1, keepdims=True)
        frame += size * sent * legs(antennas.receivers)
    frame *= np.array(antennas.signs[: frame.shape[1]])[:, None]
    noise = np.random.default_rng(seed).normal(size=(*frame.shape, 2)) @ [1, 1j] / np.sqrt(2)
    return np.sqrt(2) * (frame + noise).real if real else frame + noise


def assert_steps(radar, steps):
    """The antennas among a radar's fields are those of a 77 GHz board, at so many of its pitch."""
    metres = np.multiply(radar["antennas"], LIGHT / radar["carrier_frequency"] / 2)
    np.testing.assert_allclose(metres, np.multiply(steps, _HALF_77))


def position(target):
    """Of a record."""
    return np.array([target["x"], target["y"], target["z"]])
