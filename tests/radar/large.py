"""Scenes on large arrays, for the tests and for bench/large_arrays.py."""

import dataclasses

import numpy as np
import scipy.io

import csradar as cr
from csradar.radar import measure_antenna_delays
from radar.arrays import positions

CHIRPS, SAMPLES = 32, 64
_SENDERS = zip([11, 10, 9, 32, 28, 24, 20, 16, 12, 8, 4, 0], [6, 4, 1] + [0] * 9, strict=True)
_RECEIVERS = [11, 12, 13, 14, 50, 51, 52, 53, 46, 47, 48, 49, 0, 1, 2, 3]
CASCADE = np.array([(x + receiver, z) for x, z in _SENDERS for receiver in _RECEIVERS], float)


def radar_of(antennas, transmitters=1, **more):
    """Its sweep is so narrow that nothing walks in range."""
    sweep = {"carrier_frequency": 77e9, "slope": 5e12, "sample_rate": 10e6}
    return cr.RadarParameters(
        chirp_interval=30e-6 * transmitters,
        antennas=antennas,
        transmitters=transmitters,
        **sweep,
        **more,
    )


def noise(rng, *shape):
    return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0] * 0.5**0.5


def frame_of(rng, radar, targets, gains=1, chirps=CHIRPS, samples=SAMPLES):
    """A target is (range bin, Doppler bin, cosine along x, along z, SNR in dB on one antenna)."""
    at, doppler, across, up, snr_db = np.reshape(targets, (-1, 5)).T[..., None]
    x, z = positions(radar).T
    turns = np.repeat(np.arange(radar.transmitters), len(x) // radar.transmitters)
    cycles = (x * across + z * up) / 2 + doppler * turns / radar.transmitters / chirps
    size = 10 ** (snr_db / 20) / np.sqrt(chirps * samples)
    array = size * gains * np.exp(2j * np.pi * (cycles + rng.random(at.shape)))
    slow = np.exp(2j * np.pi * doppler * np.arange(chirps) / chirps)
    fast = np.exp(2j * np.pi * at * np.arange(samples) / samples)
    echoes = np.tensordot(slow[:, :, None] * array[:, None], fast, (0, 0))
    if radar.doppler_shifts:
        codes = np.exp(2j * np.pi * np.outer(np.arange(chirps), radar.doppler_shifts))
        echoes = (echoes.reshape(*codes.shape, -1, samples) * codes[..., None, None]).sum(axis=1)
    return (echoes + noise(rng, *echoes.shape)).astype(np.complex64)


def some_chirps(rng, share, chirps=CHIRPS):
    return rng.permutation(chirps) < share * chirps


def found_share(rng, radar, snr_db, frames, share=1, gains=1, chirps=CHIRPS, **options):
    """Pd at a pfa of 1e-4, of 12 targets a frame. `snr_db` counts the chirps in use."""
    hits = []
    for _ in range(frames):
        low, high = (0, 0.5 - chirps / 2, -0.8, -0.4), (1, chirps / 2 - 0.5, 0.8, 0.4)
        truth = rng.uniform(low, high, (12, 4)) + np.outer(np.arange(4, 60, 5), [1, 0, 0, 0])
        targets = np.c_[truth, np.full(12, snr_db - 10 * np.log10(share))]
        frame, valid = frame_of(rng, radar, targets, gains, chirps), some_chirps(rng, share, chirps)
        t = cr.range_doppler(frame, 1e-4, valid, radar=radar, threads=1, **options).targets
        near = (abs(t.range_bin - truth[:, :1]) < 1) & (abs(t.doppler_bin - truth[:, 1:2]) < 1)
        hits.append(near.any(axis=1))
    return np.mean(hits)


def false_share(rng, radar, pfa, frames, share=1, chirps=CHIRPS, **options):
    """The false targets in noise, over those that `pfa` asks for."""
    count = 0
    for _ in range(frames):
        frame, valid = frame_of(rng, radar, [], 1, chirps), some_chirps(rng, share, chirps)
        count += len(cr.range_doppler(frame, pfa, valid, radar=radar, threads=1, **options).targets)
    return count / (frames * chirps * SAMPLES * pfa)


def one_cell(rng, radar, snr_db, gains=1):
    """The share found of scatterers in one cell, a beamwidth or more apart; ghosts; the records."""
    width, count = 2 / (np.ptp(positions(radar)[:, 0]) + 1), len(snr_db)
    sines = np.sort(rng.uniform(-0.9, 0.9 - width * (count - 1), count)) + width * np.arange(count)
    sines = rng.permutation(sines)
    targets = [(5.3, 0, sine, 0, level) for sine, level in zip(sines, snr_db, strict=True)]
    frame = frame_of(rng, radar, targets, gains, 16, 16)
    t = cr.range_doppler(frame, 1e-8, radar=radar, threads=1).targets
    near = abs((t.x / t.range)[:, None] - sines) < width / 2
    return near.any(axis=0).mean(), np.count_nonzero(~near.any(axis=1)), t


def measured_room(data, windowed=False):
    """One measured chirp of TI's cascade, 16 times in noise, and the radar calibrated on it."""
    stored = scipy.io.loadmat(data / "cascade" / "calibration.mat", simplify_cells=True)
    chirp = np.fft.ifft(stored["calibResult"]["Rx_fft"], axis=0)[:256].T.reshape(192, 256)
    if not windowed:
        chirp = chirp / np.hanning(258)[1:-1]
    frame = (chirp + 30 * noise(np.random.default_rng(0), 16, 192, 256)).astype(np.complex64)
    sweep = {"carrier_frequency": 78.5e9, "slope": 78.986e12, "sample_rate": 8e6}
    radar = cr.RadarParameters(chirp_interval=540e-6, antennas=CASCADE, transmitters=12, **sweep)
    limits = 84 * radar.range_step(256), 85.5 * radar.range_step(256)
    delays = measure_antenna_delays(frame, radar, range_limits=limits)
    radar = dataclasses.replace(radar, antenna_delays=delays)
    gains = cr.measure_antenna_gains(frame, radar, range_limits=limits)
    return frame, dataclasses.replace(radar, antenna_gains=gains)
