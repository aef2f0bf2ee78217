"""Whatever the echoes are like, the list has what a plain FFT shows."""

import numpy as np
import pytest
from scipy import signal, stats

import csradar as cr
import imperfect
from radar_scenes import apart, echoes, match, noise, scatter, scene, some

ALL = np.ones(128, bool)
GAP = np.abs(np.arange(128) - 47.5) > 8


@pytest.mark.statistical
def test_no_clear_peak_is_lost_or_misreported():
    peaks, lost, wrong, records = sum(imperfect.survey(kind, 45) for kind in imperfect.KINDS)
    assert peaks > 2500
    assert lost <= stats.poisson.isf(0.05, peaks / 2000)
    assert wrong <= stats.poisson.isf(0.05, 3 * peaks / 1000)
    assert records < 2 * peaks  # sidebands, images and intermodulation are peaks too


def test_no_clear_peak_of_a_recording_is_lost(data_dir, one_antenna, eight_antennas):
    room = np.load(data_dir / "infineon" / "radar.npy")[1::8].transpose(0, 2, 1, 3)
    frames = [one_antenna[:, None], eight_antennas, *np.split(eight_antennas, 8, axis=1), *room]
    peaks, lost, wrong, _ = sum(imperfect.tally(frame) for frame in frames)
    assert peaks > 300
    assert (lost, wrong) == (0, 0)


@pytest.mark.parametrize("droop_db", [1, 3, 6])
@pytest.mark.parametrize("valid", [None, GAP], ids=["whole", "gap"])
def test_an_echo_that_droops_is_one_record_of_its_mean_power(droop_db, valid):
    rng = np.random.default_rng(droop_db)
    for _ in range(15):
        truth = scatter(rng, 1, 60, 60)
        echo = echoes(rng, truth, ALL) * 10 ** (droop_db / 20 * np.linspace(0.5, -0.5, 128))
        found = cr.range_doppler(echo + noise(rng, 128, 1, 128), 1e-8, valid).targets
        assert apart(found.range_bin[0] - truth[0, 0], 128) < 0.1
        assert found.power_db[0] == pytest.approx(60 - 20 * np.log10(128), abs=0.3)
        assert (found.power_db[1:] < found.power_db[0] - 25).all()


def test_locate_gives_an_echo_that_droops_its_mean_amplitude():
    rng, time = np.random.default_rng(0), np.arange(200) / 200
    A = cr.PartialFourier(200, rng.random(200) < 0.7, inverse=True)
    for at in rng.uniform(10, 190, 15):
        y = 100 * 2 ** (time / 2 - 0.25) * np.exp(2j * np.pi * at * time) + noise(rng, 200)
        found = cr.locate(A, y[A.rows] / np.sqrt(200), 1e-8)
        assert found.positions[0, 0] == pytest.approx(at, abs=0.02)
        assert abs(found.amplitudes[0]) == pytest.approx(100, rel=0.03)


def test_a_lag_on_some_antennas_does_not_turn_the_bearing():
    rng, antenna = np.random.default_rng(1), np.arange(12)[:, None]
    radar = cr.RadarParameters(carrier_frequency=77e9, chirp_interval=1e-4, antennas=range(12))
    lag = np.exp(-0.1j * np.pi * (antenna < 4) * np.linspace(-0.5, 0.5, 128))
    for azimuth in rng.uniform(-0.7, 0.7, 20):
        echo = echoes(rng, scatter(rng, 1, 60, 60), ALL) * lag
        frame = echo * np.exp(1j * np.pi * antenna * np.sin(azimuth)) + noise(rng, 128, 12, 128)
        found = cr.range_doppler(frame, 1e-8, radar=radar).targets
        assert found.azimuth[0] == pytest.approx(azimuth, abs=0.005)


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize("mask", ["whole", "gap", "half", "holes"])
@pytest.mark.parametrize(("snr_db", "hiss"), [(50, 0), (90, 1), (100, 1), (120, 1)])
def test_from_no_noise_to_120_db_a_target_is_one_reliable_record(snr_db, hiss, mask, dtype):
    rng = np.random.default_rng(snr_db)
    for _ in range(4):
        masks = {"gap": GAP, "half": some(rng), "holes": rng.random((128, 128)) > 0.2}
        truth = scatter(rng, 3, snr_db - 10, snr_db, (128, 20)) + np.outer([10, 50, 90], [1, 0, 0])
        frame = echoes(rng, truth, ALL) + hiss * noise(rng, 128, 1, 128)
        result = cr.range_doppler(frame.astype(dtype), 1e-8, masks.get(mask))
        found, false = match(result, truth, 0.05)
        assert found.all()
        assert not false.any()
        assert result.targets.reliable.all()


@pytest.mark.parametrize("snr_db", [90, 100, 120, 160])
def test_the_fit_follows_a_very_strong_return_to_60_db_under_it(snr_db):
    rng, time = np.random.default_rng(2), np.arange(128)[:, None]
    echo = 10 ** (snr_db / 20) * np.exp(2j * np.pi * (time * rng.random(300) + rng.random(300)))
    for valid in GAP, some(rng), time[:, 0] > 12:
        whole = cr.restore(echo + 128**0.5 * noise(rng, 128, 300), valid, gated=True).frame
        error = np.abs(np.fft.fft((whole - echo) * np.hanning(128)[:, None], axis=0) / 64)
        assert error.max() < 10 ** ((snr_db - 60) / 20)


@pytest.mark.filterwarnings("ignore::csradar.NotSparseWarning")
@pytest.mark.parametrize(("pulses", "kept"), [(8, 7), (16, 10), (32, 12), (32, 16)])
def test_a_lone_target_in_few_gated_pulses_is_restored(pulses, kept):
    rng = np.random.default_rng(3)
    echo = 200 * np.exp(2j * np.pi * np.outer(np.arange(pulses), rng.random(100)))
    valid = some(rng, pulses, kept)
    result = cr.restore(echo + noise(rng, pulses, 100), valid, gated=True)
    assert (np.mean(np.abs(result.filled - echo)[~valid] ** 2, axis=0) < 0.01 * 200**2).all()
    assert result.reliable.mean() > 0.9  # so strong a return can take most of so few pulses


@pytest.mark.statistical
@pytest.mark.filterwarnings("ignore::csradar.NotSparseWarning")
def test_more_targets_in_a_crowd_cost_few_of_the_others():
    rng = np.random.default_rng(4)
    valid, truth, frame = some(rng), scatter(rng, 600, 20, 45, (128, 64)), noise(rng, 128, 1, 64)
    counts = []
    for end in range(20, 601, 20):
        frame += echoes(rng, truth[end - 20 : end], valid, (128, 64))
        counts.append(match(cr.range_doppler(frame, 1e-6, valid), truth[:end], 0.7)[0].sum())
    assert (np.diff(counts) > -0.05 * np.array(counts[:-1])).all()
    assert counts[-1] > 400


def test_two_distant_blocks_put_a_strong_target_on_the_right_lobe():
    rng, valid = np.random.default_rng(5), np.abs(np.arange(128) - 63.5) > 45
    for _ in range(40):
        truth = scatter(rng, 1, 60, 60, (128, 16))
        result = cr.range_doppler(scene(rng, truth, valid, (128, 16)), 1e-8, valid)
        assert [part.tolist() for part in match(result, truth, 0.1)] == [[True], [False]]
        times, frequency = np.flatnonzero(valid) + rng.uniform(-0.3, 0.3, 38), truth[0, 1] / 160
        y = 150 * np.exp(2j * np.pi * frequency * times) + noise(rng, 38)
        found = cr.locate(cr.NonuniformFourier(times, (-0.5, 0.5)), y, 1e-7)
        assert found.positions.ravel() == pytest.approx([frequency], abs=1e-3)


@pytest.mark.statistical
@pytest.mark.parametrize("correlation", [0.15, 0.3, -0.3, 0.4j])
@pytest.mark.parametrize(("antennas", "kept"), [(1, 128), (1, 80), (4, 128)])
def test_noise_that_is_correlated_from_chirp_to_chirp_holds_pfa(correlation, antennas, kept):
    rng, false = np.random.default_rng(6), 0
    for _ in range(30):
        frame = signal.lfilter([1], [1, -correlation], noise(rng, 160, antennas, 128), axis=0)[32:]
        false += len(cr.range_doppler(frame, 1e-4, some(rng, 128, kept)).targets)
    assert false < 1.5 * 30 * 128**2 * 1e-4


def test_the_deviations_in_a_dense_static_scene_are_its_scatter():
    rng = np.random.default_rng(7)
    still = echoes(rng, scatter(rng, 400, 10, 45, (64, 200)) * [1, 0, 1], ALL[:64], (64, 200), 3)
    lists = [cr.range_doppler(still + noise(rng, 64, 3, 200), 1e-6).targets for _ in range(10)]
    scores = []
    for one, other in zip(lists[::2], lists[1::2], strict=True):
        other = other[np.abs(one.range_bin[:, None] - other.range_bin).argmin(axis=1)]
        step = one.range_bin - other.range_bin
        scores.extend((step / np.hypot(one.range_bin_std, other.range_bin_std))[abs(step) < 0.5])
    assert len(scores) > 200
    assert 1 / 1.5 < np.std(scores) < 1.5
    fractions = np.concatenate([found.range_bin for found in lists]) % 1
    assert np.mean(np.abs(fractions - 0.5) < 0.002) < 0.03


def test_the_prior_reaches_the_restoring_fit_with_a_given_mask():
    rng = np.random.default_rng(8)
    valid, truth = some(rng, 128, 40), np.c_[4 + 8 * np.arange(16), np.full(16, 20), np.full(16, 9)]
    frame, prior = scene(rng, truth, valid), np.full((128, 128), 1e-3)
    prior[:, 84] = 0.9
    taper = np.outer(*[np.sin(np.pi * (np.arange(128) + 0.5) / 128) ** 2] * 2)
    maps = []
    for likely in prior, None:
        whole = cr.restore(frame, valid, likely).frame[:, 0]
        maps.append(np.fft.fftshift(np.abs(np.fft.fft2(whole * taper, norm="ortho").T) ** 2, 1))
        power = cr.range_doppler(frame, 1e-6, valid, likely).power
        np.testing.assert_allclose(power, maps[-1], atol=1e-3)
    assert np.abs(maps[0] - maps[1]).max() > 0.1


@pytest.mark.parametrize("kind", ["complex", "real", "gated"])
@pytest.mark.parametrize("shape", [(64, 2, 96), (45, 3, 75), (13, 1, 22), (4, 1, 2)])
@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.filterwarnings("ignore::csradar.CsradarWarning")
def test_the_map_is_the_tapered_fft(kind, shape, dtype):
    frame = noise(np.random.default_rng(0), *shape).astype(dtype)
    frame = frame.real if kind == "real" else frame
    slow, fast = (np.sin(np.pi * (np.arange(n) + 0.5) / n) ** 2 for n in shape[::2])
    spectra = np.fft.fft(frame * slow[:, None, None], axis=0, norm="ortho")
    spectra = spectra if kind == "gated" else np.fft.fft(spectra * fast, norm="ortho")
    result = cr.range_doppler(frame, 0.5, gated=kind == "gated")
    power = np.mean(np.abs(spectra[..., : len(result.ranges)]) ** 2, axis=1).T
    np.testing.assert_allclose(result.power, np.fft.fftshift(power, 1), atol=1e-5)
    assert np.isfinite(result.amplitudes).all()
    assert ((result.p_values >= 0) & (result.p_values <= 1)).all()


@pytest.mark.parametrize("valid", [None, np.arange(64) % 5 != 3])
@pytest.mark.parametrize("gate", [40, 101])
def test_a_gated_amplitude_has_the_phase_of_the_first_pulse(gate, valid):
    frame = noise(np.random.default_rng(gate), 64, 128)
    frame[:, gate] += 40j * np.exp(2j * np.pi * 9.3 * np.arange(64) / 64)
    result = cr.range_doppler(frame, 1e-8, valid, gated=True)
    assert result.amplitudes[0] == pytest.approx(40j, abs=1)


@pytest.mark.parametrize("seed", [14, 45, 48, 57, 93, 122, 182])
def test_sidelobes_that_cross_are_no_clutter(seed):
    """With no noise, one target's sidelobes in range run along another's in Doppler."""
    rng = np.random.default_rng(seed)
    truth = scatter(rng, 3, 40, 50, (128, 20)) + np.outer([10, 50, 90], [1, 0, 0])
    result = cr.range_doppler(echoes(rng, truth, ALL), 1e-8, GAP)
    found, false = match(result, truth, 0.05)
    assert found.all()
    assert not false.any()
    assert not result.clutter.any()
