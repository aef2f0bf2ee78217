"""`detect(method="bayes")`: against the reference, the truth, a bound and the LASSO."""

import pickle
import runpy
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.sparse.linalg import aslinearoperator

import csradar as cr
from csradar import reference
from csradar.experiments import draw_scenes, paper_prior, random_fourier
from support import gaussian

with warnings.catch_warnings():  # the benchmarks set filters of their own
    import bayes as bench
    import calibration

quiet = pytest.mark.filterwarnings("ignore::csradar.CalibrationWarning")
BURSTS = np.arange(128) % 32 < 16


def bayes(A, y, *arguments, **options):
    return cr.detect(A, y, *arguments, method="bayes", **options)


def scenes_of(A, truth=0.05, snr_db=20, trials=6):
    return draw_scenes(A, truth, snr_db=snr_db, noise_var=1, trials=trials)


def unit_columns(matrix):
    return matrix / np.linalg.norm(matrix, axis=0)


@pytest.mark.parametrize("case", ["plain", "prior", "bursts", "joint", "gaussian", "real", "2-D"])
def test_the_core_agrees_with_the_reference(case):
    rng = np.random.default_rng(0)
    A = {
        "bursts": cr.PartialFourier(128, BURSTS),
        "gaussian": unit_columns(gaussian(rng, 60, 125)),
        "real": unit_columns(rng.standard_normal((70, 128))),
        "2-D": random_fourier((10, 12), 60),
    }.get(case, random_fourier(128, 64))
    prior = paper_prior(2, 128) if case == "prior" else None
    agreed = 0
    for y in scenes_of(A, 0.05 if prior is None else prior, trials=8).y:
        y = {"real": y.real, "joint": y + gaussian(rng, 3, len(y))}.get(case, y)
        slow = reference.detect_bayes(A, y, 0.01, prior)
        fast = bayes(A, y, 0.01, prior, joint=True, taper=np.ones(A.shape[0]))
        agreed += (
            (np.abs(slow.estimate - fast.estimate) < 3e-3 * np.sqrt(slow.variance)).all()
            and np.allclose(fast.variance, slow.variance, rtol=0.02)
            and np.allclose(fast.p_values, slow.p_values, rtol=0.02, atol=1e-4)
            and np.allclose([fast.noise_var, fast.dof], [slow.noise_var, slow.dof], rtol=0.01)
        )
    assert agreed >= 7  # rounding may put a cell on the other side of a threshold


def operators():
    rng = np.random.default_rng(1)
    matrix = gaussian(rng, 80, 160)
    return {
        "fourier": random_fourier(250, 100),
        "3-D": random_fourier((4, 6, 8), 100),
        "complete": random_fourier(100, 100),
        "uneven columns": 50 * matrix * rng.uniform(0.7, 1.4, 160),
        "tall": gaussian(rng, 150, 100),
        "scipy": aslinearoperator(matrix),
        "nonuniform": cr.NonuniformFourier(np.sort(rng.uniform(0, 200, 100)), (-0.5, 0.5)),
        "echoes": cr.PulseEchoes(np.exp(2j * np.pi * rng.random(40)), rng.random(200) < 0.6),
    }


@pytest.mark.parametrize("noise_var", [None, 1])
@pytest.mark.parametrize("name", operators())
def test_the_error_has_the_stated_variance_with_every_operator(name, noise_var):
    A = operators()[name]
    scenes = scenes_of(A, 0.05, 30, trials=8 if name == "scipy" else 40)
    found = bayes(A, scenes.y, 1e-3, noise_var=noise_var)
    errors = np.abs(found.estimate - scenes.x) ** 2 / found.variance
    assert errors.mean() == pytest.approx(1, abs=0.15)
    assert found.detected[scenes.occupied].mean() > 0.95
    assert np.mean(found.noise_var) == pytest.approx(1, abs=0.2)
    assert found.reliable.all()
    np.testing.assert_array_equal(found.detected, found.p_values < 1e-3)


def test_complete_samples_in_known_noise_give_the_matched_filter():
    A = random_fourier(64, 64)
    y = scenes_of(A).y
    found = bayes(A, y, noise_var=1)
    np.testing.assert_allclose(
        found.p_values, np.exp(-(np.abs(A.H @ y) ** 2)), rtol=1e-6, atol=1e-12
    )


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_a_result_depends_on_its_snapshot_alone_and_not_on_its_units(dtype):
    A, prior = random_fourier(128, 64), np.array([paper_prior(2, 128), np.full(128, 0.1)] * 3)
    y = scenes_of(A, paper_prior(2, 128)).y.astype(dtype)
    batch = bayes(A, y.reshape(3, 2, -1), 0.01, prior.reshape(3, 2, -1), threads=2)
    assert batch.estimate.dtype == batch.lasso.dtype == dtype
    for k, unit in enumerate(2.0 ** np.array([0, 0, -60, 60, 3, -3])):
        alone = bayes(A, y[k] * dtype(unit), 0.01, prior[k], threads=1)
        np.testing.assert_allclose(alone.p_values, batch.p_values.reshape(6, -1)[k], rtol=1e-5)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(batch)).detected, batch.detected)


@pytest.mark.parametrize("real", [False, True])
def test_joint_looks_give_one_result_by_the_f_law(real):
    rng = np.random.default_rng(2)
    A = unit_columns(rng.standard_normal((64, 128)))
    occupied = rng.random((5, 128)) < 0.05
    y = 5 * (occupied[:, None] * gaussian(rng, 5, 4, 128)) @ A.T + gaussian(rng, 5, 4, 64)
    y = y.real if real else y
    found = bayes(A, y, 1e-3, joint=True)
    assert found.estimate.shape == found.lasso.shape == (5, 4, 128)
    assert (found.detected.shape, found.reliable.shape) == ((5, 128), (5,))
    power = (np.abs(found.estimate) ** 2).mean(axis=1)
    law = stats.f(4 if real else 8, found.dof[:, None])
    np.testing.assert_allclose(found.p_values, law.sf(power / found.variance), rtol=1e-6)
    np.testing.assert_allclose(found.threshold, found.variance * law.isf(1e-3), rtol=1e-6)
    assert found.detected[occupied].mean() > 0.85
    one = bayes(A, y[3], 1e-3, joint=True)
    np.testing.assert_array_equal(one.p_values, found.p_values[3])
    pytest.importorskip("matplotlib")
    assert one.plot().lines


@quiet
@pytest.mark.parametrize("rows", [BURSTS, random_fourier(128, 64).rows])
@pytest.mark.parametrize("snr_db", [60, 100])
def test_very_strong_targets_leave_no_sidelobes(rows, snr_db):
    A = cr.PartialFourier(128, rows)
    scenes = scenes_of(A, 0.04, snr_db, trials=10)
    found = bayes(A, scenes.y, 1e-5)
    np.testing.assert_array_equal(found.detected[found.reliable], scenes.occupied[found.reliable])
    assert found.reliable.sum() >= (8 if rows is BURSTS and snr_db == 100 else 10)


@quiet
@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize("noise_var", [None, 0])
def test_samples_without_noise_and_samples_of_zero(dtype, noise_var):
    A = random_fourier(128, 64)
    x = scenes_of(A).x * (np.arange(6) > 0)[:, None]
    found = bayes(A, (A @ x).astype(dtype), noise_var=noise_var)
    np.testing.assert_array_equal(found.detected, x != 0)
    assert bayes(A, np.zeros((0, 64))).detected.shape == (0, 128)


@quiet
def test_odd_input_gives_probabilities():
    rng = np.random.default_rng(3)
    for _ in range(150):
        cells = int(rng.integers(1, 40))
        A = random_fourier(cells, int(rng.integers(1, cells + 1)), seed=rng)
        A = A if rng.random() < 0.7 else gaussian(rng, int(rng.integers(1, 40)), cells)
        y = gaussian(rng, int(rng.integers(1, 4)), A.shape[0]) * 10 ** rng.uniform(-100, 100)
        y = [y, y * (rng.random(y.shape) < 0.2), y[:, :1] + 0 * y][rng.integers(3)]
        prior = [None, 0, 1, rng.random(cells) ** 9, rng.integers(2, size=cells)][rng.integers(5)]
        noise = 10 ** rng.uniform(-200, 200) if min(A.shape) < 4 or rng.random() < 0.3 else None
        found = bayes(A, y, 0.01, prior, noise, joint=rng.random() < 0.5)
        assert ((found.p_values >= 0) & (found.p_values <= 1)).all()
        assert np.isfinite(found.estimate).all()


def test_thousands_of_targets_hold_the_rate_inside_a_gate():
    A, prior = random_fourier(8192, 4096), paper_prior(1, 8192)
    scenes = scenes_of(A, prior, 25, trials=4)
    found = bayes(A, scenes.y, 0.01, prior)
    errors = np.abs(found.estimate - scenes.x) ** 2 / found.variance
    assert [errors[:, prior > 0.5].mean(), errors.mean()] == pytest.approx([1, 1], abs=0.06)
    assert found.reliable.all()


@pytest.mark.parametrize("method", ["lasso", "bayes"])
def test_a_gate_that_outnumbers_its_samples_is_flagged(method):
    prior = paper_prior(1)
    A = random_fourier(512, 128)
    with pytest.warns(cr.NotSparseWarning):
        found = cr.detect(A, scenes_of(A, prior, 30, 10).y, prior=prior, method=method)
    assert not found.reliable.any()
    A = random_fourier(512, 256)
    assert cr.detect(A, scenes_of(A, prior, 30, 10).y, prior=prior, method=method).reliable.all()


def test_each_other_doubt_is_voiced():
    A = random_fourier(128, 64)
    with pytest.warns(cr.ConvergenceWarning):
        assert not bayes(A, scenes_of(A).y, max_iter=2).reliable.any()
    with pytest.warns(cr.NotSparseWarning, match="noise_var is too low"):
        assert not bayes(A, scenes_of(A).y, noise_var=0.05).reliable.any()
    regular = cr.PartialFourier(128, np.arange(0, 128, 2))
    with pytest.warns(cr.CalibrationWarning) as caught:
        assert not bayes(regular, scenes_of(regular).y).reliable.any()
    assert cr.AliasWarning in [warning.category for warning in caught]
    gap = cr.PartialFourier(16_384, np.arange(4096, 16_384))
    with pytest.warns(cr.CalibrationWarning, match="high sidelobes.*method='lasso'"):
        assert not bayes(gap, scenes_of(gap, 0.1, trials=1).y).reliable.any()


@pytest.mark.parametrize(
    ("words", "options"),
    [
        ("method is 'vamp'", {"method": "vamp"}),
        ("joint.*method='bayes'", {"joint": True}),
        ("joint is 'yes'", {"method": "bayes", "joint": "yes"}),
        ("noise_var has shape", {"method": "bayes", "joint": True, "noise_var": [1, 2]}),
        ("y holds no snapshot", {"method": "bayes", "joint": True, "y": np.ones((0, 8))}),
    ],
)
def test_bad_input_is_named(words, options):
    with pytest.raises((TypeError, ValueError), match=words):
        cr.detect(random_fourier(16, 8), **{"y": np.ones((2, 8))} | options)


@quiet
@pytest.mark.statistical
@pytest.mark.parametrize(
    ("row", "most_lost", "least_gained"), [(3, 1.2, 4), (6, 1.0, 4), (7, 1.8, 2)]
)
def test_it_is_near_the_bound_where_the_lasso_is_not(row, most_lost, least_gained):
    scene, detectors = bench.SCENES[row], (bench.knowing_the_support, bench.bayes, bench.lasso)
    bound, own, lasso = bench.snr_db(bench.detection_rates(scene, detectors, 150), scene.looks)
    assert -0.3 < bound - own < most_lost
    assert own - lasso > least_gained


@quiet
@pytest.mark.statistical
def test_the_rate_holds_in_a_gate_under_bursts_and_among_steady_targets():
    cases = "Gates, N = 128|14 dB, 4 bursts|10% at 12 dB, 128"
    arguments = ["--method", "bayes", "--cases", f"^(Constant.*)?({cases})", "--threads", "1"]
    assert calibration.main([*arguments, "--scale", "0.05"]) == 0


@pytest.mark.statistical
def test_check_calibration_takes_the_method():
    A = random_fourier(256, 64)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cr.CalibrationWarning)
        lasso, own = (
            cr.check_calibration(A, truth=0.1, snr_db=25, pfa=0.01, trials=200, method=method)
            for method in ("lasso", "bayes")
        )
    assert 0.7 < own.ratio < 1.3
    assert own.pd > lasso.pd + 0.1


@quiet
def test_the_example(tmp_path, monkeypatch):
    pytest.importorskip("matplotlib")
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "few_samples.py"))
    names["plt"].close("all")
    assert names["rates"]["bayes"][0] == pytest.approx(names["expected"]["bayes"], abs=0.02)
    assert names["rates"]["bayes"][0] > names["rates"]["dwld"][0] + 0.03
