"""A solve in double precision starts in single precision, which must leave no trace."""

import numpy as np
import pytest

import csradar as cr
from support import dft_rows, gaussian, optimality, sparse_problem


class DoubleOnly(cr.PartialFourier):
    def _rough(self):
        return None


def in_double(A, *arguments, **options):
    return cr.weighted_lasso(DoubleOnly(A.grid, A.rows), *arguments, **options)


# Whole packs, a last pack of floats half full or less, embedded axes, and several axes.
@pytest.mark.parametrize("shape", [256, 360, 257, 268, 271, (3, 128), (11, 67), (2, 3, 64)])
@pytest.mark.parametrize("tol", [1e-2, 1e-6, 1e-12])
def test_any_tolerance_is_met_in_the_iterations_of_double_precision(shape, tol):
    A, matrix, y, weights = sparse_problem(0, shape)
    weights.flat[[1, 20]], weights.flat[[2, -1]], weights.flat[[3, 4]] = 0, np.inf, (1e-60, 0.3)
    s, plain = cr.weighted_lasso(A, y, weights, tol=tol), in_double(A, y, weights, tol=tol)
    assert not np.array_equal(s.x, plain.x), "single precision was not used"
    assert s.iterations <= plain.iterations + 4  # one cycle of the relaxation
    assert s.optimality <= tol
    assert s.optimality == pytest.approx(optimality(matrix, y, weights, s.x), abs=2e-13)
    exact = cr.reference.weighted_lasso(A, y, weights, tol=1e-13).x
    np.testing.assert_allclose(s.x, exact, rtol=0, atol=10 * tol)
    assert s.x.flat[2] == s.x.flat[-1] == 0


@pytest.mark.parametrize("scale", [1e-300, 1e-45, 1e-30, 1e30, 1e45, 1e300])
def test_scales_beyond_single_precision(scale):
    A, _, y, weights = sparse_problem(1, 256)
    s = cr.weighted_lasso(A, y * scale, weights * scale)
    assert s.iterations <= in_double(A, y, weights).iterations + 4
    exact = cr.reference.weighted_lasso(A, y, weights, tol=1e-12).x
    np.testing.assert_allclose(s.x / scale, exact, rtol=0, atol=1e-6)


@pytest.mark.parametrize(("strong", "weight"), [(1e3, 0.1), (1e3, 30), (1e6, 30), (1e8, 0.1)])
def test_weak_targets_under_the_rounding_of_a_strong_one(strong, weight):
    A, matrix, y, weights = sparse_problem(2, 256, occupied=0.05)
    y += strong * matrix[:, 7]
    # A large weight on the strong cell leaves it a gradient that dwarfs the other cells'.
    weights[7] = weight
    s = cr.weighted_lasso(A, y, weights, tol=1e-5)
    assert optimality(matrix, y, weights, s.x) < 1.2e-5  # the check rounds too, at 1e8
    plain = in_double(A, y, weights, tol=1e-5)
    assert s.iterations <= 1.2 * plain.iterations
    np.testing.assert_allclose(s.x, plain.x, rtol=0, atol=1e-4)


def test_a_weight_beyond_single_precision_holds_its_cell():
    A, matrix, y, weights = sparse_problem(3, 256)
    y += 5 * matrix[:, 7]
    weights[7] = np.inf
    exact = cr.reference.weighted_lasso(A, y, weights, tol=1e-12).x
    weights[7] = 1e60
    s = cr.weighted_lasso(A, y, weights, tol=1e-9 / weights.mean())
    np.testing.assert_allclose(s.x, exact, rtol=0, atol=1e-7)


def test_a_start_better_than_single_precision_is_not_rounded():
    A, _, y, weights = sparse_problem(4, 256)
    options = {"tol": 1e-12, "x0": cr.reference.weighted_lasso(A, y, weights, tol=1e-10).x}
    s = cr.weighted_lasso(A, y, weights, **options)
    assert s.iterations > 0
    np.testing.assert_array_equal(s.x, in_double(A, y, weights, **options).x)


@pytest.mark.filterwarnings("ignore::csradar.ConvergenceWarning")
@pytest.mark.parametrize("size", [1e-3, 1, 1e3, 1e8, 1e14])
def test_starts_near_and_far(size):
    A, _, y, weights = sparse_problem(5, 256)
    weights[::9] = np.inf
    exact = cr.reference.weighted_lasso(A, y, weights, tol=1e-12).x
    start = exact + size * (A.H @ gaussian(np.random.default_rng(5), 128)) * (exact != 0)
    s, plain = (f(A, y, weights, x0=start) for f in (cr.weighted_lasso, in_double))
    assert np.isfinite(s.x).all()
    assert s.converged == plain.converged
    assert s.iterations <= 1.2 * plain.iterations
    if s.converged:
        np.testing.assert_allclose(s.x, exact, rtol=0, atol=1e-5)


def test_max_iter_counts_both_precisions():
    A, matrix, y, weights = sparse_problem(6, 128)
    needed = cr.weighted_lasso(A, y, weights, tol=1e-11).iterations
    for max_iter in range(1, needed - 4):
        with pytest.warns(cr.ConvergenceWarning):
            s = cr.weighted_lasso(A, y, weights, tol=1e-11, max_iter=max_iter)
        assert s.iterations == max_iter
        assert s.optimality == pytest.approx(optimality(matrix, y, weights, s.x), abs=1e-12)


def test_a_batch_of_unlike_snapshots_is_its_snapshots_whatever_the_threads():
    A, _, y, weights = sparse_problem(7, 257, (6,))
    scales = np.array([1e30, 1, 0, 1e-30, 1e5, 1])[:, None]
    y, weights = y * scales, weights * scales * np.array([1, 1, 1, 1, 1e-3, 50])[:, None]
    alone = [cr.weighted_lasso(A, *pair).x for pair in zip(y, weights, strict=True)]
    for threads in (1, 2, 5):
        np.testing.assert_array_equal(cr.weighted_lasso(A, y, weights, threads=threads).x, alone)


def test_the_inverse_transform_and_the_debiased_estimate():
    A, _, y, weights = sparse_problem(8, (4, 64))
    A = cr.PartialFourier(A.grid, A.rows, inverse=True)
    y = y.conj()
    s = cr.weighted_lasso(A, y, weights)
    assert optimality(dft_rows(A.grid, A.rows, inverse=True), y, weights, s.x) <= 1e-6
    found, exact = cr.dwld(A, y, weights, 0.01, 0.01), cr.reference.dwld(A, y, weights, 0.01, 0.01)
    np.testing.assert_allclose(found.estimate, exact.estimate, rtol=0, atol=1e-5)
    np.testing.assert_array_equal(found.detected, exact.detected)


def test_lengths_that_only_packs_of_doubles_fill_stay_in_double_precision():
    # Packs hold two or four doubles, and twice as many floats.
    assert any(cr.PartialFourier(n, [0])._rough() is None for n in (250, 500))
