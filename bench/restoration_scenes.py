"""The masks and the chirps on which `restore` is measured, and its error."""

from pathlib import Path

import numpy as np
import scipy.fft

import csradar as cr
from radar_scenes import noise, some


def masks(rng, chirps, samples):
    """Each as (chirps, samples)."""
    chirp, sample = np.ogrid[:chirps, :samples]
    start = rng.integers(chirps // 8, 3 * chirps // 4)
    found = {
        "half the chirps": some(rng, chirps)[:, None],
        "an eighth of them, in one gap": (chirp - start) % chirps >= chirps // 8,
        "a fifth of each chirp, anywhere": (sample - rng.integers(samples, size=(chirps, 1)))
        % samples
        >= samples // 5,
    }
    for laps, words in (5, "five times"), (1, "once"):
        moved = sample - laps * chirp * samples // chirps - rng.integers(samples)
        found[f"a quarter, moving along {words}"] = moved % samples >= samples // 4
    return {name: np.broadcast_to(mask, (chirps, samples)) for name, mask in found.items()}


def alternating(path):
    """A frame of `interference/`: unsigned I and Q, with the receivers alternating."""
    words = np.fromfile(path, "<u2").astype(np.float32) - 2**15
    return np.ascontiguousarray(words.view(np.complex64).reshape(128, 512, 4).transpose(0, 2, 1))


def recordings(data):
    """Clean measured frames, as (chirps, antennas, samples)."""
    data = Path(data)
    simple, eight = (
        cr.load(data / "openradar" / name, wrap_int16=True).astype(np.complex64)
        for name in ("simple_frame_1.npy", "doppler_example_1.npy")
    )
    reflector = cr.read_dca1000(data / "interference" / "clean_reflector.bin", 64, 256, 12)[0]
    car = alternating(data / "interference" / "20180613-190347.bin")
    return {"one walker": simple[:, None], "walkers": eight, "a car": car, "a reflector": reflector}


def hann_power(frame):
    """(chirps, antennas, samples), in which white noise keeps its power."""
    taper = np.outer(*(np.hanning(n + 1)[:-1] for n in frame.shape[::2]))[:, None]
    spectra = scipy.fft.fft2(frame * taper, axes=(0, 2), norm="ortho")
    return np.abs(spectra) ** 2 / np.mean(taper**2)


def error_db(restored, whole, mask):
    """The error of the tapered spectrum, of all samples, and of those in the outer sixteenths.

    Each is over the unavoidable one: that of a debiased frame of the same noise alone.
    """
    chirps, _, samples = whole.shape
    floor = np.median(hann_power(whole), axis=0).mean() / np.log(2)
    error, least = np.mean(np.abs(restored - whole) ** 2, axis=1), (mask / mask.mean() - 1) ** 2
    taper, edge = np.outer(*(np.hanning(n + 1)[:-1] for n in (chirps, samples))), mask | True
    edge[chirps // 16 : -(chirps // 16), samples // 16 : -(samples // 16)] = False
    ratios = [np.sum(error * w) / np.sum(least * w) for w in (taper**2, 1, edge)]
    return 10 * np.log10(np.array(ratios) / floor)


def arim_chirp(rng, interferers):
    """A chirp with and without interference, and its targets' cells in an FFT of 2,048.

    The distributions are those of ARIM-v2: N.-C. Ristea, A. Anghel and R. T. Ionescu, "Estimating
    the magnitude and phase of automotive radar signals under multiple interference sources with
    fully convolutional networks", IEEE Access 9, 2021.
    """
    length, rate, slope = 25.6e-6, 40e6, 1.6e9 / 25.6e-6
    time = np.arange(1024) / rate - length / 2
    snr_db, count = 5 * rng.integers(1, 9), rng.integers(1, 5)
    heights = rng.integers(1, 101, count) / 100
    heights[rng.integers(count)] = 1
    beats = slope * 2 * rng.integers(2, 96, count) / 3e8
    clean = heights @ np.exp(2j * np.pi * (np.outer(beats, time) + rng.random((count, 1))))
    clean += heights[0] * 10 ** (-snr_db / 20) * 32 * noise(rng, 1024)
    spoiled = clean.copy()
    for _ in range(interferers):
        ratio, sir_db = rng.integers(1, 151) / 100, rng.integers(-5, snr_db + 6)
        sweep, since = slope * (1 - ratio), time - rng.integers(-35, 36) / 100 * length
        burst = np.exp(1j * np.pi * (sweep * since**2 + 2 * rng.random()))
        in_band = np.abs(sweep * since) <= rate / 2
        spoiled += 10 ** (-sir_db / 20) * np.sqrt(abs(sweep)) * length * burst * in_band
    return spoiled, clean, np.rint(2048 * beats / rate).astype(int)


def phase_errors(chirp, clean, cells):
    """In degrees."""
    return np.abs(np.angle(np.divide(*np.fft.fft([chirp, clean], 2048)[:, cells]), deg=True))


def cfar_ratios(frame, training=24, guard=2):
    """Each cell of one antenna's Hann-tapered FFT over its training cells along Doppler.

    The first is over their mean, and the second over their upper quartile.
    """
    power = hann_power(frame)[:, 0]
    side = guard + 1 + np.arange(training // 2)
    cells = power[(np.arange(len(power))[:, None] + np.r_[-side, side]) % len(power)]
    return np.array([power / cells.mean(axis=1), power / np.sort(cells, axis=1)[:, -training // 4]])
