"""Roads and rooms, as an FMCW sensor with transmitters that take turns sees them.

Each echo is worked out from its path's delay, so it has range migration and the Doppler shift in
range. The sensor has a sweep nonlinearity, phase noise, a high-pass filter and a band edge.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft
from scipy import ndimage, signal

import csradar as cr
from radar_scenes import apart, noise

LIGHT = 299_792_458.0
SCATTERER = np.dtype([("at", float, 3), ("velocity", float, 3), ("rcs_db", float)])


@dataclass(frozen=True)
class Sensor:
    chirps: int = 128
    samples: int = 256
    transmitters: int = 2
    receivers: int = 4
    carrier: float = 77e9
    slope: float = 15e12
    sample_rate: float = 10e6
    slot: float = 30e-6  # of one transmitter's chirp
    budget_db: float = 85.0  # one antenna's SNR in a whole frame, for 1 m^2 at 1 m
    nonlinearity: float = 1e-4  # the sweep's peak error of frequency, over its bandwidth
    jitter: float = 1e4  # Hz rms, of the oscillator's frequency from sample to sample

    @property
    def antennas(self):
        return self.transmitters * self.receivers

    @property
    def radar(self):
        return cr.RadarParameters(
            carrier_frequency=self.carrier,
            chirp_interval=self.slot * self.transmitters,
            slope=self.slope,
            sample_rate=self.sample_rate,
            antennas=range(self.antennas),
            transmitters=self.transmitters,
        )

    def gain(self, range_bin):
        """The receiver's amplitude response."""
        share = np.asarray(range_bin) / self.samples
        return share**2 / (share**2 + 0.02**2) / np.sqrt(1 + (share / 0.92) ** 40)

    def truth(self, scene):
        """Range bin, Doppler bin, sine of the bearing and SNR in dB, in the middle of the frame."""
        distance = np.linalg.norm(scene["at"], axis=1)
        speed = np.sum(scene["at"] * scene["velocity"], axis=1) / distance
        beat = 2 * (self.slope * distance + self.carrier * speed) / LIGHT
        turns = 2 * speed * self.carrier / LIGHT * self.slot * self.transmitters * self.chirps
        beam = np.maximum(scene["at"][:, 1] / distance, 0.02)
        snr = self.budget_db + scene["rcs_db"] + 40 * np.log10(beam / distance)
        columns = beat * self.samples / self.sample_rate, turns, scene["at"][:, 0] / distance, snr
        return np.rec.fromarrays(columns, names="range_bin,doppler_bin,sine,snr_db")

    def frame(self, scene, rng):
        """(chirps, antennas, samples) in noise of about unit power."""
        scene = scene[self.truth(scene).range_bin < self.samples]
        truth, count = self.truth(scene), self.chirps * self.transmitters
        height = 10 ** (truth.snr_db / 20) * self.gain(truth.range_bin)
        height = height * np.exp(2j * np.pi * rng.random(len(scene)))
        steering = height * np.exp(1j * np.pi * np.outer(np.arange(self.antennas), truth.sine))
        steering = steering.astype("c8").reshape(self.transmitters, self.receivers, -1)
        span = self.samples / self.sample_rate
        time = (np.arange(self.samples) + 0.5) / self.sample_rate - span / 2
        sweep = self.slope * (time + self.nonlinearity * span * np.cos(2.6 * np.pi * time / span))
        chirps = []
        for n in range(count):
            at = scene["at"] + scene["velocity"] * (n - (count - 1) / 2) * self.slot
            distance = np.linalg.norm(at, axis=1)
            delay = 2 * distance / LIGHT
            shift = 2 * self.carrier / LIGHT * np.sum(at * scene["velocity"], axis=1) / distance
            offset = sweep + self.jitter * rng.normal(size=self.samples)
            factors = np.c_[self.carrier * delay % 1, delay, shift].astype("f4")
            phase = factors @ (2 * np.pi * np.array([time**0, offset, time])).astype("f4")
            chirps.append(steering[n % self.transmitters] @ (np.cos(phase) + 1j * np.sin(phase)))
        echoes = np.reshape(chirps, (self.chirps, self.antennas, self.samples))
        colour = np.hypot(self.gain(np.arange(self.samples)), 0.2)
        hiss = scipy.fft.ifft(noise(rng, *echoes.shape) * colour, norm="ortho")
        return (echoes / np.sqrt(self.chirps * self.samples) + hiss).astype(np.complex64)


def box(rng, count, centre, size, speed, rcs_db, scatter_db=4.0):
    """Scatterers that fill a box, and move along the boresight."""
    scene = np.zeros(count, SCATTERER)
    scene["at"] = centre + rng.uniform(-0.5, 0.5, (count, 3)) * size
    scene["velocity"][:, 1] = speed
    scene["rcs_db"] = rng.normal(rcs_db, scatter_db, count)
    return scene


def road(rng, speed=14.0, ground=400):
    """From a moving car: asphalt, a wall, a guard rail on posts, parked cars and traffic."""
    posts = box(rng, 24, (-4.5, 0, 0), 0, -speed, -4, 2)
    posts["at"][:, 1] = 3.7 * (np.arange(24) + 1 + rng.random())
    car = (1.8, 4.4, 1)
    return np.concatenate(
        [
            box(rng, ground, (0, 46, -0.5), (36, 86, 0), -speed, -35),
            box(rng, 130, (-4.5, 46, 0.1), (0.1, 86, 0.2), -speed, -17),
            box(rng, 110, (9, 46, 1), (0.2, 86, 2), -speed, -23),
            posts,
            *[box(rng, 10, (6.5, y, 0.2), car, -speed, -3) for y in rng.uniform(9, 62, 6)],
            box(rng, 10, (0.2, rng.uniform(20, 28), 0.2), car, 1.5, -2),
            box(rng, 10, (3.4, rng.uniform(40, 60), 0.2), car, -speed - 11, -2),
            box(rng, 36, (-2.8, 38, 1.4), (2.5, 13, 3), -2.5, 2),
        ]
    )


INDOORS = Sensor(64, 128, carrier=60e9, slope=40e12, sample_rate=2.5e6, slot=250e-6, budget_db=62)


def room(rng, *walkers):
    """Furniture and walls, and people at (x, y, speed), whose limbs swing."""
    parts = [box(rng, 300, (0, 4, 0.2), (7, 6.4, 2.4), 0, -14, 6)]
    for x, y, speed in walkers:
        parts.append(box(rng, 6, (x, y, 0.1), (0.3, 0.1, 0.6), rng.normal(speed, 0.03, 6), -9, 3))
        limbs = speed * rng.uniform(0, 2.2, 24)
        parts.append(box(rng, 24, (x, y, -0.3), (0.4, 0.4, 1.2), limbs, -20, 3))
    return np.concatenate(parts)


def tapered_power(frame):
    """(chirps, samples), with Chebyshev's taper in Doppler and Hann's in range."""
    chirps, _, samples = frame.shape
    taper = signal.windows.chebwin(chirps, 60)[:, None, None] * np.hanning(samples + 1)[:-1]
    return np.mean(np.abs(scipy.fft.fft2(frame * taper.astype("f4"), axes=(0, 2))) ** 2, axis=1)


def plain_chain(frame, factor=3.25):
    """Range and Doppler bins of the peaks that are `factor` over their median along Doppler."""
    power = tapered_power(frame)
    doppler, ranges = np.nonzero(power == ndimage.maximum_filter(power, 3, mode="wrap"))
    training = (doppler[:, None] + np.r_[-14:-2, 3:15]) % len(power)
    passed = power[doppler, ranges] > factor * np.median(power[training, ranges[:, None]], axis=1)
    cells, logs, moves = (doppler[passed], ranges[passed]), np.log(power), []
    for axis in (1, 0):
        before, here, after = (np.roll(logs, step, axis)[cells] for step in (1, 0, -1))
        moves.append((before - after) / (2 * (before + after - 2 * here)))
    return cells[1] + moves[0], cells[0] + moves[1]


def score(sensor, scene, ranges, dopplers):
    """The share of the resolvable scatterers that have a record, and the records that have none.

    A scatterer is resolvable if it has 10 dB, and twice the power of all others within 1.5 bins.
    """
    truth = sensor.truth(scene)

    def within(bins, rows, columns):
        along = apart(truth.doppler_bin[:, None] - columns, sensor.chirps)
        return (np.abs(truth.range_bin[:, None] - rows) < bins) & (along < bins)

    power = 10 ** (truth.snr_db / 10)
    others = within(1.5, truth.range_bin, truth.doppler_bin) @ power - power
    in_band = (truth.range_bin > 3) & (truth.range_bin < 0.88 * sensor.samples)
    resolvable = in_band & (power > 10) & (power > 2 * others)
    ghosts = ~within(1.5, ranges, dopplers)[truth.snr_db > -3].any(axis=0)
    return within(1, ranges, dopplers)[resolvable].any(axis=1).mean(), int(ghosts.sum())
