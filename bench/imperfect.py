"""Echoes that are no pure tones, and whether the list has what a plain FFT shows of them.

python bench/imperfect.py [--frames N]
"""

import argparse
import warnings

import numpy as np
from scipy import ndimage, signal

import csradar as cr
from radar_scenes import apart, noise


def turn(cycles):
    return np.exp(2j * np.pi * cycles)


# Each gives the factor on an echo, from a size between 0 and 1, slow and fast time from -0.5 to
# 0.5, and the antenna's number.
FLAWS = {
    "none": lambda rng, size, t, s, k: 1,
    "tilt": lambda rng, size, t, s, k: 2 ** (size * (rng.normal() * s + rng.normal() * t)),
    "gain ripple": lambda rng, size, t, s, k: 1 + 0.3 * size * np.cos(rng.uniform(3, 25) * s + 1),
    "curved sweep": lambda rng, size, t, s, k: turn(2 * size * s**2 + size * s**3),
    "jerk": lambda rng, size, t, s, k: turn(rng.normal(0, 2) * t**2 + 4 * size * t**3),
    "migration": lambda rng, size, t, s, k: turn(rng.normal(0, 2) * size * s * t),
    "passing beam": lambda rng, size, t, s, k: np.exp(
        -8 * size * (t - rng.uniform(-0.2, 0.2)) ** 2
    ),
    "late start": lambda rng, size, t, s, k: t > 0.3 * size - 0.5,
    "glint": lambda rng, size, t, s, k: 1 + 0.5 * size * turn(rng.normal(0, 0.6) * t + 0.37 * k),
    "unequal lines": lambda rng, size, t, s, k: turn(size * 0.4 * np.sin(2.4 * k) * s),
    "ringing": lambda rng, size, t, s, k: 1 + size * np.exp(-15 * (s + 0.5)) * turn(4 * s),
    "jitter": lambda rng, size, t, s, k: turn(0.02 * size * rng.normal(size=t.shape)),
}
# Each changes the whole frame, as a receiver does.
RECEIVERS = {
    "compression": lambda x, size: x / np.sqrt(1 + 0.1 * size * np.abs(x / np.abs(x).max()) ** 2),
    "I/Q imbalance": lambda x, size: x + 0.1 * size * x.conj() + 20 * size,
    "high-pass filter": lambda x, size: signal.lfilter([1, -1], [1, -1 + 0.2 * size], x + 50),
}
KINDS = [*FLAWS, *RECEIVERS]


def frame_of(rng, kind):
    """Up to 10 echoes of 30 to 75 dB, of which some stand still."""
    chirps, antennas = rng.choice([16, 24, 50, 64, 128]), rng.choice([1, 1, 2, 6])
    samples, size = rng.choice([64, 100, 192]), rng.random()
    t, s = ((np.arange(n) + 0.5) / n - 0.5 for n in (chirps, samples))
    t, k = t[:, None, None], np.arange(antennas)[:, None]
    frame = noise(rng, chirps, antennas, samples)
    for _ in range(rng.integers(1, 11)):
        at, speed = rng.uniform(4, samples / 2 - 4), rng.uniform(-0.5, 0.5) * chirps
        echo = turn(at * s + speed * (rng.random() < 0.6) * t + rng.random() * (k + 1))
        flaw = FLAWS.get(kind, FLAWS["none"])(rng, size, t, s, k)
        frame += 10 ** rng.uniform(1.5, 3.75) / np.sqrt(chirps * samples) * echo * flaw
    frame = RECEIVERS[kind](frame, size) if kind in RECEIVERS else frame
    return frame.real.astype("f4") if rng.random() < 0.3 else frame.astype("c8")


def clear_peaks(frame):
    """Rows of range bin, Doppler bin and power in dB, from an FFT of three points a bin.

    A clear peak is 25 dB over the median of its range bin. It is within 15 dB of all that lies
    within 6 bins, and within 45 dB of all at its range or its speed.
    """
    chirps, _, samples = frame.shape
    slow, fast = (signal.get_window("hann", n) for n in (chirps, samples))
    spectra = np.fft.fft(np.fft.fft(frame * fast, 3 * samples).T * slow, 3 * chirps)
    power = np.mean(np.abs(spectra) ** 2, axis=1) / (slow.sum() * fast.sum()) ** 2
    level = 10 * np.log10(power + 1e-99)
    floors = (
        ndimage.maximum_filter(level, 9, mode="wrap"),
        ndimage.maximum_filter(level, 37, mode="wrap") - 15,
        np.median(level, axis=1, keepdims=True) + 25,
        np.maximum.outer(level.max(axis=1), level.max(axis=0)) - 45,
    )
    clear = np.all([level >= floor for floor in floors], axis=0)
    clear[:9] = clear[3 * (samples if np.iscomplexobj(frame) else samples // 2) - 9 :] = False
    return np.c_[np.argwhere(clear) / 3, level[clear]]


def tally(frame, valid=None):
    """The clear peaks, those lost, those listed 3 dB too high or 6 too low, and all records."""
    peaks = clear_peaks(frame)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cr.CsradarWarning)
        found = cr.range_doppler(frame, 1e-6, valid, threads=1).targets
    across = np.abs(found.range_bin - peaks[:, :1])
    near = np.maximum(across, apart(found.doppler_bin - peaks[:, 1:2], len(frame))) < 1.5
    error = np.max(np.where(near, found.power_db - peaks[:, 2:], -np.inf), 1, initial=-np.inf)
    lost = np.isinf(error)
    return np.array([len(peaks), lost.sum(), np.sum(~lost & (abs(error + 1.5) > 4.5)), len(found)])


def survey(kind, frames, seed=0):
    """A third of the frames are whole, a third lack chirps, and a third have holes in them."""
    rng, total = np.random.default_rng([seed, KINDS.index(kind)]), 0
    for n in range(frames):
        frame = frame_of(rng, kind)
        chirps, _, samples = frame.shape
        holes = (np.arange(samples) - rng.integers(samples, size=(chirps, 1))) % samples
        total += tally(
            frame, [None, rng.permutation(chirps) >= chirps // 4, holes > samples / 8][n % 3]
        )
    return total


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=300, help="of each kind")
    frames = parser.parse_args().frames
    print("| Flaw | Clear peaks | Lost | Wrong power | Records |\n|---|---:|---:|---:|---:|")
    for kind in KINDS:
        print(f"| {kind} |", *(f"{count} |" for count in survey(kind, frames)), flush=True)
