"""The core's stages around the search, against their statements in NumPy."""

import numpy as np
import pytest

from csradar.detectors.tones import fit_tones, targets_of
from csradar.reference import fragments
from radar_scenes import moving, scatter, scene, some

KINDS = ["complex", "real", "gated", "holes"]
PFA = 1e-3


def hard_frame(seed, kind, shape=(64, 48), antennas=2):
    """Points, static returns, phase noise and a wide return; and a mask for each sample."""
    rng, (chirps, samples) = np.random.default_rng(seed), shape
    used = some(rng, chirps, 3 * chirps // 4)
    points = scatter(rng, 5, 15, 50, shape)
    room = scatter(rng, 3 + seed % 3 * 8, 15, 50, shape) * [1, 0.002, 1]
    person = rng.normal([samples / 3, 12, 28], [0.8, 2, 4], (40, 3))
    frame = scene(rng, np.r_[points, room, person], used, shape, antennas)
    phase = np.cumsum(rng.normal(0, 0.04, (chirps, 1)), axis=0)
    frame += moving(samples / 8, -15.3, 55, used, samples, phase=phase)
    frame *= rng.uniform(0.5, 2, (antennas, 1))
    valid = np.outer(used, np.ones(samples, bool))
    if kind == "holes":
        valid &= (np.arange(samples) - rng.integers(samples, size=(chirps, 1))) % samples > 5
        valid[:, 20] = False
    frame = {"real": frame.real, "gated": np.fft.fft(frame)}.get(kind, frame)
    return np.ascontiguousarray(frame), valid


def fit_of(frame, valid, gated=False):
    return fit_tones(frame, valid, 1, np.array(PFA), None, gated=gated, threads=1)


def assert_same(ours, theirs):
    for name, values in vars(theirs).items():
        np.testing.assert_allclose(getattr(ours, name), values, 1e-4, 1e-7, err_msg=name)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_fragments_are_joined_as_in_the_reference(kind, seed):
    fit = fit_of(*hard_frame(seed, kind), kind == "gated")
    (ours, spread), (theirs, wide) = targets_of(fit), fragments.targets_of(fit)
    assert wide.any()
    assert len(theirs) < len(fit.tones) - 5
    assert_same(ours, theirs)
    assert np.array_equal(spread, wide)


@pytest.mark.parametrize("mask", ["chirps", "runs", "scattered"])
@pytest.mark.parametrize("samples", [128, 125])
def test_the_last_scan_and_the_tones_fit_an_explicit_dft(mask, samples):
    """Twelve antennas, for which several tones share a pass, and rows are scanned only if stale."""
    rng, shape = np.random.default_rng(3), (64, samples)
    valid = {
        "chirps": np.outer(some(rng, 64, 40), np.ones(samples, bool)),
        "runs": (np.arange(samples) - rng.integers(samples, size=(64, 1))) % samples > 20,
        "scattered": rng.random(shape) < 0.6,
    }[mask]
    frame = scene(rng, scatter(rng, 20, 10, 60, shape), valid, shape, 12)
    fit = fit_of(frame.astype(np.complex64), valid)
    tones = fit.tones[fit.tones.fitted]
    assert len(tones) >= 20
    assert not tones.walk.any()
    slow = np.exp(2j * np.pi * np.outer(np.arange(64) / 64, tones.doppler))
    fast = np.exp(2j * np.pi * np.outer(tones.range, np.arange(samples) / samples))
    left = (frame - (slow[:, None] * tones.amplitudes.T) @ fast) * valid[:, None]
    pulls = np.einsum("mt,mkn,tn->tk", slow.conj(), left, fast.conj(), optimize=True)
    assert (np.abs(pulls) ** 2).sum(axis=1).max() / valid.sum() < 0.2  # least squares
    power = (np.abs(np.fft.fft2(left, fit.residual.shape, (0, 2))) ** 2).mean(axis=1) / valid.sum()
    assert np.abs(np.sqrt(fit.residual * fit.rows["floor"]) - np.sqrt(power)).max() < 0.03**0.5
