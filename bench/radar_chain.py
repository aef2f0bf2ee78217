"""Measures the figures in docs/radar-chain.md: python bench/radar_chain.py DATA_FOLDER."""

import argparse
import warnings
from pathlib import Path

import numpy as np
from tqdm import trange

import csradar as cr
from csradar.experiments.fmcw import cfar, simulate
from csradar.radar.taper import hann

RATES = np.array([1e-2, 1e-3, 1e-4])
DOPPLER = np.arange(128) - 64
CLEAR = np.abs(DOPPLER) > 20  # no return of the recordings, or of SCENE, is this fast
SCENE = [(20.3, 5.5, 55), (50.0, -10.2, 45), (51.5, 9.7, 30), (80.5, 0.0, 55), (100.2, -3.4, 20)]


def noise(rng, *shape):
    return rng.normal(0, np.sqrt(0.5), (*shape[:-1], 2 * shape[-1])).view(complex)


def half(rng):
    return rng.permutation(128) < 64


def runs(rng, share, length):
    """A mask with one run of bad samples in a share of the chirps."""
    start = rng.integers(0, 129 - length, (128, 1))
    inside = (np.arange(128) >= start) & (np.arange(128) < start + length)
    return ~(inside & (rng.permutation(128) < share * 128)[:, None])


def with_bursts(rng, frame, share, length):
    level = np.sqrt(1000 * np.mean(np.abs(frame) ** 2))
    return frame + ~runs(rng, share, length) * level * noise(rng, 128, 128), "auto"


def with_shared_noise(rng, correlation):
    shared = np.sqrt(correlation / (1 - correlation)) * noise(rng, 128, 1, 128)
    steering = np.exp(2j * np.pi * rng.random((8, 1)))
    return simulate(SCENE, antennas=8, seed=rng) + shared * steering, half(rng)


def false_alarms(one, eight, trials):
    cases = {
        "measured, 1 antenna, half the chirps": lambda r: (one, half(r)),
        "measured, 8 antennas, half the chirps": lambda r: (eight, half(r)),
        "measured, bursts in a fifth of the chirps": lambda r: with_bursts(r, one, 0.2, 20),
        "measured, bursts in every chirp": lambda r: with_bursts(r, one, 1, 16),
        "simulated, 1 antenna, half the chirps": lambda r: (simulate(SCENE, seed=r), half(r)),
        "simulated, real samples": lambda r: (simulate(SCENE, seed=r, samples=256).real, half(r)),
        "simulated, 8 antennas, half the chirps": lambda r: with_shared_noise(r, 0),
        "the same, noise correlated by 0.3": lambda r: with_shared_noise(r, 0.3),
        "the same, noise correlated by 0.9": lambda r: with_shared_noise(r, 0.9),
        "simulated, 40 samples lost a chirp": lambda r: (simulate(SCENE, seed=r), runs(r, 1, 40)),
        "simulated, half the chirps, 16 lost in each": lambda r: (
            simulate(SCENE, seed=r),
            runs(r, 1, 16) & half(r)[:, None],
        ),
    }
    print("| Observed over requested pfa | 1e-2 | 1e-3 | 1e-4 |\n|---|---|---|---|")
    for name, draw in cases.items():
        rng, observed = np.random.default_rng(0), []
        for _ in trange(trials, leave=False, disable=None):
            frame, valid = draw(rng)
            p = cr.range_doppler(frame, valid=valid, threads=1).p_values[:, CLEAR]
            observed.append([np.mean(p < rate) for rate in RATES])
        print(f"| {name} |", *(f"{x:.2f} |" for x in np.mean(observed, axis=0) / RATES))


def weak_beside_strong(frame, trials):
    """A 20 dB target added to a range bin that holds a return over 35 dB."""
    taper = np.outer(hann(128), hann(128))
    power = np.abs(np.fft.fft2(frame * taper)) ** 2
    floor = np.median(power) / np.log(2)
    crowded = np.flatnonzero(power.max(axis=0) > 10**3.5 * floor)
    rng, found, time = np.random.default_rng(0), [], np.arange(128) / 128
    for _ in trange(10 * trials, leave=False, disable=None):
        at, speed = rng.choice(crowded), rng.choice([-1, 1]) * rng.uniform(20, 60)
        tone = np.exp(2j * np.pi * (speed * time[:, None] + at * time + rng.random()))
        scene, valid = frame + 10 * np.sqrt(floor) / taper.sum() * tone, half(rng)
        maps = cr.range_doppler(scene, 1e-3, valid, threads=1).detected
        maps = maps, cfar(scene, pfa=1e-3, valid=valid)
        found.append([cells[at, np.abs(DOPPLER - speed) < 1].any() for cells in maps])
    print("\n20 dB beside 35 dB, Pd: {:.3f}; FFT + CFAR {:.3f}".format(*np.mean(found, axis=0)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds openradar/")
    parser.add_argument("--trials", type=int, default=200)
    args = parser.parse_args()
    one, eight = (
        cr.load(args.data / "openradar" / name, wrap_int16=True)
        for name in ("simple_frame_1.npy", "doppler_example_1.npy")
    )
    warnings.simplefilter("ignore", cr.CalibrationWarning)  # flagged range bins count too
    false_alarms(one, eight, args.trials)
    weak_beside_strong(one, args.trials)
