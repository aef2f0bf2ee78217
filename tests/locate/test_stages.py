"""The core's stages around the search, against their statements in NumPy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special

import csradar as cr
from csradar import _core
from csradar._tones import Tones
from csradar.detectors.tones import Modes, fit_tones, targets_of
from csradar.reference import fragments, patches, statics
from radar_scenes import clutter, moving, noise, scatter, scene, some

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


def fit_of(frame, valid, gated=False, notch=False):
    count = np.count_nonzero(valid.any(axis=1))
    modes = Modes(np.full((1, count), count**-0.5), np.array([np.inf])) if notch else None
    return fit_tones(frame, valid, 1, np.array(PFA), None, gated=gated, threads=1, modes=modes)


def assert_same(ours, theirs):
    for name, values in vars(theirs).items():
        np.testing.assert_allclose(getattr(ours, name), values, 1e-4, 1e-7, err_msg=name)


def check_with_statics(frame, valid, gated):
    fit = fit_of(frame, valid, gated, notch=True)
    (fields, spread), p_values = _core.targets_and_statics(fit, valid, np.array(PFA))
    fixed, chances, drift = statics.find(fit, valid, PFA)
    targets, wide = fragments.targets_of(replace(fit, tones=fit.tones[~drift]), fixed)
    assert len(fixed) >= 2
    assert_same(Tones(**fields), Tones.join(targets, fixed))
    assert list(spread) == [*wide, *[False] * len(fixed)]
    np.testing.assert_allclose(p_values, chances, 1e-2, 1e-300)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_fragments_are_joined_as_in_the_reference(kind, seed):
    fit = fit_of(*hard_frame(seed, kind), kind == "gated")
    (ours, spread), (theirs, wide) = targets_of(fit), fragments.targets_of(fit)
    assert wide.any()
    assert len(theirs) < len(fit.tones) - 5
    assert_same(ours, theirs)
    assert np.array_equal(spread, wide)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(64, 48), (45, 53)])
@pytest.mark.parametrize("seed", [1, 2])
def test_static_targets_are_those_of_the_reference(kind, shape, seed):
    check_with_statics(*hard_frame(seed, kind, shape), kind == "gated")


def test_the_stages_on_a_measured_frame(data_dir):
    frame = cr.load(data_dir / "openradar" / "doppler_example_1.npy", wrap_int16=True)
    valid = np.outer(some(np.random.default_rng(0)), np.ones(128, bool))
    check_with_statics(np.ascontiguousarray(frame[:, :3], complex), valid, False)


@pytest.mark.parametrize(("channels", "dof"), [(1, 2), (1.7, 30), (12, 500), (3, 1e7), (190, 4e4)])
def test_a_static_cell_follows_the_f_law(channels, dof):
    rng, valid = np.random.default_rng(0), np.ones((8, 200), bool)
    fit = fit_of(noise(rng, 8, 1, 200), valid, gated=True, notch=True)
    ratio = 1 + np.linspace(-0.99, 1, 200) ** 3 * np.where(np.arange(200) < 100, 1, 300 / channels)
    rows = {"noise": 8.0, "channels": channels, "dof": dof}
    rows = fit.rows | {name: np.full(200, float(value)) for name, value in rows.items()}
    fit = replace(fit, tones=fit.tones[:0], mean=np.sqrt(ratio + 0j)[None], rows=rows)
    p_values = _core.targets_and_statics(fit, valid, np.array(PFA))[1]
    np.testing.assert_allclose(p_values, special.fdtrc(2 * channels, 2 * dof, ratio), 1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_many_static_returns_are_told_from_few(kind):
    verdicts, gated = [], kind == "gated"
    for seed in range(9):
        frame, valid = hard_frame(seed, kind, (64, 192))
        verdicts.append(_core.many_statics(frame, valid, unit=1, gated=gated))
        assert verdicts[-1] == statics.many(frame[:, 0], valid, gated)
    assert any(verdicts)
    assert gated or not all(verdicts)  # between gates, one return reaches many


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(64, 96), (45, 90)])
def test_patches_of_clutter_are_those_of_the_reference(kind, shape):
    seen, gated = 0, kind == "gated"
    for seed in range(6):
        frame, valid = hard_frame(seed, kind, shape)
        rng, notch = np.random.default_rng(seed), seed % 2 == 0
        more = clutter(rng, shape, 6 * seed + 5, 2, -9, np.arange(shape[1]) < 80)
        frame += {"real": more.real, "gated": np.fft.fft(more)}.get(kind, more)
        rows, cells = _core.patches(frame, valid, unit=1, gated=gated, notch=notch)
        expected = patches.patches(frame[:, 0], valid, gated, notch)
        assert np.array_equal(rows, expected[0])
        assert np.array_equal(cells, expected[1])
        seen += rows.any()
    assert seen >= 2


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
