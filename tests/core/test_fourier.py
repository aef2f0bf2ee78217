import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import aslinearoperator

import csradar as cr
from support import dft_rows, gaussian, optimality, random_fourier

GRIDS = [(3, 5), (7, 13), (13, 8), (8, 13), (16, 16), (1, 9), (9, 1), (31, 2), (15, 24), (3, 11, 4)]
DTYPES = [np.complex128, np.complex64]


def check_against_matrix(shape, inverse, dtype, rng):
    A = random_fourier(rng, shape, 0.6, inverse)
    matrix = dft_rows(shape, A.rows, inverse)
    x, y = gaussian(rng, *A.grid).astype(dtype), gaussian(rng, A.shape[0]).astype(dtype)
    # Values are near 1, and an FFT loses a few ulps in each of its log N stages.
    bound = 100 * float(np.finfo(dtype).eps)
    assert (A @ x).dtype == (A.H @ y).dtype == dtype
    assert np.abs(A @ x - matrix @ x.ravel()).max() < bound
    assert np.abs(A.H @ y - (matrix.conj().T @ y).reshape(A.grid)).max() < bound
    # The solvers use a fused A^H A, which the two products above do not reach.
    s = cr.weighted_lasso(A, y, 0.5)
    assert optimality(matrix, y, 0.5, s.x) == pytest.approx(s.optimality, abs=bound)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("inverse", [False, True])
def test_matches_the_dft_at_every_length_and_on_odd_grids(inverse, dtype):
    rng = np.random.default_rng(0)
    for shape in [*range(1, 256), *GRIDS]:
        check_against_matrix(shape, inverse, dtype, rng)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize(
    "shape",
    [500, 1000, 6720, 8192, 10007, 25000, 2**16, (64, 256), (100, 60), (3, 4099), (2, 8192)],
)
def test_matches_numpy_on_grids_larger_than_the_cache(shape, dtype):
    rng = np.random.default_rng(1)
    A = random_fourier(rng, shape)
    x = gaussian(rng, *A.grid).astype(dtype)
    y = np.fft.fftn(x.astype(complex), norm="ortho").ravel()[A.rows]
    bound = 100 * np.finfo(dtype).eps
    assert np.abs(A @ x - y).max() < bound
    assert np.abs(A @ (A.H @ y.astype(dtype)) - y).max() < bound
    found = cr.weighted_lasso(A, y.astype(dtype), 1.0)
    assert np.abs(found.x - cr.reference.weighted_lasso(A, y, 1.0).x).max() < 2e-3


@given(st.lists(st.integers(1, 24), min_size=1, max_size=3), st.booleans(), st.integers(0, 2**32))
def test_adjointness(grid, inverse, seed):
    rng = np.random.default_rng(seed)
    A = random_fourier(rng, tuple(grid), rng.random(), inverse)
    x, y = gaussian(rng, *grid), gaussian(rng, A.shape[0])
    assert np.vdot(y, A @ x) == pytest.approx(np.vdot(A.H @ y, x), abs=1e-11)


def test_a_mask_is_its_flat_indices_and_leading_axes_are_a_batch():
    rng = np.random.default_rng(2)
    mask = rng.random((6, 10)) < 0.5
    A, x = cr.PartialFourier((6, 10), mask), gaussian(rng, 2, 3, 6, 10)
    expected = np.fft.fft2(x, norm="ortho")[..., mask]
    np.testing.assert_allclose(A @ x, expected, atol=1e-13)
    np.testing.assert_allclose(A @ x.reshape(2, 3, 60), expected, atol=1e-13)
    assert (A.H @ expected).shape == x.shape
    assert A.H.H is A


def test_pickles_and_keeps_its_own_rows():
    rows = np.array([5, 1, 3])
    A, x = cr.PartialFourier(8, rows, inverse=True), np.arange(8.0)
    expected = np.fft.ifft(x, norm="ortho")[rows]
    rows[0] = 0
    np.testing.assert_allclose(A @ x, expected, atol=1e-14)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(A)) @ x, A @ x)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(A.H)) @ expected, A.H @ expected)


def test_serves_as_a_scipy_operator():
    A = cr.PartialFourier((3, 4), [7, 2, 9])
    wrapped, matrix = aslinearoperator(A), dft_rows((3, 4), A.rows)
    np.testing.assert_allclose(wrapped @ np.eye(12), matrix, atol=1e-14)
    np.testing.assert_allclose(wrapped.H @ np.eye(3), matrix.conj().T, atol=1e-14)


@pytest.mark.parametrize(
    ("shape", "rows", "message"),
    [
        (8, [1, 1], "rows holds 1 more than once"),
        (8, [0.5, 2], "rows .* not whole"),
        (8, [np.nan], "rows .* not whole"),
        (8, [np.inf], "rows holds inf"),
        (8, [8], "rows holds 8"),
        (8, [-1], "rows holds -1"),
        (8, [], "rows selects no sample"),
        (8, np.zeros(8, bool), "rows selects no sample"),
        (8, np.ones(7, bool), "rows is a mask of shape"),
        (4, [0, 1, 1, 0], "looks like a mask"),
        ((2, 2), [[0, 1], [1, 0]], "looks like a mask"),
        ((4, 4), [[0, 1], [2, 3]], "flat indices"),
        (8, "ab", "rows must hold numbers"),
        (0, [0], "shape is 0"),
        (8.5, [0], "shape is 8.5"),
        ((), [0], "shape has 0 axes"),
        ((2**14, 2**14), [0], "limit"),
        (2**40, [0], "shape is"),
    ],
)
def test_bad_grids_and_rows_are_named(shape, rows, message):
    with pytest.raises((ValueError, TypeError), match=message):
        cr.PartialFourier(shape, rows)


def test_vectors_of_the_wrong_length_are_named():
    A = cr.PartialFourier(8, [1, 2])
    with pytest.raises(ValueError, match="x has shape"):
        A @ np.ones(7)
    with pytest.raises(ValueError, match="y has shape"):
        A.H @ np.ones(8)
