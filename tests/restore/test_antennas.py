"""Each antenna has its own mask."""

import pickle

import numpy as np
import pytest

import csradar as cr
from radar_scenes import echoes, match, noise, scatter, scene

SHAPE = 64, 256
ALL = np.ones(64, bool)


def damage(rng, kind, transmitters, receivers):
    """The bad samples: 2% of a DCA1000's packets, or 9% of each transmitter's chirp."""
    shape = SHAPE[0], transmitters * receivers, SHAPE[1]
    if kind == "packets":
        return np.resize(np.repeat(rng.random(np.prod(shape) // 364 + 1) < 0.02, 364), shape)
    middles = rng.integers(12, 244, (SHAPE[0], transmitters, 1)).repeat(receivers, axis=1)
    return np.abs(np.arange(SHAPE[1]) - middles + 0.5) < 12


@pytest.mark.parametrize("form", ["valid", "masked", "auto"])
@pytest.mark.parametrize("kind", ["packets", "bursts"])
@pytest.mark.parametrize("array", [(3, 4), (12, 4)])
def test_filled_is_near_the_unavoidable_error(array, kind, form):
    rng = np.random.default_rng(0)
    clean = scene(rng, scatter(rng, 20, 25, 45, SHAPE), ALL, SHAPE, np.prod(array)).astype("c8")
    bad = damage(rng, kind, *array)
    frame = np.where(bad, 0 if kind == "packets" else 30 * noise(rng, *bad.shape), clean).astype(
        "c8"
    )
    given = np.ma.masked_array(frame, bad) if form == "masked" else frame
    result = cr.restore(given, {"valid": ~bad, "masked": None, "auto": "auto"}[form])
    # Nothing can tell the noise that a bad sample would have had.
    assert np.mean(np.abs(result.filled - clean) ** 2) < 10**0.15 * bad.mean()
    # "auto" takes a sample more at each end of a strong burst, which are 2 of a chirp's 256.
    assert np.mean(result.valid_by_antenna == bad) <= 3 / 256 * (form == "auto")
    np.testing.assert_array_equal(result.valid, result.valid_by_antenna.all(axis=1))
    np.testing.assert_array_equal(
        result.filled[result.valid_by_antenna], frame[result.valid_by_antenna]
    )
    assert sum(result.left_out.values()) == np.count_nonzero(~result.valid)


@pytest.mark.statistical
@pytest.mark.parametrize("gated", [False, True])
def test_range_doppler_keeps_the_sensitivity_of_its_samples(gated):
    rng, found, false = np.random.default_rng(1), np.zeros(2), 0
    for _ in range(12):
        truth = np.r_[scatter(rng, 4, 40, 55, SHAPE), scatter(rng, 20, 4, 4, SHAPE)]
        truth[:, 0] = np.floor(truth[:, 0])
        frame, valid = scene(rng, truth, ALL, SHAPE, 12, gated), ~damage(rng, "bursts", 3, 4)
        ours = cr.range_doppler(np.where(valid, frame, np.nan), 1e-3, valid, gated=gated)
        # As much is lost by a whole frame with a tenth more noise.
        whole = cr.range_doppler(frame + 0.1**0.5 * noise(rng, *frame.shape), 1e-3, gated=gated)
        found += [match(result, truth)[0][4:].mean() / 12 for result in (ours, whole)]
        false += match(ours, truth)[1].sum()
    assert 0.5 < found[1] < found[0] + 0.08
    assert false < 1.3 * 12 * 64 * 256e-3


@pytest.mark.parametrize("gated", [False, True])
@pytest.mark.parametrize("kind", ["half the chirps", "a gap", "the same samples"])
def test_one_antenna_that_lacks_much_keeps_its_gain_and_spoils_no_other(kind, gated):
    rng, valid = np.random.default_rng(2), np.ones((64, 4, 256), bool)
    truth = [(40, 9.3, 50), (100, -20.4, 35), (170, 3.1, 28)]
    echo = echoes(rng, truth, ALL, SHAPE, 4, gated)
    frame = echo + noise(rng, *echo.shape)
    hole = {"half the chirps": (rng.random(64) < 0.5, 1), "a gap": (slice(20, 32), 1)}
    valid[hole.get(kind, (slice(None), 1, slice(200, 230)))] = False
    result = cr.restore(np.where(valid, frame, np.nan), valid, gated=gated)
    errors = np.mean(np.abs(result.frame - frame) ** 2, axis=(0, 2))
    assert errors[1] < 2 * (1 / valid[:, 1].mean() - 1)
    assert errors[[0, 2, 3]].max() < 0.01
    ours, whole = (cr.range_doppler(frame, 1e-8, mask, gated=gated) for mask in (valid, None))
    deviation = 1 / 8 if gated else 1 / 128  # of an amplitude, by the noise of a whole frame
    np.testing.assert_allclose(ours.amplitudes, whole.amplitudes, atol=4 * deviation)


@pytest.mark.parametrize("call", [cr.restore, cr.range_doppler])
@pytest.mark.parametrize("shape", [(32, 64), (32, 3, 64)])
def test_one_mask_is_given_for_each_antenna_too(call, shape):
    result = call(noise(np.random.default_rng(3), *shape), valid=np.arange(32) != 7)
    assert result.valid_by_antenna.shape == shape
    assert result.valid_by_antenna.mean() == result.valid.mean() == 31 / 32
    del result.__dict__["valid_by_antenna"]  # as version 0.3 pickled it
    assert pickle.loads(pickle.dumps(result)).valid_by_antenna.mean() == 31 / 32
