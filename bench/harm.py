"""Whether `restore` does harm by default: python bench/harm.py [--frames N] [--seed N].

Each frame is a random scene on a random array, clean or with random damage.
"""

import argparse
import warnings
from collections import Counter

import numpy as np

import csradar as cr
from radar_scenes import noise

SCENES = ["points", "room", "scanning", "fading", "flashing", "division", "sloping noise", "gates"]
DAMAGE = ["none", "chirps", "packets", "not finite", "bursts", "whole chirps", "one antenna"]


def turn(cycles):
    return np.exp(2j * np.pi * cycles)


def scene_of(rng, kind, chirps, antennas, samples):
    """The echoes one by one, (returns, chirps, antennas, samples), and the noise."""
    m, k, n = np.ogrid[:chirps, :antennas, :samples]
    returns = []
    for _ in range(rng.integers(1, 7)):
        bearing, middle = rng.uniform(-0.4, 0.4), rng.uniform(0.2, 0.8) * chirps
        gain = {
            "scanning": np.exp(-0.5 * ((m - middle) / rng.uniform(1.5, chirps / 4)) ** 2),
            "fading": np.abs(np.cos(np.pi * (m - middle) / rng.uniform(5, 2 * chirps))),
            "flashing": (m - int(middle)) % rng.integers(9, chirps) < rng.integers(1, 4),
            "division": sum(turn(each * (m / 6 + antennas * bearing)) for each in range(4)) / 2,
            "gates": np.exp(-(((m - middle) / rng.uniform(2, chirps)) ** 2)),
        }.get(kind, 1)
        at = rng.uniform(0.05, 0.45)
        across = np.sinc(n - at * samples) * samples**0.5 if kind == "gates" else turn(at * n)
        echo = gain * turn(rng.random() * m + bearing * k + rng.random()) * across
        returns.append(10 ** rng.uniform(1, 3.5) / np.sqrt(chirps * samples) * echo)
    if kind == "room":
        heights = noise(rng, antennas, samples) * 10 ** rng.uniform(-0.5, 1.5, samples)
        returns.append(np.fft.ifft(heights * (n < samples / 2), norm="ortho") + 0 * m)
    slope = 10 ** (rng.uniform(-1.5, 1.5) * (n / samples - 0.5)) if kind == "sloping noise" else 1
    return np.array(returns), slope * noise(rng, chirps, antennas, samples)


def _loudest(frame):
    """The deviation in the louder of a chirp's first and last quarters."""
    return max(np.std(frame), *(np.std(part) for part in np.split(frame, 4, axis=2)[::3]))


def damaged(rng, damage, clean, transmitters, gated):
    """The frame as recorded, and which of its samples are bad."""
    chirps, antennas, samples = clean.shape
    share, level = rng.uniform(0.02, 0.25), 10 ** rng.uniform(0.75, 2) * _loudest(clean)
    bad = np.zeros(clean.shape, bool)
    turns = rng.random((chirps, transmitters, 1)).repeat(antennas // transmitters, axis=1)
    if damage == "chirps":
        bad |= rng.random((chirps, 1, 1)) < 2 * share
    elif damage in ("packets", "not finite"):
        bad.flat = np.repeat(rng.random(clean.size // 91 + 1) < share / 2, 91)
    elif damage == "whole chirps" or (gated and damage != "none"):
        bad |= turns < share
    elif damage != "none":
        bad |= np.abs(np.arange(samples) - samples * turns) < max(samples * share / 2, 3)
        bad &= (np.arange(antennas)[:, None] == antennas // 2) | (damage == "bursts")
    if damage in ("chirps", "packets", "not finite"):
        return np.where(bad, np.nan if damage == "not finite" else 0, clean).astype(
            clean.dtype
        ), bad
    spoil = level * noise(rng, *clean.shape) * bad
    return clean + (spoil if np.iscomplexobj(clean) else spoil.real).astype(clean.dtype), bad


def trial(seed):
    """The scene's and the damage's names, whether `restore` warned, and the harm in dB.

    For a clean frame, the harm is the greatest change of a return. Otherwise it is the error over
    the lesser of those of the input and of zeroing the bad samples, plus what debiasing adds.
    """
    rng = np.random.default_rng(seed)
    kind, damage = rng.choice(SCENES), rng.choice(DAMAGE)
    transmitters, receivers = rng.choice([1, 1, 2, 3]), rng.choice([1, 2, 4])
    shape = rng.choice([24, 64, 100]), transmitters * receivers, rng.choice([64, 128, 200])
    returns, hiss = scene_of(rng, kind, *shape)
    real = kind != "gates" and rng.random() < 0.25
    clean = returns.sum(axis=0) + hiss
    clean, hiss = (clean.real.astype("f4"), hiss.real) if real else (clean.astype("c8"), hiss)
    frame, bad = damaged(rng, damage, clean, transmitters, kind == "gates")
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        result = cr.restore(frame, gated=kind == "gates", threads=1)
    if not bad.any():
        heights = [np.abs(np.tensordot(returns.conj(), x, 3)) for x in (result.frame, clean)]
        strong = heights[1] > 10 * np.linalg.norm(returns.reshape(len(returns), -1), axis=1)
        changes = np.abs(20 * np.log10(heights[0] / heights[1]))[strong]
        return kind, "none", bool(said), changes.max(initial=0)

    def error(x):
        return np.mean(np.abs(np.nan_to_num(x) - clean) ** 2)

    # The noise of the bad samples is gone, and that of the others is raised to make up for them.
    # A burst's skirts go with it, but what is left out beyond twice the damage counts as harm.
    used = result.valid_by_antenna if np.mean(~result.valid_by_antenna) < 2 * bad.mean() else ~bad
    debiasing = np.mean(np.abs(hiss * (used / np.mean(used, axis=(0, 2), keepdims=True) - 1)) ** 2)
    allowed = min(error(frame), error(clean * ~bad)) + debiasing
    return kind, damage, bool(said), 10 * np.log10(error(result.frame) / allowed)


def is_harm(damage, warned, harm):
    """A clean frame's returns must stay, with or without a warning."""
    return harm > 0.2 if damage == "none" else harm > 0 and not warned


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=0)
    args, counts = parser.parse_args(), Counter()
    for seed in range(args.seed, args.seed + args.frames):
        kind, *outcome = trial(seed)
        counts.update(
            {kind: 1, (kind, "warned"): +outcome[1], (kind, "harmed"): int(is_harm(*outcome))}
        )
        if is_harm(*outcome):
            print(f"seed {seed}: {kind}, {outcome[0]}, {outcome[2]:.1f} dB")
    print("| Scene | Frames | Warned | Harmed |\n|---|---:|---:|---:|")
    for kind in SCENES:
        print(f"| {kind} | {counts[kind]} | {counts[kind, 'warned']} | {counts[kind, 'harmed']} |")
