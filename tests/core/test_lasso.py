import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import csradar as cr
from support import dft_rows, gaussian, optimality, random_fourier, sparse_problem

METHODS = ["auto", "fista", "cd"]
every_method = pytest.mark.parametrize("method", METHODS)


def by_cvxpy(matrix, y, weights):
    import cvxpy as cp

    free = np.isfinite(weights)
    x = cp.Variable(free.sum(), complex=True)
    cost = cp.sum_squares(y - matrix[:, free] @ x) / 2 + weights[free] @ cp.abs(x)
    cp.Problem(cp.Minimize(cost)).solve(solver=cp.CLARABEL)
    full = np.zeros(weights.size, complex)
    full[free] = x.value
    return full


@pytest.mark.parametrize("shape", [64, 37, (6, 7)])
def test_every_solver_and_operator_matches_cvxpy_and_the_reference(shape):
    A, matrix, y, weights = sparse_problem(0, shape)
    weights.flat[[1, 20]], weights.flat[[2, 21]] = 0, np.inf
    oracle = by_cvxpy(matrix, y, weights.ravel())
    reference = cr.reference.weighted_lasso(A, y, weights, tol=1e-11).x.ravel()
    # The interior-point method closes its gap to 1e-8, which leaves about the root of that in x.
    np.testing.assert_allclose(reference, oracle, atol=2e-4)
    for method in METHODS:
        for given_A in (A, matrix, aslinearoperator(matrix)):
            w = weights if given_A is A else weights.ravel()
            x = cr.weighted_lasso(given_A, y, w, method, tol=1e-11).x.ravel()
            np.testing.assert_allclose(x, oracle, atol=2e-4)
            np.testing.assert_allclose(x, reference, atol=1e-9)
            assert x[2] == x[21] == 0


@every_method
@pytest.mark.parametrize("wrap", [np.asarray, aslinearoperator, scipy.sparse.csr_array])
@pytest.mark.parametrize("size", [(30, 50), (50, 30)])
def test_general_matrices_match_cvxpy(size, wrap, method):
    rng = np.random.default_rng(1)
    matrix = gaussian(rng, *size) * np.geomspace(0.1, 3, size[1])
    matrix[:, 4] = 0
    y, weights = gaussian(rng, size[0]), rng.uniform(1, 2, size[1])
    s = cr.weighted_lasso(wrap(matrix), y, weights, method, tol=1e-9)
    np.testing.assert_allclose(s.x, by_cvxpy(matrix, y, weights), atol=2e-4)


def test_pylops_operators():
    import pylops

    A, _, y, weights = sparse_problem(2)
    chain = pylops.Restriction(64, A.rows, dtype=complex) @ pylops.signalprocessing.FFT(64)
    expected = cr.dwld(A, y, weights, 0.01, 0.01, tol=1e-10)
    found = cr.dwld(chain, y, weights, 0.01, 0.01, tol=1e-10)
    np.testing.assert_allclose(found.estimate, expected.estimate, atol=1e-8)
    # A real operator, which by itself would drop the imaginary parts.
    x = cr.weighted_lasso(pylops.Restriction(64, A.rows), y, 0.05).x
    np.testing.assert_allclose(x[A.rows], y * np.maximum(1 - 0.05 / np.abs(y), 0), atol=1e-6)


@given(
    st.integers(2, 90),
    st.floats(0.1, 1),
    st.floats(0.003, 1.5),
    st.sampled_from(METHODS),
    st.booleans(),
    st.integers(0, 2**32),
)
def test_reported_optimality_is_the_definition(cells, compression, level, method, dense, seed):
    rng = np.random.default_rng(seed)
    A = random_fourier(rng, cells, compression)
    matrix, y = dft_rows(cells, A.rows), gaussian(rng, A.shape[0])
    weights = level * rng.uniform(0.5, 1.5, cells)
    s = cr.weighted_lasso(matrix if dense else A, y, weights, method, max_iter=10**6)
    assert s.converged
    assert s.optimality <= 1e-6
    assert s.optimality == pytest.approx(optimality(matrix, y, weights, s.x), abs=1e-11)


@every_method
def test_a_warm_start_saves_iterations_and_a_bad_one_does_no_harm(method):
    A, _, y, weights = sparse_problem(3, 256)
    cold = cr.weighted_lasso(A, y, weights, method)
    assert cr.weighted_lasso(A, y, weights, method, x0=cold.x).iterations == 0
    near = cr.weighted_lasso(A, y, weights * 1.001, method, x0=cold.x)
    assert 0 < near.iterations < cold.iterations
    for start in (10.0, 1e200):
        far = cr.weighted_lasso(A, y, weights, method, x0=start)
        np.testing.assert_allclose(far.x, cold.x, atol=1e-5)
    held = np.where(cold.x == 0, weights, np.inf)
    assert not cr.weighted_lasso(A, y, held, method, x0=cold.x).x[cold.x != 0].any()


@every_method
@pytest.mark.parametrize("max_iter", [0, 1, 3])
def test_stopping_short_warns_and_reports_the_true_optimality(method, max_iter):
    A, matrix, y, weights = sparse_problem(4)
    with pytest.warns(cr.ConvergenceWarning, match="max_iter") as caught:
        s = cr.weighted_lasso(A, y, weights, method, max_iter=max_iter)
    assert caught[0].filename == __file__
    assert (s.iterations, s.converged) == (max_iter, False)
    assert s.optimality == pytest.approx(optimality(matrix, y, weights, s.x))


@every_method
def test_weights_all_zero_fit_the_data_and_all_infinite_give_zero(method):
    A, _, y, _ = sparse_problem(5)
    np.testing.assert_allclose(A @ cr.weighted_lasso(A, y, 0, method).x, y, atol=1e-5)
    assert not cr.weighted_lasso(A, y, np.inf, method).x.any()


@every_method
@pytest.mark.parametrize("amplitude", [1, 100, 1000])
def test_single_precision_reaches_its_default_tolerance(method, amplitude):
    A, matrix, y, weights = sparse_problem(6, 256, (8,), 0.03, amplitude)
    for given_A in (A, matrix):
        s = cr.weighted_lasso(given_A, y.astype(np.complex64), weights, method)
        assert s.x.dtype == np.complex64
        exact = cr.weighted_lasso(A, y, weights).x
        assert np.abs(s.x - exact).max() < 2e-4 + 3e-5 * amplitude


@pytest.mark.parametrize("kind", ["fourier", "dense", "general"])
def test_auto_beats_fista_on_a_return_80_db_over_the_noise(kind):
    A, matrix, y, weights = sparse_problem(7, 256, (4,), 0.03, 1000)
    gains = np.linspace(0.7, 1.4, 128)
    general = aslinearoperator(gains[:, None] * matrix), gains * y
    A, y = {"fourier": (A, y), "dense": (matrix, y), "general": general}[kind]
    auto, fista = (cr.weighted_lasso(A, y, weights, m).iterations for m in ("auto", "fista"))
    assert auto.max() < fista.min() / 2


@pytest.mark.parametrize("rows", [np.arange(0, 128, 2), np.arange(64), np.r_[0:16, 64:80], [5]])
def test_auto_converges_on_degenerate_masks(rows):
    rng = np.random.default_rng(8)
    A = cr.PartialFourier(128, rows)
    y = A @ (gaussian(rng, 16, 128) * (rng.random((16, 128)) < 0.05) * 10)
    y += 0.1 * gaussian(rng, *y.shape)
    for given_A in (A, dft_rows(128, A.rows)):
        assert cr.weighted_lasso(given_A, y, rng.uniform(0.02, 0.1, 128)).converged.all()


def test_coordinate_descent_with_more_active_cells_than_its_block_holds():
    rng = np.random.default_rng(9)
    A, y = random_fourier(rng, 4096), gaussian(rng, 2048)
    s = cr.weighted_lasso(A, y, 0.8, "cd")
    assert np.count_nonzero(s.x) > 512
    np.testing.assert_allclose(s.x, cr.weighted_lasso(A, y, 0.8).x, atol=1e-4)


@every_method
def test_a_batch_is_its_frames_whatever_the_threads(method):
    A, _, y, weights = sparse_problem(10, (4, 12), (3, 5))
    weights = weights * np.linspace(1, 2, 5)[:, None, None]
    one = cr.weighted_lasso(A, y, weights, method, threads=1)
    assert (one.x.shape, one.iterations.shape) == ((3, 5, 4, 12), (3, 5))
    for threads in (2, 7, 100):
        many = cr.weighted_lasso(A, y, weights, method, threads=threads)
        np.testing.assert_array_equal(many.x, one.x)
    np.testing.assert_array_equal(cr.weighted_lasso(A, y[2, 3], weights[3], method).x, one.x[2, 3])
    np.testing.assert_allclose(
        cr.reference.weighted_lasso(A, y, weights, method).x, one.x, atol=1e-4
    )


@every_method
@pytest.mark.parametrize("scale", [1e-3, 1e3, 1e-12])
@pytest.mark.parametrize("dtype", [np.complex128, np.complex64])
def test_a_scaled_matrix_scales_the_solution(method, scale, dtype):
    _, matrix, y, weights = sparse_problem(11)
    expected = cr.weighted_lasso(matrix, y, weights).x
    for A in (scale * matrix, aslinearoperator(scale * matrix)):
        x = cr.weighted_lasso(A, y.astype(dtype), weights * scale, method).x
        np.testing.assert_allclose(x * scale, expected, atol=1e-3)


@pytest.mark.parametrize("healthy_calls", [0, 10])
def test_an_exception_in_a_users_operator_comes_back_as_itself(healthy_calls):
    _, matrix, y, weights = sparse_problem(12, batch=(4,))
    failure, calls = KeyError("mine"), []

    def matvec(x):
        if len(calls) >= healthy_calls:
            raise failure
        calls.append(x)
        return matrix @ x

    A = LinearOperator(matrix.shape, matvec, lambda r: matrix.conj().T @ r, dtype=complex)
    with pytest.raises(KeyError) as caught:
        cr.weighted_lasso(A, y, weights, threads=2)
    assert caught.value is failure


def test_faulty_operators_are_refused():
    _, matrix, y, _ = sparse_problem(13)
    transposed = LinearOperator(matrix.shape, matrix.dot, matrix.T.dot, dtype=complex)
    broken = matrix.copy()
    broken[3, 4] = np.nan
    for A, message in [
        (transposed, "A fails the dot test"),
        (broken, r"A holds NaN .* \(3, 4\)"),
        (aslinearoperator(broken), "A.matvec holds NaN"),
        (0 * matrix, "A is zero"),
        (matrix[0], "A has shape"),
        ("fft", "A is a str"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            cr.weighted_lasso(A, y, 0.1)
