"""What `detect` returns, when it warns, and hard input."""

import inspect
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pylops
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import csradar as cr
from csradar.experiments import draw_scenes, paper_prior, random_fourier
from support import dft_rows, gaussian, optimality, sparse_problem

PRIOR = np.where(np.arange(128) < 10, 0.6, 0.02)
either_noise = pytest.mark.parametrize("noise_var", [0.01, None], ids=["given", "estimated"])


@pytest.fixture(scope="module")
def problem():
    A = random_fourier(128, 64)
    return A, draw_scenes(A, PRIOR, snr_db=25, noise_var=0.01, trials=6).y


def test_fields_agree(problem):
    A, y = problem
    pfa = np.geomspace(1e-6, 0.3, 128)
    d = cr.detect(A, y.reshape(2, 3, 64), pfa, PRIOR)
    assert d.detected.shape == d.pfa.shape == d.weights.shape == d.variance.shape == (2, 3, 128)
    assert d.reliable.shape == d.noise_var.shape == d.coefficient.shape == d.dof.shape == (2, 3)
    assert d.reliable.all()
    law = stats.f(2, d.dof[..., None])
    np.testing.assert_allclose(d.p_values, law.sf(abs(d.estimate) ** 2 / d.variance), rtol=1e-8)
    np.testing.assert_allclose(law.sf(d.threshold / d.variance), d.pfa, rtol=1e-8)
    np.testing.assert_array_equal(d.detected, d.p_values < pfa)
    assert d.weights[..., :10].max() < np.median(d.weights[..., 10:])
    assert optimality(dft_rows(128, A.rows), y[0], d.weights[0, 0], d.lasso[0, 0]) < 0.02
    assert len(repr(d)) < 700
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(d)).pfa, d.pfa)


def test_help_opens_with_a_short_signature():
    assert len(str(inspect.signature(cr.detect))) < 400


def test_real_problem_has_its_own_law():
    rng = np.random.default_rng(0)
    d = cr.detect(rng.standard_normal((40, 64)), rng.standard_normal(40), 0.05)
    law = stats.f(1, d.dof)
    np.testing.assert_allclose(d.p_values, law.sf(d.estimate**2 / d.variance), rtol=1e-8)
    np.testing.assert_allclose(law.sf(d.threshold / d.variance), 0.05, rtol=1e-6)


@pytest.mark.parametrize("cells", [64, 512])
def test_estimate_is_the_leave_one_out_one(cells):
    """The definition: solve again with the cell held at zero, and see how the residual responds."""
    A, prior = random_fourier(cells, cells // 2), paper_prior(1, cells)
    y = draw_scenes(A, prior, snr_db=25, noise_var=0.01).y[0]
    d = cr.detect(A, y, 0.01, prior, 0.01)
    gaps = []
    for i in np.flatnonzero(d.lasso)[-12:]:
        weights = d.weights.copy()
        weights[i] = np.inf
        without = y - d.estimate[i] * (A @ np.eye(cells)[i])
        pulls = [(A.H @ (v - A @ cr.weighted_lasso(A, v, weights).x))[i] for v in (without, y)]
        # Taking out the estimate leaves nothing for the cell to explain.
        gaps.append(abs(pulls[0] / (pulls[1] - pulls[0]) * d.estimate[i]) ** 2 / d.variance[i])
    assert np.mean(gaps) < 0.1


def test_all_samples_give_the_matched_filter():
    A = cr.PartialFourier(50, np.arange(50))
    y = gaussian(np.random.default_rng(0), 50) + 3
    d = cr.detect(A, y, 1e-3, noise_var=1.0)
    np.testing.assert_allclose(d.estimate, np.fft.ifft(y, norm="ortho"), rtol=1e-10)
    np.testing.assert_allclose(d.threshold, -np.log(1e-3), rtol=1e-6)
    assert d.coefficient == 1


@pytest.mark.parametrize("wrap", [np.asarray, aslinearoperator, pylops.MatrixMult])
def test_matrix_and_operators_match_partial_fourier(wrap):
    A, matrix, y, _ = sparse_problem(1, 64, (3,), occupied=0.05, amplitude=3)
    other = wrap(matrix, dtype=complex) if wrap is pylops.MatrixMult else wrap(matrix)
    expected, found = cr.detect(A, y), cr.detect(other, y)
    np.testing.assert_array_equal(found.detected, expected.detected)
    # The solvers differ, and stop at a loose tolerance.
    np.testing.assert_allclose(found.estimate, expected.estimate, atol=0.05)
    np.testing.assert_allclose(found.variance, expected.variance, rtol=0.15)


@pytest.mark.parametrize("grid", [509, (9, 15), (1, 100), (8, 4, 8)])
def test_awkward_grids(grid):
    cells = np.prod(grid)
    A, x = random_fourier(grid, cells // 2), np.zeros(cells)
    x[[3, 77]] = 20, 2000
    y = A @ x.reshape(A.grid) + gaussian(np.random.default_rng(0), cells // 2)
    assert np.flatnonzero(cr.detect(A, y, 1e-5).detected).tolist() == [3, 77]


@either_noise
@pytest.mark.parametrize("dtype", [np.complex128, np.complex64])
@pytest.mark.parametrize("factor", [1e-12, 1e12, np.exp(0.7j)], ids=["small", "large", "phase"])
def test_scale_and_phase(problem, factor, dtype, noise_var):
    A, y = problem
    expected = cr.detect(A, y, 1e-3, PRIOR, noise_var)
    scaled = noise_var and noise_var * abs(factor) ** 2
    found = cr.detect(A, (y * factor).astype(dtype), 1e-3, PRIOR, scaled)
    assert found.estimate.dtype == found.lasso.dtype == dtype
    np.testing.assert_array_equal(found.detected, expected.detected)
    np.testing.assert_allclose(found.variance / abs(factor) ** 2, expected.variance, rtol=0.02)


@pytest.mark.parametrize("factor", [1e-3, 1e3])
def test_scaled_matrix(problem, factor):
    A, y = problem
    matrix = dft_rows(128, A.rows)
    expected, found = cr.detect(matrix, y, prior=PRIOR), cr.detect(factor * matrix, y, prior=PRIOR)
    np.testing.assert_array_equal(found.detected, expected.detected)
    np.testing.assert_allclose(found.estimate * factor, expected.estimate, atol=1e-3)
    np.testing.assert_allclose(found.noise_var, expected.noise_var, rtol=1e-2)


@pytest.mark.parametrize("noise_var", [None, 0, 0.01])
@pytest.mark.parametrize("allocation", ["uniform", "prior"])
def test_zeros_give_nothing(problem, noise_var, allocation):
    d = cr.detect(problem[0], np.zeros(64), 0.01, np.arange(128) < 3, noise_var, allocation)
    assert not d.detected.any()
    assert (d.p_values == 1).all()
    assert np.isfinite([d.threshold, d.variance, d.weights, abs(d.estimate)]).all()


@pytest.mark.parametrize("noise_var", [None, 0])
@pytest.mark.parametrize("dtype", [np.complex128, np.complex64])
@pytest.mark.parametrize("samples", [64, 128])
def test_no_noise_at_all(samples, dtype, noise_var):
    A, x = random_fourier(128, samples), np.zeros(128, dtype)
    x[[5, 6, 90]] = 1, 1j, 0.01
    d = cr.detect(A, A @ x, noise_var=noise_var)
    np.testing.assert_array_equal(d.detected, x != 0)
    np.testing.assert_allclose(d.estimate, x, atol=1e-4)


def test_smallest_problems(problem):
    assert cr.detect(problem[0], np.zeros((0, 64)), prior=PRIOR).detected.shape == (0, 128)
    one = cr.PartialFourier(1, [0])
    assert cr.detect(one, [[9], [1]], noise_var=1).detected.tolist() == [[True], [False]]
    with pytest.raises(ValueError, match="noise_var"):
        cr.detect(one, [9])
    with pytest.warns(cr.AliasWarning):
        d = cr.detect(cr.PartialFourier(16, [3]), [1], noise_var=1)
    assert not d.reliable
    assert np.isfinite(d.p_values).all()


def test_a_snapshot_depends_on_itself_alone(problem):
    A, y = problem
    priors = np.array([np.roll(PRIOR, k) for k in range(6)])
    batch = cr.detect(A, y, prior=priors, threads=3)
    with ThreadPoolExecutor(3) as pool:
        alone = list(pool.map(lambda k: cr.detect(A, y[k], prior=priors[k]), range(6)))
    np.testing.assert_array_equal(batch.p_values, [d.p_values for d in alone])


def test_array_layouts(problem, tmp_path):
    A, y = problem
    expected = cr.detect(A, y, prior=PRIOR).p_values
    np.save(tmp_path / "y.npy", y)
    mapped = np.load(tmp_path / "y.npy", mmap_mode="r")
    for odd in (y.tolist(), y.astype(">c16"), np.asfortranarray(y), y.repeat(2, 1)[:, ::2], mapped):
        found = cr.detect(A, odd, prior=PRIOR.astype(">f8")[::-1].copy()[::-1])
        np.testing.assert_array_equal(found.p_values, expected)
    whole = np.arange(64) % 5
    np.testing.assert_array_equal(cr.detect(A, whole).p_values, cr.detect(A, whole + 0j).p_values)


@pytest.mark.parametrize("dense", [False, True])
def test_aliases_are_named_and_nothing_else_is_reported(dense):
    rows = np.arange(0, 64, 2)
    A = dft_rows(64, rows) if dense else cr.PartialFourier(64, rows)
    y = A @ (100 * np.eye(64)[5]) + gaussian(np.random.default_rng(0), 32)
    with pytest.warns(cr.AliasWarning, match="cells 0 and 32"):
        d = cr.detect(A, y)
    assert d.aliased
    assert not d.reliable
    # Any split of the target between its aliases solves the LASSO, and each solver has its own.
    assert abs(d.estimate[5] + d.estimate[37] - 100) < 4 * 2 * np.sqrt(d.variance[5])
    assert np.flatnonzero(d.detected).tolist() in ([[5], [37], [5, 37]] if dense else [[5, 37]])


@pytest.mark.parametrize("occupancy", [0.4, 1])
def test_a_crowded_snapshot_does_not_spoil_its_batch(occupancy):
    A = random_fourier(512, 256)
    y = [draw_scenes(A, p, snr_db=30, noise_var=0.01).y[0] for p in (0.03, occupancy, 0.1)]
    with pytest.warns(cr.NotSparseWarning, match="1 of 3 snapshots"):
        d = cr.detect(A, y, noise_var=0.01)
    assert d.reliable.tolist() == d.sparse.tolist() == [True, False, True]
    np.testing.assert_array_equal(d.p_values[2], cr.detect(A, y[2], noise_var=0.01).p_values)


def test_crowds_show_without_the_noise_level_too():
    A = random_fourier(512, 256)
    y = draw_scenes(A, 0.32, snr_db=30, noise_var=0.01, trials=30).y
    with pytest.warns(cr.NotSparseWarning):
        assert cr.detect(A, y).sparse.mean() < 0.5


@pytest.mark.filterwarnings("ignore::csradar.CalibrationWarning")
@given(st.integers(0, 2**32))
@settings(max_examples=300)
def test_any_problem_gives_finite_and_consistent_results(seed):
    rng = np.random.default_rng(seed)
    cells = int(rng.choice([rng.integers(1, 12), rng.integers(12, 80), 700], p=[0.45, 0.5, 0.05]))
    samples = int(rng.integers(1, cells + 1))
    rows = rng.choice(cells, samples, replace=False) if rng.random() < 0.7 else np.arange(samples)
    A = cr.PartialFourier(cells, np.isin(np.arange(cells), rows))
    x = (
        gaussian(rng, cells)
        * 10 ** rng.uniform(-2, 6, cells)
        * (rng.random(cells) < rng.random() ** 3)
    )
    y = A @ x + rng.choice([0, 1]) * gaussian(rng, samples)
    if cells < 80 and rng.random() < 0.3:
        A, y = rng.standard_normal((samples, cells)), y.real if rng.random() < 0.5 else y
    prior = [None, rng.random(cells), rng.random(cells).round()][rng.integers(3)]
    noise_var = [0, 1e-30, 1, 1e30, None, None][rng.integers(6 if samples >= 4 else 4)]
    single = np.complex64 if np.iscomplexobj(y) else np.float32
    d = cr.detect(
        A, y.astype(single if rng.random() < 0.5 else y.dtype), 0.01, prior, noise_var, max_iter=500
    )
    assert np.isfinite([abs(d.estimate), d.variance, d.p_values, d.weights]).all()
    assert min(d.variance.min(), d.noise_var, d.dof) >= 0
    np.testing.assert_array_equal(d.detected, d.p_values < 0.01)


def test_a_solver_that_stops_short(problem):
    A, y = problem
    with pytest.warns(cr.ConvergenceWarning, match="max_iter") as caught:
        d = cr.detect(A, [y[0], np.zeros(64)], max_iter=2)
    assert caught[0].filename == __file__
    assert d.reliable.tolist() == d.converged.tolist() == [False, True]


def test_an_operators_exception_comes_back(problem):
    A, y = problem
    calls = iter(range(100))

    def forward(x):
        if next(calls) == 60:
            raise ZeroDivisionError
        return A @ x

    with pytest.raises(ZeroDivisionError):
        cr.detect(LinearOperator(A.shape, forward, A.rmatvec, dtype=complex), y)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("y", np.full(64, np.nan)),
        ("y", np.ones(63)),
        ("y", np.full(64, 1e200)),
        ("y", np.full(64, 1e-200)),
        ("pfa", 0),
        ("pfa", 1),
        ("pfa", np.full(3, 0.1)),
        ("prior", 1.5),
        ("prior", np.nan),
        ("prior", np.zeros(127)),
        ("noise_var", -1),
        ("noise_var", np.ones(5)),
        ("allocation", "best"),
        ("allocation", "prior"),
        ("taper", np.ones(128)),
        ("taper", np.zeros(64)),
        ("taper", np.full(64, 1j)),
        ("threads", 0),
        ("max_iter", 0.5),
        ("A", np.eye(64, 128)),
    ],
)
def test_bad_input_is_named(problem, name, value):
    arguments = dict(zip(("A", "y"), problem, strict=True)) | {name: value}
    with pytest.raises((ValueError, TypeError), match=rf"\b{name}\b"):
        cr.detect(**arguments)
