"""`range_doppler` beside mmwcore, a plain chain in Rust: python bench/native_rival.py DATA PYTHON.

PYTHON has mmwcore installed, which needs Python 3.12.
"""

import argparse
import itertools
import pickle
import subprocess
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import csradar as cr
import roads
from fmcw_scenes import fft_and_cfar, half, measured
from frame_speed import best

WINDOWS = "hann", "hamming"
# The kind of CFAR, whether it also runs along Doppler, and its threshold.
SETTINGS = list(itertools.product(["ca", "so"], [False, True], np.geomspace(1.5, 200, 22).tolist()))


class Rival:
    def __init__(self, python):
        worker = Path(__file__).with_name("mmwcore_worker.py")
        self._worker = subprocess.Popen([python, worker], -1, None, *[subprocess.PIPE] * 2)

    def __call__(self, *call):
        pickle.dump(call, self._worker.stdin)
        self._worker.stdin.flush()
        return pickle.load(self._worker.stdout)


def masked(frame, valid):
    return frame if valid is None else frame * valid[:, None, None]


def found(rival, frames=4):
    """On roads. It gets the setting that finds the most, with no more ghosts than pfa asks for."""
    print("| Road | csradar: found, ghosts | mmwcore | Its setting |\n|---|---|---|---|")
    rng, sensor = np.random.default_rng(10), roads.Sensor()
    scenes = [
        (scene, sensor.frame(scene, rng)) for scene in (roads.road(rng) for _ in range(frames))
    ]
    for name, valid in ("all chirps", None), ("half", half(sensor.chirps)):
        ours, theirs = [], []
        for scene, frame in scenes:
            targets = cr.range_doppler(frame, 1e-4, valid).targets
            ours.append(roads.score(sensor, scene, targets.range_bin, targets.doppler_bin))
            lists = [rival("lists", masked(frame, valid), w, SETTINGS) for w in WINDOWS]
            theirs.append([roads.score(sensor, scene, *at) for at in itertools.chain(*lists)])
        theirs, allowed = np.mean(theirs, axis=0), 1e-4 * sensor.chirps * sensor.samples
        chosen = np.argmax(theirs[:, 0] * (theirs[:, 1] <= allowed))
        mode, both, scale = SETTINGS[chosen % len(SETTINGS)]
        setting = f"{WINDOWS[chosen // len(SETTINGS)]}, {mode}, {1 + both} axes, {scale:.0f}"
        cells = ("{:.2f}, {:.1f}".format(*row) for row in (np.mean(ours, axis=0), theirs[chosen]))
        print(f"| {name} |", *(f"{cell} |" for cell in cells), f"{setting} |")


def speed(rival, data, runs):
    """It gets its fastest setting: one pass of CFAR, with a threshold that few cells pass."""
    print("| Frame | csradar, all chirps | Half | mmwcore |\n|---|---:|---:|---:|")
    rng = np.random.default_rng(0)
    frames = {f"measured, {n} x 128 x 128": measured(data, n) for n in (1, 4, 12)}
    frames["road, 8 x 128 x 256"] = roads.Sensor().frame(roads.road(rng), rng)
    for name, frame in frames.items():
        ratios = []
        for seed in range(runs):
            valid = half(len(frame), seed)
            ours = [
                best(partial(cr.range_doppler, frame, valid=v, threads=1)) for v in (None, valid)
            ]
            theirs = min(rival("seconds", frame, "hann", ("ca", False, 30.0)) for _ in range(3))
            ratios.append(np.divide([*ours, theirs], best(partial(fft_and_cfar, frame, valid))))
        print(f"| {name} |", *(f"{ratio:.1f} |" for ratio in np.median(ratios, axis=0)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help="the folder that holds openradar/")
    parser.add_argument("python", help="an interpreter that has mmwcore")
    parser.add_argument("--runs", type=int, default=9, help="masks to a figure")
    args = parser.parse_args()
    warnings.simplefilter("ignore", cr.CsradarWarning)
    rival = Rival(args.python)
    speed(rival, args.data, args.runs)
    print()
    found(rival)
