"""The map's conventions, and the measured recordings."""

import dataclasses
import pickle

import numpy as np
import pytest

import csradar as cr
from csradar.experiments.fmcw import cfar, simulate
from radar.helpers import (
    RADAR,
    SCENE,
    SCENE_CELLS,
    cells_of_returns,
    half,
    noise,
    rate_ratio,
    reports,
)


def window(length):
    return 0.5 - 0.5 * np.cos(2 * np.pi * (np.arange(length) + 0.5) / length)


@pytest.mark.parametrize("shape", [(64, 32), (33, 17)])
def test_a_whole_frame_gives_the_tapered_fft(shape):
    frame = simulate([(5, -7, 30)], chirps=shape[0], samples=shape[1], seed=0)
    spectrum = np.fft.fft2(frame * np.outer(*map(window, shape)), norm="ortho")
    expected = np.abs(np.fft.fftshift(spectrum, axes=0).T) ** 2
    result = cr.range_doppler(frame, pfa=1e-6)
    np.testing.assert_allclose(result.power, expected, rtol=1e-4, atol=1e-6)
    np.testing.assert_allclose(result.zero_filled, expected, rtol=1e-9)
    np.testing.assert_array_equal(result.detected, result.p_values < 1e-6)
    assert result.detected[5, shape[0] // 2 - 7]
    assert reports(result, 5, -7, 0.2)


def test_units_follow_the_physics_of_a_sweep():
    c, distance, speed = 299_792_458, 3.1, 1.7
    fast = np.arange(128) / RADAR.sample_rate
    delay = 2 * (distance + speed * RADAR.chirp_interval * (np.arange(128)[:, None] - 63.5)) / c
    sweep = RADAR.carrier_frequency + RADAR.slope * (fast - fast.mean())
    frame = np.exp(2j * np.pi * sweep * delay) + noise(np.random.default_rng(0), 128, 128)
    result = cr.range_doppler(frame, valid=half(0), radar=RADAR)
    assert result.targets[0].range == pytest.approx(distance, abs=0.005)
    assert result.targets[0]["velocity"] == pytest.approx(speed, abs=0.01)
    assert result.velocities[65] == pytest.approx(0.082, abs=5e-4)
    flipped = cr.range_doppler(frame, radar=dataclasses.replace(RADAR, doppler_sign=-1))
    assert flipped.targets[0].velocity == pytest.approx(-speed, abs=0.01)


def test_real_samples_give_half_the_range_bins_and_no_mirror():
    truth = [(1.2, 10, 50), (30.4, -20.5, 35), (62.6, 7, 50)]
    codes = np.rint(50 * simulate(truth, seed=0).real).astype(np.int16)
    result = cr.range_doppler(codes, pfa=1e-7, valid=half(0), radar=RADAR)
    assert result.detected.shape == (64, 128)
    assert len(result.targets) == 3
    assert all(reports(result, r, d, 0.5) for r, d, _ in truth)
    assert result.ranges[1] == RADAR.range_step(128)


def test_gates_are_not_transformed_and_keep_their_own_masks():
    rng = np.random.default_rng(0)
    frame = noise(rng, 128, 5)
    frame[:, 3] += 5 * np.exp(2j * np.pi * 12.3 * np.arange(128) / 128)
    valid = rng.random(frame.shape) < 0.6
    radar = cr.RadarParameters(
        carrier_frequency=60e9, chirp_interval=1e-3, gate_spacing=0.1, first_gate=2
    )
    result = cr.range_doppler(np.where(valid, frame, np.nan), 1e-6, valid, gated=True, radar=radar)
    (target,) = result.targets
    assert (target.range, target.doppler_bin) == pytest.approx((2.3, 12.3), abs=0.1)
    whole = np.abs(np.fft.fft(frame[:, 3] * np.hanning(129)[:128], norm="ortho")) ** 2
    np.testing.assert_allclose(result.power[3, 64 + 11 : 64 + 14], whole[11:14], rtol=0.15)


def test_removing_static_returns_leaves_a_slow_mover():
    frame = simulate([(40, 0, 60), (40, 2, 30), (90, 0, 40)], seed=0)
    assert len(cr.range_doppler(frame, 1e-7, half(0)).targets) == 3
    result = cr.range_doppler(frame, 1e-7, half(0), remove_static=True)
    assert len(result.targets) == 1
    assert reports(result, 40, 2, 0.5)
    assert not result.detected[:, 63:66].any()


def test_a_frame_cut_short_keeps_its_targets_and_its_rate():
    valid = np.arange(128) < 70
    results = [cr.range_doppler(simulate(SCENE, seed=k), 1e-8, valid) for k in range(10)]
    for result in results:
        assert len(result.targets) == len(SCENE)
        assert all(reports(result, r, d, 0.6) for r, d, _ in SCENE)
        assert result.detected[50, 64 - 10]
    assert 0.7 < rate_ratio(results, 1e-2, SCENE_CELLS) < 1.3


def test_a_cell_can_have_its_own_pfa():
    pfa = np.where(np.arange(128)[:, None] < 64, 0.1, 1e-9)
    detected = cr.range_doppler(simulate([], seed=0), pfa, half(0)).detected
    assert 0.07 < detected[:64].mean() < 0.13
    assert not detected[64:].any()


def test_allocation_keeps_the_whole_maps_budget():
    prior = cr.prior_from_tracks([40, 10], np.eye(2), shape=(128, 128))
    result = cr.range_doppler(simulate([], seed=0), 1e-4, half(0), prior, allocation="prior")
    assert np.average(result.pfa, weights=1 - prior) == pytest.approx(1e-4)
    assert result.pfa[40, 74] == result.pfa.max() == pytest.approx(0.02)
    assert result.pfa[90].max() < 1e-4


def test_aliases_are_named_once_and_flagged():
    with pytest.warns(cr.AliasWarning, match="128 of 128 range bins") as caught:
        result = cr.range_doppler(simulate(SCENE, seed=0), valid=np.arange(128) % 2 == 0)
    assert len(caught) == 1
    assert not result.reliable.any()


def test_a_gate_without_pulses_is_flagged_alone():
    valid = np.ones((128, 4), bool)
    valid[2:, 2] = False
    with pytest.warns(cr.CalibrationWarning, match=r"1 of 4 range bins \(2\)"):
        result = cr.range_doppler(noise(np.random.default_rng(0), 128, 4), valid=valid, gated=True)
    assert result.reliable.tolist() == [True, True, False, True]
    assert not result.detected[2].any()


def test_results_pickle_and_do_not_depend_on_threads():
    frame = simulate(SCENE, antennas=2, seed=0)
    one, two = (cr.range_doppler(frame, valid=half(0), threads=n) for n in (1, 2))
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(one)).p_values, two.p_values)
    assert len(repr(one)) < 200


@pytest.mark.parametrize("seed", range(3))
def test_measured_movers_from_half_the_chirps(one_antenna, eight_antennas, seed):
    result = cr.range_doppler(one_antenna, valid=half(seed))
    assert all(reports(result, *mover) for mover in [(41, -8), (39, -6), (49, -4)])
    result = cr.range_doppler(eight_antennas, valid=half(seed))
    assert all(reports(result, *mover) for mover in [(60, 7), (61, -6), (60, -10)])


def test_measured_frames_hold_pfa(one_antenna, eight_antennas):
    for frame, count in ((one_antenna, 40), (eight_antennas, 12)):
        results = [cr.range_doppler(frame, valid=half(seed)) for seed in range(count)]
        returns = cells_of_returns(frame)
        assert returns.mean() < 1 / 8
        assert 0.5 < rate_ratio(results, 1e-2, returns) < 1.5
        assert 0.5 < rate_ratio(results, 1e-3, returns) < 1.5


def test_a_weak_target_beside_strong_measured_returns(one_antenna):
    taper = np.outer(window(128), window(128))
    power = np.abs(np.fft.fft2(one_antenna * taper)) ** 2
    floor = np.median(power) / np.log(2)
    crowded = np.flatnonzero(power.max(axis=0) > 10**3.5 * floor)
    rng, time, found = np.random.default_rng(0), np.arange(128) / 128, []
    for seed in range(100):
        at, speed = rng.choice(crowded), rng.choice([-1, 1]) * rng.uniform(15, 60)
        tone = np.exp(2j * np.pi * (speed * time[:, None] + at * time + rng.random()))
        frame = one_antenna + 10 * np.sqrt(floor) / taper.sum() * tone
        plain = cfar(frame, pfa=1e-3, valid=half(seed))[at, round(speed) + 64]
        found.append((reports(cr.range_doppler(frame, 1e-3, half(seed)), at, speed), plain))
    ours, conventional = np.mean(found, axis=0)
    assert ours >= 0.9
    assert conventional < 0.1


def test_unsigned_codes_are_not_misread_in_silence():
    frame = np.rint(100 * simulate(SCENE, seed=0))
    with pytest.warns(cr.DataWarning, match="wrap_int16"):
        cr.range_doppler(frame.real % 65536 + 1j * (frame.imag % 65536))
