"""The figures of docs/large-arrays.md. Name some of: weak, cells, roads, speed.

`speed` times the measured room too, if CSRADAR_DATA names the recordings.
"""

import dataclasses
import itertools
import os
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import scipy.fft

import csradar as cr
import roads
from fmcw_scenes import fft_and_cfar
from radar_scenes import apart
from rivals.beams import beamformer

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from radar import large

# The SNR on one antenna at which a search of as many beams as antennas has Pd 0.9 at 1e-4 a cell.
BOUNDS = {12: 2.9, 48: -2.8, 86: -5.2, 192: -8.5}


def weak(frames=40):
    rng, line = np.random.default_rng(1), np.arange(48)
    sparse = np.sort(rng.choice(144, 48, replace=False))
    plane = list(itertools.product(range(8), range(6)))
    print("Pd 0.3 and 0.7 dB over the bound, and false targets over pfa at 1e-3")
    for name, radar, options in (
        ("line of 12, 3 transmitters", large.radar_of(line[:12], 3), {}),
        ("line of 48", large.radar_of(line), {}),
        ("line of 48, 6 transmitters, half the chirps", large.radar_of(line, 6), {"share": 0.5}),
        ("48 of 144 positions", large.radar_of(sparse), {}),
        ("plane of 8 x 6", large.radar_of(plane), {}),
        (
            "line of 48, Doppler division",
            large.radar_of(line, doppler_shifts=line[:4] / 6),
            {"chirps": 48},
        ),
        ("line of 192, 12 transmitters", large.radar_of(np.arange(192), 12), {}),
        ("TI's cascade", large.radar_of(large.CASCADE, 12), {}),
    ):
        bound, options = BOUNDS[len(radar.antennas)], options | {"coherent": True}
        found = [large.found_share(rng, radar, bound + db, frames, **options) for db in (0.3, 0.7)]
        false = large.false_share(rng, radar, 1e-3, 2 * frames, **options)
        print(f"  {name}: {found[0]:.2f}, {found[1]:.2f}; {false:.2f}", flush=True)
    gains, radar = np.exp(2j * np.pi * rng.random(48)), large.radar_of(line)
    print("48 antennas of unknown phases: Pd")
    for coherent, snr_db in ((False, 0.4), (True, 0.4), (True, 0.8)):
        rng = np.random.default_rng(2)
        found = large.found_share(rng, radar, snr_db, 2 * frames, gains=gains, coherent=coherent)
        print(f"  coherent={coherent}, {snr_db} dB: {found:.2f}")


def cells(trials=50):
    rng = np.random.default_rng(1)
    print("Scatterers in one cell: the share found, and ghosts")
    for name, radar, snr_db, errors in (
        ("20 on 86, errors of 5%", large.radar_of(np.arange(86)), [20] * 20, 0.05),
        ("20 on the cascade, errors of 5%", large.radar_of(large.CASCADE, 12), [20] * 20, 0.05),
        ("40 on 86, errors of 5%", large.radar_of(np.arange(86)), [20] * 40, 0.05),
        ("40 dB apart on 86, errors of 1%", large.radar_of(np.arange(86)), [55, 15], 0.01),
        ("40 dB apart on 8, no errors", large.radar_of(np.arange(8)), [55, 15], 0),
    ):
        gains = 1 + errors * large.noise(rng, trials, len(radar.antennas))
        found, ghosts = np.mean([large.one_cell(rng, radar, snr_db, g)[:2] for g in gains], axis=0)
        print(f"  {name}: {found:.2f}, {ghosts:.2f}")


def on_roads(frames=3):
    """A scatterer counts if it has 18 dB in its beam, and is found within a bin and half a beam."""
    print("Roads: the share found and the ghosts a frame")
    for transmitters, receivers, speed in ((6, 8, 0), (12, 16, 0), (6, 8, 14)):
        sensor = roads.Sensor(32, transmitters=transmitters, receivers=receivers, slot=10e-6)
        rng, scores = np.random.default_rng(1), {}
        for _ in range(frames):
            scene = roads.road(rng, speed)
            scene = scene if speed else scene[scene["velocity"][:, 1] == 0]
            frame, truth = sensor.frame(scene, rng), sensor.truth(scene)
            t = cr.range_doppler(frame, 1e-6, radar=sensor.radar).targets
            lists = {"csradar": (t.range_bin, t.doppler_bin, t.x / t.range)}
            for sidelobes_db in (30, 40, 50, 60):
                *places, height, share = beamformer(frame, sensor.radar, sidelobes_db)
                for least, margin in itertools.product((14, 16, 18, 22, 30), (3, 6, 10, 15)):
                    kept = (height > least) & (share > 10 ** ((margin - sidelobes_db) / 10))
                    lists[sidelobes_db, least, margin] = [values[kept] for values in places]
            for name, places in lists.items():
                scores.setdefault(name, []).append(_score(sensor, truth, *places))
        scores = {name: np.mean(values, axis=0) for name, values in scores.items()}
        found, ghosts = scores.pop("csradar")
        allowed = max(ghosts, min(count for _, count in scores.values()))
        rival = max((s for s in scores.values() if s[1] <= allowed), key=lambda s: s[0])
        print(
            f"  {sensor.antennas} antennas at {speed} m/s: csradar {found:.2f}, {ghosts:.1f};",
            f"the best beamformer with no more ghosts {rival[0]:.2f}, {rival[1]:.1f};",
            f"with any number {max(s[0] for s in scores.values()):.2f}",
        )


def _score(sensor, truth, at, doppler, sine):
    near = (abs(at[:, None] - truth.range_bin) < 1) & (
        abs(sine[:, None] - truth.sine) < 1 / sensor.antennas
    )
    near &= apart(doppler[:, None] - truth.doppler_bin, sensor.chirps) < 1
    power = 10 ** (truth.snr_db / 10) * sensor.gain(truth.range_bin) ** 2 * sensor.antennas
    counts = (power > 10**1.8) & (truth.range_bin < 0.9 * sensor.samples)
    return near.any(axis=0)[counts].mean(), np.count_nonzero(~near.any(axis=1))


def _best_times(jobs, rounds):
    best = [np.inf] * len(jobs)
    for _, (i, job) in itertools.product(range(rounds), enumerate(jobs)):
        start = time.perf_counter()
        job()
        best[i] = min(best[i], time.perf_counter() - start)
    return best


def speed():
    rng, sensor = np.random.default_rng(1), roads.Sensor()
    frame, bare = (
        sensor.frame(roads.road(rng), rng),
        dataclasses.replace(sensor.radar, antennas=None),
    )
    plain, without, total = _best_times(
        [
            lambda: fft_and_cfar(frame, True),
            lambda: cr.range_doppler(frame, radar=bare, threads=1),
            lambda: cr.range_doppler(frame, radar=sensor.radar, threads=1),
        ],
        30,
    )
    print(f"A road on 8 antennas: bearings add {(total - without) / plain:.2f} times FFT and CFAR")
    still = rng.uniform((10, 0, -0.9, -0.2, 25), (240, 0, 0.9, 0.2, 40), (300, 5))
    radar = large.radar_of(large.CASCADE, 12)
    rooms = {"300 still scatterers": (large.frame_of(rng, radar, still, 1, 16, 256), radar)}
    if data := os.environ.get("CSRADAR_DATA"):
        rooms["The measured room"] = large.measured_room(Path(data))
    for name, (frame, radar) in rooms.items():
        three, ours = _best_times(
            [
                lambda x=frame: scipy.fft.fft(scipy.fft.fft2(x, axes=(0, 2)), 256, axis=1),
                lambda x=frame, r=radar: cr.range_doppler(x, 1e-6, radar=r, threads=1),
            ],
            8,
        )
        print(f"{name}, 16 x 192 x 256: {1e3 * ours:.0f} ms, {ours / three:.0f} times three FFTs")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {"weak": weak, "cells": cells, "roads": on_roads, "speed": speed}
    for part in sys.argv[1:] or parts:
        parts[part]()
