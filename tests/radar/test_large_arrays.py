"""Many waves in a cell, the test of the beams, and dense scenes in three axes."""

import dataclasses
import itertools
import pickle

import numpy as np
import pytest

import csradar as cr
from csradar.reference.bearings import waves
from radar import large
from radar.large import CASCADE, frame_of, noise, one_cell, radar_of

LINE = radar_of(np.arange(48), 6)
SPARSE = radar_of(np.sort(np.random.default_rng(0).choice(144, 48, replace=False)))
PLANE = radar_of(list(itertools.product(range(8), range(6))))
DIVIDED = radar_of(np.arange(48), doppler_shifts=np.arange(4) / 6)
BOUND = -2.8  # dB on each of 48 antennas, for Pd 0.9 at 1e-4 in a search of 48 beams


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def matches(targets, truth, antennas=48):
    """(records, scatterers): within half a bin in range and Doppler, and a quarter of a beam."""
    places = np.c_[targets.range_bin, targets.doppler_bin, targets.x / targets.range * antennas]
    return (abs(places[:, None] - np.array(truth)[:, :3] * [1, 1, antennas]) < 0.5).all(axis=2)


@pytest.mark.parametrize("pitch", [1, 1.03, None], ids=["whole", "lattice", "anywhere"])
def test_twenty_scatterers_in_a_cell_under_errors_of_gain(rng, pitch):
    radar = radar_of(np.arange(86) * pitch if pitch else np.arange(86) + rng.uniform(0, 0.5, 86))
    runs = [one_cell(rng, radar, [20] * 20, 1 + 0.05 * noise(rng, 86))[:2] for _ in range(8)]
    found, ghosts = np.mean(runs, axis=0)
    assert found > 0.95
    assert ghosts < 0.5


def test_the_waves_are_those_of_the_reference(rng):
    positions = np.arange(24) + rng.uniform(0, 0.5, 24)
    targets = [(5.3, 0, sine, 0, 30) for sine in (-0.7, -0.2, -0.11, 0.3, 0.8)]
    frame = frame_of(rng, radar_of(positions), targets, 1 + 0.05 * noise(rng, 24), 16, 16)
    t = cr.range_doppler(frame, 1e-8, radar=radar_of(positions)).targets
    x = frame.mean(axis=0) @ np.exp(-2j * np.pi * 5.3 * np.arange(16) / 16) / 16
    sines, amplitudes = waves(positions, x, 1 / 256, 0.02)
    np.testing.assert_allclose(np.sort(np.sin(t.azimuth)), np.sort(sines), atol=3e-4)
    np.testing.assert_allclose(
        t.power_db[np.argsort(t.azimuth)],
        20 * np.log10(abs(amplitudes[sines.argsort()])),
        atol=0.15,
    )


@pytest.mark.parametrize("antennas", [8, 86])
def test_a_good_array_shows_a_target_40_db_down(rng, antennas):
    for _ in range(10):
        found, ghosts, _ = one_cell(rng, radar_of(np.arange(antennas)), [55, 15])
        assert (found, ghosts) == (1, 0)


def test_the_errors_of_a_small_array_are_learnt_from_other_cells(rng):
    radar, counts = radar_of(np.arange(8)), []
    pair = [(5.3, 0, -0.4, 0, 60), (5.3, 0, 0.3, 0, 35)]
    others = [(at, 5, sine, 0, 60) for at, sine in ((15, -0.6), (25, 0.1), (35, 0.7))]
    for _ in range(10):
        gains = 1 + 0.015 * noise(rng, 8)
        for targets in (pair, pair + others):
            t = cr.range_doppler(frame_of(rng, radar, targets, gains), 1e-8, radar=radar).targets
            counts.append(len(t) - len(targets))
    alone, in_company = np.reshape(counts, (-1, 2)).T
    assert np.count_nonzero(alone == 0) < np.count_nonzero(in_company == 0) == 10


@pytest.mark.parametrize("radar", [LINE, radar_of(CASCADE, 12)], ids=["line", "cascade"])
def test_errors_that_a_transmitter_or_receiver_shares_make_no_target(rng, radar):
    turns, extra = radar.transmitters, 0
    for _ in range(12):
        gains = np.outer(*(1 + 0.05 * noise(rng, n) for n in (turns, len(radar.antennas) // turns)))
        extra += one_cell(rng, radar, [55], gains.ravel())[2].reliable.sum() - 1
    assert 0 <= extra <= 1


def test_two_waves_that_cancel_do_not_replace_one(rng):
    """On the cascade's four heights, waves at cosines of 2/3 and -2/3 add up to one at 0."""
    radar, gains = radar_of(CASCADE, 12), np.where(CASCADE[:, 1] > 0, 0.99, 1)
    t = cr.range_doppler(
        frame_of(rng, radar, [(5, 0, 0, 0, 65)], gains, 16, 16), radar=radar
    ).targets
    assert t.elevation[t.reliable & (t.snr_db > 10)] == pytest.approx([0], abs=0.01)


@pytest.mark.parametrize("degrees", [30, 50, -60])
def test_a_wide_sweep_does_not_split_a_target_to_one_side(rng, degrees):
    """Its echo, from the delay of each path, moves by up to a range bin along the array."""
    radar = dataclasses.replace(radar_of(np.arange(86)), slope=2.5e9 * 10e6 / 64)
    frequencies = 77e9 + 2.5e9 * (np.arange(64) - 31.5) / 64
    delays = 20.3 / 2.5e9 + (np.arange(86) - 42.5) * np.sin(np.radians(degrees)) / (2 * 77e9)
    frame = 3 * np.exp(2j * np.pi * np.outer(delays, frequencies)) + noise(rng, 16, 86, 64)
    t = cr.range_doppler(frame, 1e-8, radar=radar).targets
    assert np.degrees(t.azimuth[t.reliable]) == pytest.approx([degrees], abs=0.2)


def test_a_cell_that_is_too_full_lists_its_peaks_and_says_so(rng):
    found, _, t = one_cell(rng, radar_of(np.arange(86)), [20] * 45)
    assert found > 0.6
    assert t.ambiguous.all()


def test_an_array_of_unknown_phases_has_one_record_for_a_target(rng):
    for _ in range(10):
        assert len(one_cell(rng, LINE, [35], np.exp(2j * np.pi * rng.random(48)))[2]) == 1


@pytest.mark.parametrize(
    ("radar", "options"),
    [(LINE, {"share": 0.5}), (SPARSE, {}), (PLANE, {}), (DIVIDED, {"chirps": 48})],
    ids=["half the chirps", "sparse", "plane", "division"],
)
def test_the_beams_find_targets_near_the_bound(rng, radar, options):
    # The share of 240 targets is known to 0.02. The summed powers find a third of them.
    assert large.found_share(rng, radar, BOUND + 0.7, 20, **options) > 0.89


@pytest.mark.parametrize(
    ("radar", "share"), [(LINE, 0.5), (PLANE, 1)], ids=["half the chirps", "plane"]
)
def test_pfa_holds_with_the_beams(rng, radar, share):
    # About 250 false targets are known to 7%.
    assert 0.6 < large.false_share(rng, radar, 3e-3, 40, share) < 1.3


def test_noise_from_one_direction_is_no_target(rng):
    count = 0
    for _ in range(20):
        frame = frame_of(rng, LINE, []) + 0.3 * noise(rng, 32, 1, 64)
        count += len(cr.range_doppler(frame, 1e-4, radar=LINE).targets)
    assert count < 12  # pfa asks for 4


def test_a_weak_target_has_its_place_power_and_deviations(rng):
    scores, powers = [], []
    for _ in range(12):
        truth = rng.uniform((0, -15, -0.8, 0, 0), (1, 15, 0.8, 0, 0), (6, 5))
        truth[:, 0] += np.arange(5, 60, 10)
        result = cr.range_doppler(frame_of(rng, LINE, truth), 1e-7, radar=LINE)
        t = result.targets
        assert result.detected.sum() >= len(t)
        record, own = np.nonzero(matches(t, truth))
        assert len(record) == len(t)
        t, own = t[record], truth[own]
        errors = (
            t.range_bin - own[:, 0],
            t.doppler_bin - own[:, 1],
            t.azimuth - np.arcsin(own[:, 2]),
        )
        scores += list(
            np.transpose(errors) / np.c_[t.range_bin_std, t.doppler_bin_std, t.azimuth_std]
        )
        powers += list(t.power_db + 10 * np.log10(32 * 64))
    assert len(scores) > 65
    np.testing.assert_allclose(np.sqrt(np.mean(np.square(scores), axis=0)), 1, atol=0.3)
    assert abs(np.median(powers)) < 0.7


@pytest.mark.parametrize("kind", ["real", "gated", "dead", "holes", "coded", "folded", "scaled"])
def test_the_beams_are_tested_on_every_kind_of_frame(rng, kind, recwarn):
    radar, options, doppler, snr_db = LINE, {}, 7.3, 1
    if kind == "folded":
        options, doppler = {"unfold": True}, 7.3 + 64
    frame = frame_of(
        rng, radar, [(20, doppler, 0.3, 0, snr_db + 3 * (kind == "real")), (9, -4, -0.5, 0, 45)]
    )
    if kind == "real":
        frame = frame.real
    elif kind == "gated":
        frame, options = np.fft.fft(frame), {"gated": True}
    elif kind == "dead":
        frame[:, 5] = 0
    elif kind == "holes":
        options = {"valid": rng.random((32, 64)) < 0.9}
    elif kind == "coded":
        codes = np.kron([[1, 1], [1, -1]], np.eye(3))
        radar = dataclasses.replace(radar, turn_codes=codes)
        still = frame_of(rng, radar, [(20, 0, 0.3, 0, snr_db)]).reshape(32, 6, 8, 64)
        frame, doppler = np.einsum("st,ctrn->csrn", codes, still).reshape(frame.shape), 0
    elif kind == "scaled":
        frame = frame.astype(complex) * 1e-60
    found = [
        cr.range_doppler(frame, 1e-10, radar=radar, coherent=choice, **options).targets
        for choice in (None, False)
    ]
    (t,), summed = (t[abs(t.range_bin - 20) < 1] for t in found)
    assert not len(summed)
    assert np.sin(t.azimuth) == pytest.approx(0.3, abs=0.01)
    assert t.velocity == pytest.approx(doppler * radar.velocity_step(32), abs=0.2)


def still_room(rng, count=90):
    truth = rng.uniform((4, 0, -0.9, 0, 10), (60, 0, 0.9, 0, 30), (count, 5))
    apart = abs(truth[:, None, [0, 2]] - truth[:, [0, 2]]) / (3, 4 / 48)
    return truth[~np.tril((apart < 1).all(axis=2), -1).any(axis=1)]


@pytest.mark.parametrize("share", [1, 0.75])
def test_each_scatterer_of_a_still_room_has_its_own_range_and_power(rng, share):
    truth = still_room(rng)
    frame, valid = frame_of(rng, LINE, truth), large.some_chirps(rng, share)
    result = cr.range_doppler(frame, 1e-7, valid, radar=LINE, threads=1)
    t, near = result.targets, matches(result.targets, truth)
    assert near.any(axis=0).mean() > 0.95
    assert np.count_nonzero(t.reliable) - near.any(axis=0).sum() <= 1
    record, own = np.nonzero(near)
    assert np.median(abs(t.range_bin[record] - truth[own, 0])) < 0.03
    assert np.median(abs(t.power_db[record] + 10 * np.log10(32 * 64) - truth[own, 4])) < 0.3
    scores = (t.range_bin[record] - truth[own, 0]) / t.range_bin_std[record]
    assert 0.4 < np.median(abs(scores)) < 1.1  # 0.67 for a normal law
    again = cr.range_doppler(frame, 1e-7, valid, radar=LINE, threads=3)
    assert again.targets.tobytes() == t.tobytes()


def test_a_still_room_can_be_removed(rng):
    frame = frame_of(rng, LINE, [*still_room(rng), (30.4, 3.3, 0.2, 0, 20)])
    (t,) = cr.range_doppler(frame, 1e-8, radar=LINE, remove_static=True).targets
    assert (t.range_bin, t.doppler_bin, t.x / t.range) == pytest.approx((30.4, 3.3, 0.2), abs=0.05)


@pytest.mark.filterwarnings("ignore::csradar.DataWarning")
@pytest.mark.parametrize("windowed", [False, True])
def test_the_measured_reflector_is_one_reliable_record(data_dir, windowed):
    frame, radar = large.measured_room(data_dir, windowed)
    t = cr.range_doppler(frame, 1e-6, radar=radar).targets
    near = t[(abs(t.range_bin - 84.6) < 3) & (abs(t.azimuth) < np.radians(15)) & t.reliable]
    assert len(near) == 1
    assert (near.azimuth[0], near.elevation[0]) == pytest.approx((0, 0), abs=0.005)


def test_coherent_needs_an_array_and_leaves_old_pickles_alone():
    with pytest.raises(ValueError, match="no antennas"):
        cr.RangeDopplerDetector(coherent=True)
    with pytest.raises(TypeError, match="coherent"):
        cr.RangeDopplerDetector(radar=LINE, coherent="auto")
    with pytest.raises(ValueError, match="raw echoes"):
        cr.RangeDopplerDetector(radar=LINE, coherent=True, pulse=np.ones(4))
    assert b"coherent" not in pickle.dumps(cr.RangeDopplerDetector(radar=LINE))


def test_clusters_are_objects(rng):
    radar = radar_of(np.arange(8))
    cars = [(40 + 2.6 * n, 9, sine, 0, 35) for sine in (-0.6, 0.6) for n in range(3)]
    hall = [(at + rng.random(), 0, rng.uniform(-0.8, 0.8), 0, 35) for at in range(4, 60, 2)]
    walkers = [
        (at + step, doppler, 0.1, 0, 35)
        for at, doppler in ((15, 3), (30, 3), (30, -3))
        for step in (0, 2.5)
    ]
    frame = frame_of(rng, radar, cars + hall + walkers, chirps=64)
    for described in (radar, None):
        t = cr.range_doppler(frame, 1e-8, radar=described).targets
        assert t.cluster[0] == 0
        assert np.diff(np.maximum.accumulate(t.cluster)).max() == 1
        groups = [
            set(t.cluster[(abs(t.range_bin - at - 1.2) < 3) & (abs(t.doppler_bin - doppler) < 1)])
            for at, doppler, *_ in walkers[::2]
        ]
        assert [len(group) for group in groups] == [1, 1, 1]
        assert len(set.union(*groups) - set(t.cluster[abs(t.doppler_bin) < 0.5])) == 3
        fast = t[t.doppler_bin > 8]
        assert len(set(fast.cluster)) == (2 if described else 1)
