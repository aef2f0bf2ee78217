"""The speed of `range_doppler`: python bench/frame_speed.py DATA [TABLE]."""

import argparse
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from scipy.io import wavfile

import csradar as cr
import roads
from csradar import _core
from fmcw_scenes import SCENES, fft_and_cfar, fmcw_scene, half, measured
from radar_scenes import noise
from sizes import cost

RADAR = cr.RadarParameters(
    carrier_frequency=77e9,
    chirp_interval=184e-6,
    slope=60e12,
    sample_rate=2.5e6,
    antennas=range(12),
)


def seconds(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def best(call, runs=3):
    return min(seconds(call) for _ in range(runs))


def in_pairs(call, frames=8):
    """Frames a second, with a frame on each of two threads."""
    with ThreadPoolExecutor(2) as pool:
        return frames / best(lambda: list(pool.map(lambda _: call(threads=1), range(frames))), 2)


def row(name, frame, runs, valid="half", **options):
    """All calls take turns on each mask, so that a change of the machine's pace cancels."""
    frame, figures = frame.astype(np.complex64), []
    for seed in range(runs):
        mask = half(len(frame), seed)
        given = np.where(mask[:, None, None], frame, np.nan) if valid == "lost" else frame
        ours = partial(
            cr.range_doppler, given, valid={"half": mask, "all": None}.get(valid, "auto"), **options
        )
        one, two = (best(partial(ours, threads=n)) for n in (1, 2))
        plain = best(partial(fft_and_cfar, frame, mask))
        figures.append((1e3 * one, one / plain, one / two, 1 / two, in_pairs(ours)))
    cells = "| {} | {:.0f} | {:.1f} | {:.2f} | {:.0f} | {:.0f} |"
    print(cells.format(name, *np.median(figures, axis=0)))


def frames(data, runs):
    print("| Frame | ms | Over FFT and CFAR | Gain of two threads | Frames a second | In pairs |")
    print("|---|---:|---:|---:|---:|---:|")
    for antennas in (1, 4, 12):
        row(f"simulated, {antennas} x 128 x 256", fmcw_scene(SCENES[1], antennas)[0], runs)
    for antennas in (1, 4, 12):
        row(f"measured, {antennas} x 128 x 128", measured(data, antennas), runs)
    row("the same, with bearings", measured(data, 12), runs, radar=RADAR)
    simple = cr.load(Path(data) / "openradar" / "simple_frame_1.npy", wrap_int16=True)
    row("`simple_frame_1`, 1 x 128 x 128", simple[:, None], runs)
    rng = np.random.default_rng(0)
    for name, sensor, size in (
        ("road, 8 x 128 x 256", roads.Sensor(), ()),
        ("dense road, 8 x 128 x 256", roads.Sensor(budget_db=100), (25, 2000)),
        ("large road, 16 x 256 x 512", roads.Sensor(256, 512, 4, sample_rate=20e6), ()),
    ):
        frame, count = sensor.frame(roads.road(rng, *size), rng), 2 if "large" in name else runs
        row(name, frame, count)
        row("the same, with all chirps", frame, count, "all")
        row("the same, with all chirps and bearings", frame, count, "all", radar=sensor.radar)
    for name, four in ("simulated", fmcw_scene(SCENES[1], 4)[0]), ("measured", measured(data, 4)):
        chirps, _, samples = four.shape
        row(f'{name}, 4, `"auto"`, all chirps', four, runs, "auto")
        row(f'{name}, 4, `"auto"`, half of them lost', four, runs, "lost")
        hit = (np.arange(samples) - rng.integers(samples, size=(chirps, 1, 1))) % samples < 16
        bursts = four + hit * 30 * np.std(four) * noise(rng, chirps, 1, samples)
        row(f'{name}, 4, `"auto"`, a burst in every chirp', bursts, runs, "auto")


STAGES = "screen", "restore", "map", "dense", "points", "list", "artefacts"


def stage_times(call):
    """The seconds of each stage as the core has timed them, and of the rest, which is Python."""
    times = Counter()

    def timed(core, laps_at):
        def passed_on(*arguments, **options):
            start = time.perf_counter()
            answer = core(*arguments, **options)
            times["Python"] -= time.perf_counter() - start
            for stage, took in answer[laps_at]:
                times[stage] += took
            return answer

        return passed_on

    calls = {"search": timed(_core.search, 2), "restore": timed(_core.restore, -1)}
    with mock.patch.multiple(_core, **calls):
        times["all"] = seconds(call)
    times["Python"] += times["all"]
    return times


def stages(data, runs):
    """In ms on one thread, each as its least over the runs."""
    names = "Python", *STAGES, "all"
    print("| Call |", *(f"{name} |" for name in names), "Over FFT and CFAR |")
    print("|---|" + "---:|" * (len(names) + 1))
    rng = np.random.default_rng(0)
    four, road = measured(data, 4), roads.Sensor().frame(roads.road(rng), rng)
    for name, call, frame, valid in (
        ("noise, 4 x 128 x 256", cr.range_doppler, noise(rng, 128, 4, 256).astype("c8"), None),
        ("measured, 4 x 128 x 128", cr.range_doppler, four, None),
        ("the same, half the chirps", cr.range_doppler, four, half(128)),
        ('the same, clean, `"auto"`', cr.range_doppler, four, "auto"),
        ('`restore` of it, clean, `"auto"`', cr.restore, four, "auto"),
        ("road, 8 x 128 x 256", cr.range_doppler, road, None),
    ):
        ours, plain = [], []
        for _ in range(3 * runs):
            ours.append(stage_times(partial(call, frame, valid=valid, threads=1)))
            plain.append(best(partial(fft_and_cfar, frame, half(128)), 2))
        least = [min(times[stage] for times in ours) for stage in names]
        cells = (f"{1e3 * took:.1f} |" if took else "|" for took in least)
        print(f"| {name} |", *cells, f"{least[-1] / min(plain):.1f} |")


def sound(data, runs):
    """A CW radar on a sound card, in dwells of 4,096 samples."""
    rate, samples = wavfile.read(next((Path(data) / "traffic").glob("*.wav")))
    samples = samples.reshape(len(samples), -1)[:, 0].astype(np.float32)
    dwells = samples[: len(samples) // 4096 * 4096].reshape(-1, 4096, 1)
    took = best(lambda: [cr.range_doppler(dwell, gated=True, threads=1) for dwell in dwells], 2)
    print(f"A sound card: {dwells.size / rate / took:.0f} times as fast as real time")


def sizes(data, runs):
    print(
        "| 4 antennas, no static returns | ms | Times the first row | MiB |\n|---|---:|---:|---:|"
    )
    changes = {
        "128 chirps, 256 samples, 12 targets": {},
        "1,280 chirps": {"chirps": 1280},
        "2,560 samples": {"samples": 2560},
        "120 targets": {"count": 120},
        "1,200 targets": {"count": 1200},
        "12,000 targets, which is flagged": {"count": 12000},
    }
    calls = {}
    for name, size in changes.items():
        frame, valid = fmcw_scene(SCENES[0], 4, **size)
        calls[name] = partial(cr.range_doppler, frame.astype(np.complex64), valid=valid)
    first = partial(next(iter(calls.values())), threads=1)
    for name, call in calls.items():
        pairs = [(best(partial(call, threads=1), 2), best(first)) for _ in range(min(runs, 3))]
        took, ratio = np.median([(own, own / usual) for own, usual in pairs], axis=0)
        print(f"| {name} | {1e3 * took:,.0f} | {ratio:.1f} | {cost(call)[1] / 2**20:.0f} |")


def command(data, runs):
    """A capture of 12 antennas. A run of one frame takes the start of Python off the command."""
    frame, count = fmcw_scene(SCENES[1], 12)[0].astype(np.complex64), 30 * runs
    valid = half(len(frame))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.save(folder / "valid.npy", valid)
        took = []
        for length in (1, count + 1):
            np.save(folder / "capture.npy", np.broadcast_to(frame, (length, *frame.shape)))
            words = "detect capture.npy --axes frames,chirps,antennas,samples --valid valid.npy"
            line = [sys.executable, "-m", "csradar", *words.split(), "--csv", f"{length}.csv"]
            run = partial(subprocess.run, line, cwd=folder, check=True, capture_output=True)
            took.append(seconds(run))
    library = sum(seconds(partial(cr.range_doppler, frame, valid=valid)) for _ in range(count))
    print(
        f"{count} frames on all cores: {count / (took[1] - took[0]):.0f} a second through the "
        f"command, {count / library:.0f} through the library"
    )


if __name__ == "__main__":
    tables = {table.__name__: table for table in (frames, stages, sound, sizes, command)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help="the folder that holds openradar/")
    parser.add_argument("table", nargs="?", choices=tables)
    parser.add_argument("--runs", type=int, default=9, help="masks to a figure")
    args = parser.parse_args()
    warnings.simplefilter("ignore", cr.CsradarWarning)
    for table in [args.table] if args.table else tables:
        tables[table](args.data, args.runs)
        print()
