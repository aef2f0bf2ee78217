"""The core's search for tones, against explicit sums."""

import numpy as np
import pytest

from csradar.radar.frame.samples import checked_frame
from csradar.radar.scene import Options, search
from radar_scenes import noise, scatter, scene, some


@pytest.mark.parametrize("mask", ["chirps", "runs", "scattered"])
@pytest.mark.parametrize("samples", [128, 125])
def test_tones_and_weak_peaks_fit_an_explicit_dft(mask, samples):
    """Twelve antennas, for which several tones share a pass, and rows are scanned only if stale."""
    rng, shape = np.random.default_rng(3), (64, samples)
    valid = {
        "chirps": np.outer(some(rng, 64, 40), np.ones(samples, bool)),
        "runs": (np.arange(samples) - rng.integers(samples, size=(64, 1))) % samples > 20,
        "scattered": rng.random(shape) < 0.6,
    }[mask]
    truth = scatter(rng, 20, 10, 60, shape)
    truth[:, 0] = 6 * np.arange(20) + rng.random(20)
    frame = scene(rng, truth, valid, shape, 12)
    options = Options(np.array(1e-3), None, False, False, False, 1)
    found = search(checked_frame(frame.astype("c8"), valid, False), options)[1].targets
    fitted = found.fitted
    assert fitted.sum() >= 20
    assert (~fitted).any()
    assert not found.walk.any()
    slow = np.exp(2j * np.pi * np.outer(np.arange(64) / 64, found.doppler))
    fast = np.exp(2j * np.pi * np.outer(found.range, np.arange(samples) / samples))
    left = (frame - (slow[:, None] * found.amplitudes.T * fitted) @ fast) * valid[:, None]
    pulls = np.einsum("mt,mkn,tn->tk", slow.conj(), left, fast.conj(), optimize=True)
    power = np.abs(pulls) ** 2 / valid.sum()
    assert power[fitted].sum(axis=1).max() < 0.2  # least squares
    np.testing.assert_allclose(found.ratio[~fitted], power[~fitted].mean(axis=1), rtol=0.15)
    error = np.abs(found.amplitudes - pulls / valid.sum())[~fitted] ** 2 * valid.sum()
    assert error.mean() < 0.1  # of the noise in an amplitude


@pytest.mark.parametrize("kind", ["complex", "real", "gated"])
@pytest.mark.parametrize(("chirps", "samples"), [(50, 64), (50, 62), (1101, 33)])
@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_a_dense_return_is_not_seen_by_the_tones(kind, chirps, samples, dtype):
    """A ridge between two Doppler bins has untapered sidelobes everywhere, unless it is removed."""
    rng = np.random.default_rng(0)
    hiss = noise(rng, chirps, 2, samples)
    ridge = 10 * noise(rng, 2, samples) * np.exp(0.9j * np.arange(chirps))[:, None, None]
    valid, options = (
        some(rng, chirps, chirps * 3 // 4),
        Options(np.array(1e-6), None, *[False] * 3, 1),
    )
    frames = (
        v.astype(dtype).real if kind == "real" else v.astype(dtype) for v in (hiss + ridge, hiss)
    )
    ours, clean = (search(checked_frame(v, valid, kind == "gated"), options)[1] for v in frames)
    far = np.abs(np.abs(np.fft.fftfreq(chirps)) - 0.9 / (2 * np.pi)) > 0.12
    peaks = (clean.p_values < 0.03) & far
    assert peaks.sum() > 10
    assert np.median(np.abs(np.log(ours.p_values / clean.p_values))[peaks]) < 1
    assert ours.p_values[:, far].min() > 1e-6
