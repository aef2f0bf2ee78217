"""What `restore` makes of missing samples."""

import numpy as np
import pytest

import csradar as cr
import restoration_scenes as scenes
import roads
from radar_scenes import clutter, echoes, noise, scatter, scene, some

SHAPE, ALL = (64, 48), np.ones(64, bool)


def frame_of(seed=0, antennas=2, shape=SHAPE):
    rng = np.random.default_rng(seed)
    return scene(rng, scatter(rng, 8, 15, 55, shape), np.ones(shape[0], bool), shape, antennas)


def cases(hiss=lambda: noise(np.random.default_rng(2), 64, 2, 48)):
    rng = np.random.default_rng(1)
    frame = echoes(rng, [(9.3, 5.2, 52), (17.6, -20.4, 46)], ALL, SHAPE, 2) + hiss()
    chirps, holes = rng.random(64) < 0.6, rng.random(SHAPE) < 0.7
    run = chirps[:, None] & (np.abs(np.arange(32) - 20) > 2)
    return {
        "chirps": (frame, chirps, {}),
        "holes": (frame, holes, {}),
        "real": (frame.real, chirps, {}),
        "real, with holes": (frame.real, holes, {}),
        "gates": (np.fft.fft(frame, norm="ortho"), holes, {"gated": True}),
        "a run in every chirp": (frame[..., :32], run, {}),
        "one chirp": (frame[None, :, 0, 0], chirps[None], {}),
        "a prior": (frame, chirps, {"prior": rng.random((48, 64)) ** 8}),
    }


@pytest.mark.parametrize("name", cases())
@pytest.mark.parametrize("call", ["core", "reference"])
def test_the_missing_echoes_come_back(name, call):
    """The echoes are known, and debiasing the noise alone would leave the unavoidable error."""
    frame, valid, options = cases()[name]
    truth = cases(lambda: 0)[name][0]
    mask = np.broadcast_to(valid.reshape(len(frame), -1), (len(frame), frame.shape[-1]))
    mask = mask[:, None] if frame.ndim == 3 else mask
    restore = cr.reference.restore if call == "reference" else cr.restore
    restored = restore(np.where(mask, frame, 0), valid, **options)
    error = np.mean(np.abs(getattr(restored, "frame", restored) - truth) ** 2)
    unavoidable = np.mean(np.abs(frame - truth) ** 2) / mask.mean()
    assert 0.7 * unavoidable < error < 1.6 * unavoidable
    assert np.mean(np.abs(truth * ~mask) ** 2) > 10 * unavoidable  # what zeroing would leave


@pytest.mark.parametrize("name", cases())
@pytest.mark.parametrize("single", [False, True])
def test_shapes_types_and_recorded_samples(name, single):
    frame, valid, options = cases()[name]
    frame = frame.astype({"d": "f", "D": "F"}[frame.dtype.char]) if single else frame
    mask = np.broadcast_to(valid.reshape(len(frame), -1), (len(frame), frame.shape[-1]))
    where = np.broadcast_to(mask[:, None] if frame.ndim == 3 else mask, frame.shape)
    result = cr.restore(np.where(where, frame, np.nan), valid, **options)
    for values in (result.frame, result.filled):
        assert (values.shape, values.dtype) == (frame.shape, frame.dtype)
        assert np.isfinite(values).all()
    np.testing.assert_array_equal(result.filled[where], frame[where])
    np.testing.assert_array_equal(result.valid, mask)
    assert result.left_out == {"valid": np.count_nonzero(~mask)}
    masked = cr.restore(np.ma.array(frame, mask=~where), None, **options)
    np.testing.assert_array_equal(masked.frame, result.frame)


@pytest.mark.parametrize("valid", [None, "auto", ALL])
@pytest.mark.parametrize("kind", ["complex", "real", "int16", "gated", "one chirp"])
def test_a_whole_frame_comes_back_as_it_was(kind, valid):
    frame = {"real": frame_of().real, "int16": (99 * frame_of().real).astype("i2")}.get(
        kind, frame_of()
    )
    if kind == "one chirp":
        frame, valid = frame[:1, 0], valid[:1] if valid is ALL else valid
    result = cr.restore(frame, valid, gated=kind == "gated")
    np.testing.assert_array_equal(result.frame, frame)
    np.testing.assert_array_equal(result.filled, frame)
    assert not np.shares_memory(result.frame, frame)
    assert not np.shares_memory(result.frame, result.filled)
    assert result.reliable.all()


@pytest.fixture(scope="module")
def road():
    rng, sensor = np.random.default_rng(0), roads.Sensor()
    return sensor, (things := roads.road(rng)), sensor.frame(things, rng)


def check_errors(frame):
    for name, mask in scenes.masks(np.random.default_rng(0), *frame.shape[::2]).items():
        if not name.endswith("once"):  # a known limit, in the manual
            tapered, untapered, _ = scenes.error_db(cr.restore(frame, mask).frame, frame, mask)
            assert max(tapered, untapered) < 1, name


def test_the_error_on_a_road_is_near_the_unavoidable(road):
    check_errors(road[2])
    check_errors(road[2][:, :1])


def test_the_error_on_measured_frames_is_near_the_unavoidable(data_dir):
    for frame in scenes.recordings(data_dir).values():
        check_errors(frame)


def test_a_plain_chain_finds_a_road_in_half_the_chirps(road):
    sensor, things, frame = road
    valid = some(np.random.default_rng(0))
    # The whole frame with twice the noise has the same 3 dB less, and nothing to restore.
    weaker = frame + noise(np.random.default_rng(1), *frame.shape)
    versions = weaker, cr.restore(frame, valid).frame, frame * valid[:, None, None]
    (bound, _), (found, ghosts), (_, zero_filled) = (
        roads.score(sensor, things, *roads.plain_chain(version)) for version in versions
    )
    assert found > bound - 0.04
    assert ghosts <= 8 < zero_filled / 5


@pytest.mark.parametrize("kind", ["chirps", "holes"])
def test_a_target_too_weak_to_fit_keeps_its_height(kind):
    """It shares its range bin with three strong ones, which take a part of it."""
    rng, heights = np.random.default_rng(0), []
    weak = np.exp(2j * np.pi * (20 * np.arange(48) / 48 + 25 * np.arange(64)[:, None] / 64))[
        :, None
    ]
    for _ in range(30):
        valid = some(rng, 64) if kind == "chirps" else rng.random(SHAPE) < 0.6
        strong = np.c_[np.full(3, 20), rng.uniform(-30, 10, 3), np.full(3, 35)]
        frame = scene(rng, strong, ALL, SHAPE)
        change = cr.restore(frame + 0.01 * weak, valid).frame - cr.restore(frame, valid).frame
        heights.append(np.vdot(weak, change).real / (0.01 * weak.size))
    assert np.median(heights) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("kind", ["chirps", "holes", "run", "real", "gates"])
@pytest.mark.parametrize("samples", [64, 61])
def test_noise_var_is_the_power_of_an_empty_cell(kind, samples):
    rng = np.random.default_rng(0)
    frame, valid = 3 * noise(rng, 100, 4, samples), rng.random((100, samples)) < 0.7
    if kind in ("chirps", "real"):
        valid = valid[:, 0]
    if kind == "run":
        valid[:] = np.abs(np.arange(samples) - 30) > 4
    result = cr.restore(frame.real if kind == "real" else frame, valid, gated=kind == "gates")
    cells = np.fft.fftn(result.frame, axes=(0,) if kind == "gates" else (0, 2), norm="ortho")
    assert (
        result.noise_var.shape
        == result.reliable.shape
        == ((samples + 1) // 2 if kind == "real" else samples,)
    )
    assert result.noise_var.mean() == pytest.approx(np.mean(np.abs(cells) ** 2), rel=0.06)


def test_noise_var_follows_the_receivers_filter():
    rng, gain = np.random.default_rng(0), np.where(np.arange(128) < 120, 1, 0.1)
    frame = np.fft.ifft(noise(rng, 128, 4, 128) * gain**0.5, norm="ortho")
    np.testing.assert_allclose(cr.restore(frame, some(rng)).noise_var, 2 * gain, rtol=0.25)


@pytest.mark.statistical
def test_a_cfar_keeps_its_rate_in_noise():
    rng = np.random.default_rng(0)
    whole = np.array([scenes.cfar_ratios(noise(rng, 128, 1, 128)) for _ in range(30)])
    thresholds = np.quantile(whole, 1 - 1e-3, axis=(0, 2, 3))[:, None, None]
    for mask in scenes.masks(rng, 128, 128).values():
        frames = [cr.restore(noise(rng, 128, 1, 128), mask).frame for _ in range(30)]
        passed = np.mean([scenes.cfar_ratios(f) > thresholds for f in frames], axis=(0, 2, 3))
        assert ((passed > 0.5e-3) & (passed < 1.4e-3)).all()  # about 490 are expected, in pairs


def test_a_prior_fills_in_a_target_that_is_too_weak_without():
    rng, errors = np.random.default_rng(0), []
    truth = np.c_[np.arange(2, 48, 4), rng.integers(-30, 30, 12), np.full(12, 9)]
    prior = np.full((48, 64), 1e-3)
    prior[truth[:, 0], truth[:, 1] + 32] = 0.9
    for _ in range(20):
        valid = some(rng, 64)
        frame = (clean := echoes(rng, truth, valid, SHAPE)) + noise(rng, 64, 1, 48)
        filled = (cr.restore(frame, valid, given).filled for given in (None, prior))
        errors.append([np.sum(np.abs(f - clean)[~valid] ** 2) for f in filled])
    without, with_prior = np.mean(errors, axis=0)
    assert with_prior < 0.85 * without


def test_wide_clutter_leaves_the_clear_side_clear():
    rng = np.random.default_rng(0)
    frame = clutter(rng, (128, 64), 35, 3, 20) + noise(rng, 128, 1, 64)
    power = scenes.hann_power(cr.restore(frame, some(rng, kept=96)).frame)
    assert power[64:].mean() < 1.5 * 4 / 3


@pytest.mark.parametrize("shape", [(1, 200), (3, 200), (5, 200), (5000, 1), (2500, 6), (37, 53)])
def test_tones_are_restored_in_frames_of_any_shape(shape):
    rng = np.random.default_rng(0)
    tones = sum(
        np.exp(2j * np.pi * np.add.outer(*(rng.random() * np.arange(n) for n in shape)))
        for _ in range(3)
    )
    valid = rng.random(shape) < 0.8
    valid[len(valid) // 2 : len(valid) // 2 + len(valid) // 100] = False
    result = cr.restore(10 * tones + noise(rng, *shape), valid)
    assert np.mean(np.abs(result.filled - 10 * tones)[~valid] ** 2) < 0.4


def test_a_run_lost_in_every_chirp_is_restored_for_movers():
    valid = np.broadcast_to(np.abs(np.arange(128) - 70) > 6, (64, 128))
    frame = frame_of(shape=(64, 128))
    assert scenes.error_db(cr.restore(frame, valid).frame, frame, valid)[1] < 1


@pytest.mark.parametrize("valid", [some(np.random.default_rng(0)), "auto"], ids=["chirps", "auto"])
def test_threads_and_scale_change_nothing(road, valid):
    frame = road[2].copy()
    frame[40, :, 50:70] += 500 * isinstance(valid, str)
    one = cr.restore(frame, valid, threads=1)
    np.testing.assert_array_equal(cr.restore(frame, valid, threads=3).frame, one.frame)
    for scale in (2.0**-60, 2.0**60):
        np.testing.assert_array_equal(cr.restore(frame * scale, valid).frame, one.frame * scale)


@pytest.mark.filterwarnings("ignore::csradar.CsradarWarning")
@pytest.mark.parametrize("seed", range(150))
def test_any_small_frame_gives_finite_results(seed):
    rng = np.random.default_rng(seed)
    chirps, antennas, samples = rng.integers(1, [40, 4, 40])
    frame = noise(rng, chirps, antennas, samples) * rng.choice([0, 1, 1, 1])
    for _ in range(rng.integers(8)):
        slow, fast = (np.exp(1j * rng.uniform(-3, 3) * np.arange(n)) for n in (chirps, samples))
        frame += 10 ** rng.uniform(-1, 5) * slow[:, None, None] * noise(rng, antennas, 1) * fast
    frame[rng.integers(chirps), :, rng.integers(samples) :] *= 10 ** rng.integers(5)
    valid = rng.random((chirps, rng.choice([1, samples]))) < rng.uniform(0.1, 1.2)
    valid[:4] = True
    frame = frame.real if seed % 3 == 0 else frame
    prior = rng.random() if seed % 5 == 0 else None
    result = cr.restore(frame, "auto" if seed % 2 else valid, prior, gated=seed % 7 == 0)
    for values in (result.frame, result.filled, result.noise_var):
        assert np.isfinite(values).all()
    assert np.abs(result.frame).max() <= 100 * np.abs(frame).max()
