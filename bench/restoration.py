"""The figures of `restore`: python bench/restoration.py DATA [TABLE]."""

import argparse
import time
import warnings
from functools import partial

import numpy as np

import csradar as cr
import restoration_scenes as scenes
import roads
from fmcw_scenes import fft_and_cfar, fmcw_scene
from radar_scenes import noise, some
from rivals import fillers
from sizes import cost

# Each rival gets the best of these for each frame and mask, chosen with the truth in hand.
SETTINGS = {
    "Zeroing with ramps": [partial(fillers.zeroing, edge=n) for n in (1, 5, 11)],
    "Iterated thresholding": [partial(fillers.thresholding, last=n) for n in (4, 8, 16)],
    "Burg": [partial(fillers.burg, order=n) for n in (4, 12, 24, 48)],
    "IAA": [fillers.iaa],
}


def in_turn(calls, runs):
    """Each call's least time. They take turns, so that a change of the machine's pace cancels."""
    times = np.full(len(calls), np.inf)
    for _ in range(runs):
        for i, call in enumerate(calls):
            start = time.perf_counter()
            call()
            times[i] = min(times[i], time.perf_counter() - start)
    return times


def simulated_roads():
    first, second = roads.Sensor(), roads.Sensor(budget_db=100)
    rng = np.random.default_rng(0)
    return {
        "a road": first.frame(roads.road(rng), rng),
        "a dense road": second.frame(roads.road(rng, 25, 2000), rng),
    }


def errors(data):
    """Tapered, untapered and at the edges."""
    frames, rows = scenes.recordings(data) | simulated_roads(), {}
    for frame in frames.values():
        rng, found = np.random.default_rng(0), {}
        for _ in range(8):
            for name, mask in scenes.masks(rng, *frame.shape[::2]).items():
                error = scenes.error_db(cr.restore(frame, mask).frame, frame, mask)
                found.setdefault(name, []).append(error)
        for name, values in found.items():
            rows.setdefault(name, []).append(" / ".join(f"{x:.1f}" for x in np.mean(values, 0)))
    print(f"| Missing | {' | '.join(frames)} |\n|---|{'---|' * len(frames)}")
    for name, cells in rows.items():
        print(f"| {name} | {' | '.join(cells)} |")


def others(data):
    """One antenna, which is what the rivals take. They do not debias, so `filled` is their peer."""
    frames = scenes.recordings(data) | simulated_roads()
    frames = [frames[name][:, :1] for name in ("one walker", "walkers", "a road")]
    print(f"| Missing | `filled` | {' | '.join(SETTINGS)} |\n|---|---|{'---|' * len(SETTINGS)}")
    for name in scenes.masks(np.random.default_rng(0), 128, 128):
        figures = []
        for frame in frames:
            mask = scenes.masks(np.random.default_rng(1), *frame.shape[::2])[name]
            ours = partial(cr.restore, frame, mask, threads=1)
            calls, found = [ours], [scenes.error_db(ours().filled, frame, mask)[0]]
            for choices in SETTINGS.values():
                tried = [partial(filler, frame[:, 0], mask) for filler in choices]
                scores = [scenes.error_db(call()[:, None], frame, mask)[0] for call in tried]
                calls.append(tried[np.argmin(scores)])
                found.append(min(scores))
            times = in_turn(calls, 2)
            figures.append([found, times / times[0]])
        error, ratio = np.mean(figures, axis=0)
        cells = [
            f"{e:.1f} dB, {r:.2g}" if r < 10 else f"{e:.1f} dB, {r:.0f}"
            for e, r in zip(error, ratio, strict=True)
        ]
        print(f"| {name} | {' | '.join(cells)} |")


def chain(_):
    print(
        "| Road | Whole | Half, zero-filled | Half, `filled` | Half, `frame` |\n"
        "|---|---|---|---|---|"
    )
    for name, budget, speed, ground in ("a road", 85, 14, 400), ("a dense road", 100, 25, 2000):
        sensor, figures = roads.Sensor(budget_db=budget), []
        for seed in range(8):
            rng = np.random.default_rng(seed)
            frame, valid = sensor.frame(scene := roads.road(rng, speed, ground), rng), some(rng)
            restored = cr.restore(frame, valid)
            versions = frame, frame * valid[:, None, None], restored.filled, restored.frame
            figures.append([roads.score(sensor, scene, *roads.plain_chain(f)) for f in versions])
        print(f"| {name} |", *(f"{a:.2f}, {b:.0f} |" for a, b in np.mean(figures, axis=0)))


def rates(_):
    """In noise, over the rates that the same thresholds give on whole frames."""
    rng, pfa = np.random.default_rng(0), np.array([1e-3, 1e-4])
    whole = np.array([scenes.cfar_ratios(noise(rng, 128, 1, 128)) for _ in range(600)])
    thresholds = np.quantile(whole, 1 - pfa, axis=(0, 2, 3)).T
    counts = {}
    for _ in range(600):
        for name, mask in scenes.masks(rng, 128, 128).items():
            ratios = scenes.cfar_ratios(cr.restore(noise(rng, 128, 1, 128), mask).frame)
            passed = ratios[:, None] > thresholds[..., None, None]
            counts.setdefault(name, []).append(passed.mean(axis=(2, 3)) / pfa)
    print("| Missing | Averaging, 1e-3 | 1e-4 | Ordered, 1e-3 | 1e-4 |\n|---|---:|---:|---:|---:|")
    for name, values in counts.items():
        print(f"| {name} |", *(f"{x:.2f} |" for x in np.mean(values, axis=0).ravel()))


def chirps(_):
    rng, found = np.random.default_rng(0), []
    for n in range(12000):
        spoiled, clean, cells = scenes.arim_chirp(rng, 1 + n % 3)
        versions = spoiled, cr.restore(spoiled[None]).frame[0]
        found.append([scenes.phase_errors(chirp, clean, cells) for chirp in versions])
    by_chirp = np.mean([np.mean(one, axis=1) for one in found], axis=0)
    by_target = np.concatenate(found, axis=1).mean(axis=1)
    print(f"Degrees before and after: {by_chirp.round(2)} a chirp, {by_target.round(2)} a target")


def speed(data):
    print(
        "| Frame | Half the chirps | Two threads | Bursts | Two threads |\n"
        "|---|---:|---:|---:|---:|"
    )
    frames, rng = scenes.recordings(data) | simulated_roads(), np.random.default_rng(0)
    frames["walkers, 4 antennas"] = np.ascontiguousarray(frames["walkers"][:, :4])
    large = roads.Sensor(256, 512, 4, sample_rate=20e6, slot=30e-6)
    frames["a large road"] = large.frame(roads.road(rng), rng)
    for name, frame in frames.items():
        count, antennas, samples = frame.shape
        valid = some(rng, count)
        hit = (
            np.arange(samples) - rng.integers(samples, size=(count, 1, 1))
        ) % samples < samples / 8
        spoiled = (frame + hit * 30 * frame.std() * noise(rng, count, 1, samples)).astype("c8")
        calls = [
            partial(cr.restore, *given, threads=threads)
            for given in ((frame, valid), (spoiled,))
            for threads in (1, 2)
        ]
        plain, a, a2, b, b2 = in_turn([partial(fft_and_cfar, frame, valid), *calls], 25)
        cells = f"{a / plain:.1f} | {a / a2:.2f} | {b / plain:.1f} | {b / b2:.2f}"
        print(f"| {name}, {count} x {antennas} x {samples} | {cells} |")


def sizes(_):
    print("| Frame | Time, over the first row | Memory, over the frame |\n|---|---:|---:|")
    calls = {}
    for shape in (128, 4, 256), (1280, 4, 256), (12800, 4, 256), (128, 4, 2560), (128, 40, 256):
        frame, valid = fmcw_scene("dense", shape[1], shape[0], shape[2])
        frame = np.where(valid[:, None, None], frame, np.nan).astype(np.complex64)
        calls[" x ".join(map(str, shape))] = partial(cr.restore, frame)
    times = in_turn([partial(call, threads=1) for call in calls.values()], 3)
    for (name, call), took in zip(calls.items(), times, strict=True):
        print(f"| {name} | {took / times[0]:.1f} | {cost(call)[1] / call.args[0].nbytes:.1f} |")


if __name__ == "__main__":
    tables = {f.__name__: f for f in (errors, others, chain, rates, chirps, speed, sizes)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help="the folder that holds openradar/ and interference/")
    parser.add_argument("table", nargs="?", choices=tables)
    args = parser.parse_args()
    warnings.simplefilter("ignore", cr.CsradarWarning)
    for table in [args.table] if args.table else tables:
        tables[table](args.data)
        print()
