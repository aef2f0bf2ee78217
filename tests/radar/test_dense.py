"""Roads, rooms, clutter and real receivers, by default options."""

import pickle
import tracemalloc

import numpy as np
import pytest
from scipy import ndimage, signal

import csradar as cr
import roads
from radar_scenes import apart, clutter, match, moving, noise, scene, some

ALL = np.ones(128, bool)


@pytest.fixture(scope="module")
def road():
    sensor, rng = roads.Sensor(), np.random.default_rng(0)
    scatterers = roads.road(rng)
    return sensor, scatterers, sensor.frame(scatterers, rng)


@pytest.mark.parametrize(("kept", "gain"), [(128, 0.05), (64, 0)])
def test_a_road_gives_more_than_a_plain_chain_on_all_its_chirps(road, kept, gain):
    sensor, scatterers, frame = road
    plain, plain_ghosts = roads.score(sensor, scatterers, *roads.plain_chain(frame))
    targets = cr.range_doppler(frame, valid=some(np.random.default_rng(1), 128, kept)).targets
    found, ghosts = roads.score(sensor, scatterers, targets.range_bin, targets.doppler_bin)
    assert found >= plain + gain
    assert ghosts <= max(plain_ghosts, 8)  # 3.3 are asked for


@pytest.mark.filterwarnings("ignore::csradar.CalibrationWarning")
def test_a_periodic_mask_on_a_road_gives_no_reliable_ghosts(road):
    sensor, scatterers, frame = road
    targets = cr.range_doppler(frame, valid=np.arange(128) % 8 < 3).targets
    targets = targets[targets.reliable]
    assert roads.score(sensor, scatterers, targets.range_bin, targets.doppler_bin)[1] <= 8


@pytest.mark.parametrize("speeds", [(0.9, 1.05), (-0.8, 0.9)])
def test_two_people_side_by_side_are_both_found(speeds):
    for seed in range(4):
        rng, people = np.random.default_rng(seed), [(-0.3, 2, speeds[0]), (0.3, 2, speeds[1])]
        frame = roads.INDOORS.frame(roads.room(rng, *people), rng)
        t = cr.range_doppler(frame, radar=roads.INDOORS.radar, remove_static=True).targets
        for x, y, speed in people:
            assert ((np.hypot(t.x - x, t.y - y) < 0.25) & (abs(t.velocity - speed) < 0.25)).any()


def test_each_peak_of_an_extended_target_is_a_record_of_one_cluster():
    rng = np.random.default_rng(2)
    car = [(40 + 2.6 * n, 10 + n % 2, 32) for n in range(6)]
    result = cr.range_doppler(scene(rng, [*car, (90, -30, 40), (20, 40, 16)], ALL), 1e-7)
    assert match(result, car)[0].all()
    assert result.targets.cluster.tolist() == [0, 1, 1, 1, 1, 1, 1, 2]


@pytest.mark.parametrize("seed", range(4))
def test_a_ball_stands_out_of_the_wide_returns_in_its_gate(seed):
    rng = np.random.default_rng(seed)
    wide = sum(clutter(rng, (256, 1), *one, gated=True) for one in [(42, 5, 16), (33, 9, 60)])
    ball = 40 * np.exp(2j * np.pi * 60.3 * np.arange(256) / 256) * (np.arange(256) > 90)
    frame = wide[:, 0] + ball[:, None] + noise(rng, 256, 1)
    assert (abs(cr.range_doppler(frame, 1e-6, gated=True).targets.doppler_bin - 60.3) < 1).any()


def test_a_pair_is_resolved_under_a_sweep_that_is_not_linear():
    sensor, rng = roads.Sensor(chirps=64, budget_db=40), np.random.default_rng(3)
    step, found = sensor.radar.range_step(sensor.samples), []
    for _ in range(3):
        places = zip(20 + 12 * np.arange(5) + rng.random(5), rng.uniform(2, 14, 5), strict=True)
        pairs = [((0, y + n * step, 0), (0, v, 0), 0) for y, v in places for n in (0, 1)]
        pairs = np.array(pairs, roads.SCATTERER)
        pairs["rcs_db"] = 40 - sensor.truth(pairs).snr_db
        truth = sensor.truth(pairs)[["range_bin", "doppler_bin", "snr_db"]].tolist()
        result = cr.range_doppler(sensor.frame(pairs, rng), valid=some(rng, 64))
        found.extend(match(result, truth, 0.3)[0].reshape(-1, 2).all(axis=1))
    assert np.mean(found) >= 0.85


@pytest.mark.statistical
@pytest.mark.filterwarnings("ignore::csradar.NotSparseWarning")
@pytest.mark.parametrize(
    ("chirps", "kept", "peak_db", "deviation", "centre"),
    [
        (128, 64, 35, 1.5, 0),
        (64, 64, 35, 0.3, 16.3),
        (128, 128, 20, 0.5, 0),
        (8, 8, 30, 0.5, 2.6),
        (16, 16, 30, 1, 4.3),
    ],
)
def test_clutter_holds_pfa_over_the_whole_map(chirps, kept, peak_db, deviation, centre):
    rng, frames, false = np.random.default_rng(4), 1280 // chirps, 0
    for _ in range(frames):
        frame = clutter(rng, (chirps, 128), peak_db, deviation, centre) + noise(rng, chirps, 1, 128)
        result = cr.range_doppler(frame, 1e-3, some(rng, chirps, kept))
        assert result.clutter[:, chirps // 2 + round(centre)].mean() > 0.8
        false += result.targets.reliable.sum()
    assert false < 1.5 * 164


def test_a_dense_road_is_no_clutter():
    sensor, rng = roads.Sensor(budget_db=100), np.random.default_rng(10)
    scatterers = roads.road(rng, 25, 2000)
    frame = sensor.frame(scatterers, rng)
    result = cr.range_doppler(frame)
    assert not result.clutter.any()
    ours, _ = roads.score(sensor, scatterers, result.targets.range_bin, result.targets.doppler_bin)
    assert ours > roads.score(sensor, scatterers, *roads.plain_chain(frame))[0] + 0.05


def test_wide_clutter_is_restored_from_half_the_chirps():
    rng, found = np.random.default_rng(11), []
    for _ in range(4):
        valid, truth = (
            some(rng),
            np.c_[8.3 + 12 * np.arange(10), rng.uniform(50, 70, 10), [18] * 10],
        )
        frame = scene(rng, truth, valid) + clutter(rng, (128, 128), 25, 6, 0)
        found.extend(match(cr.range_doppler(frame, valid=valid), truth)[0])
    assert np.mean(found) >= 0.9


@pytest.mark.filterwarnings("ignore::csradar.NotSparseWarning")
@pytest.mark.parametrize("kind", ["frame", "gates", "one gate"])
def test_a_peak_of_15_db_over_its_surroundings_has_a_record(kind):
    """The median around a peak is itself known to a dB or two, so a few at 15 dB may be lower."""
    heights, found = np.concatenate([prominent_peaks(kind, seed) for seed in range(20)], axis=1)
    assert len(found) >= (10 if kind == "one gate" else 150)
    assert found[heights > 18].all()
    assert found.mean() > 0.98


def prominent_peaks(kind, seed):
    """Those of a plain tapered FFT of bodies and clutter: their heights, and which are listed."""
    rng, shape = np.random.default_rng(seed), (128, 64)
    bodies = [
        rng.normal(centre, [rng.uniform(0.3, 3), rng.uniform(0.3, 6), 8], (30, 3))
        for centre in rng.uniform([8, -50, 20], [56, 50, 40], (4, 3))
    ]
    frame = scene(rng, np.concatenate(bodies), ALL, shape)
    frame += clutter(rng, shape, 20, 2, 30) * (seed % 2)
    gates = np.fft.fft(frame * np.hanning(64), norm="ortho")
    if kind == "one gate":
        gates = gates[..., [np.abs(gates).sum(axis=(0, 1)).argmax()]]
    power = np.abs(np.fft.fft(gates[:, 0] * np.hanning(128)[:, None], axis=0)) ** 2
    around = np.maximum(
        ndimage.median_filter(power, (25, 1), mode="wrap") / np.log(2),
        ndimage.median_filter(power, (9, min(9, power.shape[1])), mode="wrap"),
    )
    heights = 10 * np.log10(power / around)
    speed, at = np.nonzero(
        (power == ndimage.maximum_filter(power, 5, mode="wrap")) & (heights > 15)
    )
    records = cr.range_doppler(frame if kind == "frame" else gates, gated=kind != "frame").targets
    near = apart(records.doppler_bin - speed[:, None], 128) < 1.5
    near &= apart(records.range_bin - at[:, None], 64) < 1.5
    return heights[speed, at], near.any(axis=1)


def test_noise_has_no_clutter():
    rng = np.random.default_rng(5)
    assert not any(cr.range_doppler(noise(rng, 128, 128)).clutter.any() for _ in range(10))


def test_the_order_of_the_antennas_changes_nothing():
    rng = np.random.default_rng(6)
    frame = np.concatenate([gain * clutter(rng, (128, 64), 25, 3, 20) for gain in (0.01, 1, 1)], 1)
    frame += scene(rng, [(9, -30, 20), (40, 20, 50)], ALL, (128, 64), 3)
    one, other = (cr.range_doppler(f, 1e-6).targets for f in (frame, frame[:, ::-1]))
    assert len(one) == 2
    np.testing.assert_allclose(one.range_bin, other.range_bin, atol=0.01)


@pytest.mark.filterwarnings("ignore::csradar.DataWarning")
def test_band_limited_noise_holds_no_target():
    rng = np.random.default_rng(7)
    for _ in range(5):
        sound = signal.lfilter(*signal.butter(2, 8 / 22), rng.normal(size=4096))
        sound += 0.05 * rng.normal(size=4096)
        assert not len(cr.range_doppler(sound[:, None], 1e-6, gated=True).targets)


def test_a_ramp_that_is_still_settling_gives_one_reliable_record():
    rng, beat = np.random.default_rng(8), 70.8 * (1 - np.exp(-np.arange(512) / 14))
    cycles = np.cumsum(beat) / 512 - 25.1 * np.arange(128)[:, None, None] / 128
    frame = 0.25 * np.exp(2j * np.pi * cycles) + noise(rng, 128, 4, 512)
    targets = cr.range_doppler(frame, 1e-6).targets
    assert targets.range_bin[targets.reliable] == pytest.approx([70.8], abs=0.3)

    # Two tones fit its samples better than one, in three frames of four.
    counts = []
    for _ in range(16):
        frame = 0.25 * np.exp(2j * np.pi * cycles) + noise(rng, 128, 4, 512)
        targets = cr.range_doppler(frame, 1e-6).targets
        counts.append(np.sum(targets.reliable & (np.abs(targets.range_bin - 70.8) < 1)))
    assert counts.count(1) >= 12


def test_a_compressed_pulse_gives_one_reliable_record():
    rng, barker = np.random.default_rng(9), [1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1]
    frame = noise(rng, 64, 100)
    slow = np.exp(2j * np.pi * np.outer(np.arange(64) / 64, [10.4, -20]))
    frame[:, 30:55] += 5 * np.outer(slow[:, 0], np.correlate(barker, barker, "full"))
    frame[:, 45] += slow[:, 1]
    targets = cr.range_doppler(frame, 1e-7, gated=True).targets
    assert targets.range_bin[targets.reliable] == pytest.approx([42, 45], abs=0.3)


@pytest.mark.parametrize("motion", [{}, {"walk": 1}, {"walk": -2}, {"bend": 4}], ids=str)
def test_the_amplitude_and_the_power_are_those_of_the_first_sample(motion):
    echo = moving(30.3, 10.2, 60, ALL, **motion)
    result = cr.range_doppler(echo + noise(np.random.default_rng(10), 128, 1, 128), 1e-8)
    assert result.amplitudes[0, 0] == pytest.approx(echo[0, 0, 0], rel=0.03)
    assert result.targets.power_db == pytest.approx([20 * np.log10(abs(echo[0, 0, 0]))], abs=0.1)


def test_an_echo_without_phase_has_its_power():
    rng = np.random.default_rng(11)
    echo = moving(30, 0, 50, ALL, phase=rng.uniform(0, 7, 128))
    (target,) = cr.range_doppler(1000 * (echo + noise(rng, 128, 1, 128)), 1e-8).targets
    assert target.power_db == pytest.approx(60 + 20 * np.log10(abs(echo[0, 0, 0])), abs=1)


def test_range_limits_between_two_bins_may_hold_nothing():
    for at, count in ((10.5, 1), (40.5, 0)):
        frame = scene(np.random.default_rng(12), [(at, 5, 30)], ALL)
        assert len(cr.range_doppler(frame, 1e-8, range_limits=(10.1, 10.9)).targets) == count


def test_a_long_frame_needs_no_square_of_its_chirps_and_no_row_for_each_target():
    frame = noise(np.random.default_rng(13), 2**15, 16).astype(np.complex64)
    tracemalloc.start()
    try:
        cr.range_doppler(frame, 1e-3, threads=1)
        assert tracemalloc.get_traced_memory()[1] < 20 * frame.nbytes
    finally:
        tracemalloc.stop()


def test_a_map_pickled_without_clutter_opens():
    result = cr.range_doppler(noise(np.random.default_rng(14), 16, 8))
    del result.__dict__["clutter"]
    assert pickle.loads(pickle.dumps(result)).clutter.shape == (8, 16)
