"""The figures in docs/frame-figures.md: python bench/radar_figures.py DATA [PART ...].

Each function measures one figure. The tests call them with fewer frames.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
from scipy.ndimage import uniform_filter1d

import csradar as cr
import roads
from radar_scenes import apart, clutter, echoes, match, moving, noise, scatter, scene, some

PROFILES = {
    "even": lambda rng, n: np.ones(n),
    "falls 30 dB": lambda rng, n: 10 ** (-3 * np.arange(n) / n),
    "30 bins only": lambda rng, n: 1.0 * (np.abs(np.arange(n) - n / 2 - 0.25) < 15),
    "spiky": lambda rng, n: rng.exponential(1, n),
}


def run(frame, valid, pfa=1e-4, **options):
    single = np.complex64 if np.iscomplexobj(frame) else np.float32
    return cr.range_doppler(frame.astype(single), pfa, valid, threads=1, **options)


def false_targets(frames, rates, shape=(128, 128), antennas=1, kind="complex", mask=None, strong=0):
    """Over the whole map and for each rate: false targets, cells detected, and those expected.

    `mask` is "scattered", "runs" or the chirps to keep.
    """
    rng, rates = np.random.default_rng(1), np.array(rates)
    chirps, samples = shape
    counts = np.zeros((3, len(rates)))
    for _ in range(frames):
        if mask == "scattered":
            valid = rng.random(shape) < 0.6
        elif mask == "runs":
            starts = rng.integers(samples, size=(chirps, 1))
            valid = (np.arange(samples) - starts) % samples > samples / 3
        else:
            valid = some(rng, chirps, mask)
        targets = scatter(rng, strong, 30, 55, (chirps, samples // (1 + (kind == "real"))))
        if kind == "gated":
            targets[:, 0] = np.floor(targets[:, 0])
        frame = scene(rng, targets, valid, shape, antennas, kind == "gated")
        frame *= 10 ** rng.uniform(-0.3, 0.3, (antennas, 1))
        m = run(frame.real if kind == "real" else frame, valid, rates.max(), gated=kind == "gated")
        false = m.targets.p_value[match(m, targets)[1]]
        cells = m.p_values.ravel()
        counts += [
            (false[:, None] < rates).sum(0),
            (cells[:, None] < rates).sum(0),
            cells.size * rates,
        ]
    return counts


def weak_among_strong(frames, snr_db, antennas=1, shape=(128, 128)):
    """Pd in the range bins of targets of 30 to 55 dB, and anywhere."""
    rng, found = np.random.default_rng(2), []
    for _ in range(frames):
        valid = some(rng, shape[0])
        strong, weak = scatter(rng, 8, 30, 55, shape), scatter(rng, 12, snr_db, snr_db, shape)
        weak[:6, :2] = strong[:6, :2] + np.c_[np.zeros(6), rng.uniform(3, shape[0] - 3, 6)]
        frame = scene(rng, np.r_[weak, strong], valid, shape, antennas)
        m = run(frame * 10 ** rng.uniform(-0.3, 0.3, (antennas, 1)), valid)
        found.append(match(m, np.r_[weak, strong])[0][:12])
    return np.mean(np.reshape(found, (frames, 2, 6)), axis=(0, 2))


def added_to_measured(frames, frame, snr_db):
    """Pd, false targets over those asked for beyond Doppler bin 20, and the movers' clusters."""
    rng, taper, rows = np.random.default_rng(3), np.hanning(129)[:128], []
    power = np.abs(np.fft.fft2(frame * np.outer(taper, taper))) ** 2 / (taper @ taper) ** 2
    floor_db = 10 * np.log10(uniform_filter1d(power[25:104].mean(axis=0), 5, mode="wrap"))
    for _ in range(frames):
        valid, at = some(rng), rng.uniform(0, 127, 8)
        speed = rng.uniform(22, 60, 8) * rng.choice([-1, 1], 8)
        added = np.c_[at, speed, snr_db + floor_db[np.rint(at).astype(int)]]
        m = run(frame[:, None] + echoes(rng, added, valid), valid)
        (found, false), fast = match(m, added), np.abs(m.targets.doppler_bin)
        movers = len(set(m.targets.cluster[(fast > 2) & (fast < 20)]))
        rows.append((found.mean(), (false & (fast > 20.5)).sum() / (87 * 128e-4), movers))
    return np.mean(rows, axis=0)


def both_found(frames, pair, shape=(128, 128)):
    """How often two targets each have a record within 0.3 bins; `pair` is as from (0, 0)."""
    rng, found = np.random.default_rng(4), []
    for _ in range(frames):
        valid, targets = some(rng, shape[0]), np.add(pair, [*rng.uniform(5, 20, 2), 0])
        found.append(match(run(scene(rng, targets, valid, shape), valid), targets, 0.3)[0].all())
    return np.mean(found)


def accuracy(frames, snr_db, shape=(128, 128)):
    """On each axis: the RMS error over the Cramer-Rao bound, and over the reported deviation."""
    rng, errors, reported = np.random.default_rng(5), [], []
    for _ in range(frames):
        valid, targets = some(rng, shape[0]), scatter(rng, 6, snr_db, snr_db, shape)
        targets[:, 0] = (np.arange(6) + rng.uniform(0.3, 0.7, 6)) * shape[1] / 6
        records = run(scene(rng, targets, valid, shape), valid, 1e-6).targets
        for at, speed, _ in targets:
            off = (
                apart(records.range_bin - at, shape[1]),
                apart(records.doppler_bin - speed, shape[0]),
            )
            best = np.argmin(np.hypot(*off))
            errors.append([axis[best] for axis in off])
            reported.append([records.range_bin_std[best], records.doppler_bin_std[best]])
    error, told = (np.sqrt(np.mean(np.square(v), axis=0)) for v in (errors, reported))
    return error / (np.sqrt(6 / 10 ** (snr_db / 10)) / (2 * np.pi)), error / told


def records_of_one(frames, walk=0, bend=0, jitter=0):
    """The mean records within 5 range bins of a 55 dB target; noise adds 0.13 of them."""
    rng, counts = np.random.default_rng(6), []
    for _ in range(frames):
        valid, at, speed = some(rng), rng.uniform(20, 100), rng.uniform(-60, 60)
        phase = np.cumsum(rng.normal(0, jitter, 128))
        frame = moving(at, speed, 55, valid, walk=walk, bend=bend, phase=phase) + noise(
            rng, 128, 1, 128
        )
        counts.append((np.abs(run(frame, valid).targets.range_bin - at) < 5).sum())
    return np.mean(counts)


def share_found(frames, count, low, high, kept=64):
    """The share of many targets that have a record within half a bin."""
    rng, found = np.random.default_rng(7), []
    for _ in range(frames):
        valid, targets = some(rng, 128, kept), scatter(rng, count, low, high)
        found.append(match(run(scene(rng, targets, valid), valid), targets, 0.5)[0])
    return np.mean(found)


def in_clutter(frames, peak_db, deviation, kept, profile="even", gated=False, shape=(128, 128)):
    """False targets over those asked for; Pd at 16 dB clear of the clutter, and 18 dB over it."""
    rng, rows = np.random.default_rng(8), []
    chirps, samples = shape
    for _ in range(frames):
        valid, centre = some(rng, chirps, kept), rng.uniform(-chirps / 2, chirps / 2)
        powers = PROFILES[profile](rng, samples)
        at = rng.choice(np.flatnonzero(powers), 10, replace=False)
        offset = np.r_[chirps * rng.uniform(1 / 3, 2 / 3, 7), deviation * rng.uniform(-1, 1, 3)]
        density = 10 ** (peak_db / 10) * powers[at] * np.exp(-0.5 * (offset / deviation) ** 2)
        snr_db = np.r_[np.full(7, 16), 18 + 10 * np.log10(1 + density[7:] * valid.mean())]
        targets = np.c_[at + (0 if gated else rng.uniform(-0.2, 0.2, 10)), centre + offset, snr_db]
        frame = scene(rng, targets, valid, shape, gated=gated)
        m = run(
            frame + clutter(rng, shape, peak_db, deviation, centre, powers, gated),
            valid,
            gated=gated,
        )
        found, false = match(m, targets)
        rows.append((false.sum() / (chirps * samples * 1e-4), found[:7].mean(), found[7:].mean()))
    return np.mean(rows, axis=0)


def at_sea(dwells, pulses, kept):
    """In dwells of 256 of one gate: point and spread targets, and Pd at 18 dB on the clear side."""
    rng, taper, rows = np.random.default_rng(9), np.blackman(256), []
    for dwell in pulses.reshape(-1, 256)[:: 512 // dwells]:
        valid, speed = some(rng, 256, kept), rng.uniform(-120, -20)
        floor = np.mean(np.abs(np.fft.fft(dwell * taper)[-120:-20]) ** 2) / (taper @ taper)
        tone = np.sqrt(10**1.8 * floor / kept) * np.exp(2j * np.pi * speed * np.arange(256) / 256)
        plain, added = (run(x[:, None], valid, gated=True).targets for x in (dwell, dwell + tone))
        rows.append(
            ((~plain.spread).sum(), plain.spread.sum(), (abs(added.doppler_bin - speed) < 1).any())
        )
    return np.mean(rows, axis=0)


def show(name, *values):
    print(f"| {name} |", *(f"{v:.2f} |" for v in np.hstack(values)), flush=True)


def rates(data, scale):
    cases = {
        "noise": {},
        "20 targets of 30 to 55 dB": {"strong": 20},
        "8 antennas of unequal gain": {"antennas": 8},
        "real samples, 8 targets": {"kind": "real", "strong": 8, "shape": (128, 256)},
        "gates, 8 targets": {"kind": "gated", "strong": 8},
        "40% of the samples lost at random, 8 targets": {"mask": "scattered", "strong": 8},
        "a third of each chirp lost, 8 targets": {"mask": "runs", "strong": 8},
        "10 chirps": {"mask": 10},
        "250 x 300": {"shape": (250, 300)},
    }
    for name, case in cases.items():
        frames = scale * (1 if "antennas" in case or "250" in name else 4)
        records, cells, expected = false_targets(frames, [1e-3, 1e-4, 1e-5, 1e-6], **case)
        show(name, records / expected, [] if "strong" in case else cells / expected, expected[-1])


def points(data, scale):
    show("Pd, 1 antenna, 13.5 dB", weak_among_strong(scale, 13.5))
    show("Pd, 8 antennas, 6.5 dB", weak_among_strong(scale // 2, 6.5, 8))
    show("Pd, 1 antenna, 64 x 200, 13.5 dB", weak_among_strong(scale, 13.5, shape=(64, 200)))
    for name in ("simple_frame_1.npy", "doppler_example_1.npy"):
        frame = cr.load(data / "openradar" / name, wrap_int16=True).reshape(128, -1, 128)[:, 0]
        show(name, added_to_measured(scale, frame, 14.5))
    for other in ((1, 0, 40), (0, 1, 40), (1.5, 0, 25), (0, 1.5, 25)):
        show(f"40 dB and {other}", both_found(scale, [(0, 0, 40), other]))
    for snr_db in (20, 40, 60):
        show(f"error at {snr_db} dB", *accuracy(scale // 2, snr_db))
    for case in ({"walk": 3}, {"bend": 4}, {"jitter": 0.02}, {"jitter": 0.05}, {"walk": 8}):
        show(f"records, {case}", records_of_one(scale, **case))
    show("400 targets", share_found(scale // 10, 400, 20, 45))
    show("20 targets, 10 chirps", share_found(scale // 2, 20, 25, 50, 10))


def clutters(data, scale):
    even = [("even", *case) for case in ((10, 1.5), (10, 6), (20, 3), (35, 1.5), (35, 6))]
    for profile, *case in even + [(name, db, 3) for name in list(PROFILES)[1:] for db in (12, 35)]:
        show(
            f"{profile}, {case}",
            *(in_clutter(scale // 5, *case, kept, profile) for kept in (128, 64)),
        )
    for kept in (256, 192):
        show(
            f"IPIX, {kept} pulses", at_sea(min(scale, 512), np.load(data / "ipix" / "hi.npy"), kept)
        )


def dense(data, scale):
    """The share found and the ghosts: a plain chain's, and ours from all chirps and from half."""
    for name, sensor, size in (
        ("road", roads.Sensor(), ()),
        ("dense road", roads.Sensor(budget_db=100), (25, 2000)),
    ):
        rng, rows = np.random.default_rng(10), []
        for _ in range(max(scale // 16, 1)):
            scatterers = roads.road(rng, *size)
            frame = sensor.frame(scatterers, rng)
            ours = (run(frame, valid).targets for valid in (None, some(rng)))
            lists = [roads.plain_chain(frame), *((t.range_bin, t.doppler_bin) for t in ours)]
            rows.append([roads.score(sensor, scatterers, *found) for found in lists])
        show(name, *np.mean(rows, axis=0))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (rates, points, clutters, dense)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds openradar/ and ipix/")
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--scale", type=int, default=128, help="about the frames for each figure")
    args = parser.parse_args()
    warnings.simplefilter("ignore", cr.CalibrationWarning)  # flagged range bins count too
    for name in args.parts or parts:
        parts[name](args.data, args.scale)
