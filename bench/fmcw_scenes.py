"""The frames on which `range_doppler` is timed."""

import numpy as np

from csradar.experiments.fmcw import simulate

CHIRPS, SAMPLES = 128, 256
SCENES = ["12 targets", "12 targets, and clutter in every range bin"]


def fmcw_scene(name: str) -> tuple[np.ndarray, np.ndarray]:
    """A frame with returns of 15 to 55 dB, and a mask of half its chirps."""
    rng = np.random.default_rng(0)
    targets = np.c_[rng.uniform(0, SAMPLES, 12), rng.uniform(-60, 60, 12), rng.uniform(15, 55, 12)]
    if name != SCENES[0]:
        clutter = np.c_[np.arange(SAMPLES), np.zeros(SAMPLES), rng.uniform(15, 45, SAMPLES)]
        targets = np.r_[targets, clutter]
    frame = simulate(targets, chirps=CHIRPS, samples=SAMPLES, seed=rng)
    return frame, rng.permutation(CHIRPS) < CHIRPS // 2
