"""Input that breaks other solvers, for each call that takes A, y and weights."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import csradar as cr
from support import sparse_problem

CALLS = {
    "weighted_lasso": lambda A, y, w, noise=0.01: cr.weighted_lasso(A, y, w).x,
    "dwld": lambda A, y, w, noise=0.01: cr.dwld(A, y, w, 0.01, noise).estimate,
    "dld": lambda A, y, w, noise=0.01: cr.dld(A, y, np.ravel(w)[0], 0.01, noise).estimate,
    "nwld": lambda A, y, w, noise=0.01: cr.nwld(A, y, w).lasso,
}
every_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


@pytest.mark.parametrize("dtype", [np.complex128, np.complex64])
@pytest.mark.parametrize("factor", [1e-12, 1e12, 1e-25, 1e25, np.exp(0.7j)])
def test_scale_and_phase_leave_the_detections(factor, dtype):
    A, matrix, y, w = sparse_problem(0, 128, (4,))
    size, moved = abs(factor), (y * factor).astype(dtype)
    plain = cr.dwld(A, y, w, 0.01, 0.01)
    assert plain.detected.any()
    for given_A in (A, matrix):
        d = cr.dwld(given_A, moved, w * size, 0.01, 0.01 * size**2)
        np.testing.assert_array_equal(d.detected, plain.detected)
        np.testing.assert_allclose(d.estimate.astype(complex) / factor, plain.estimate, atol=1e-3)
        naive = cr.nwld(given_A, moved, w * size, 0.1 * size)
        np.testing.assert_array_equal(naive.detected, np.abs(plain.lasso) > 0.1)


@given(st.integers(0, 2**32), st.integers(-300, 300), st.integers(0, 63))
def test_scaling_and_shifting_a_scene_scale_and_shift_the_estimate(seed, exponent, shift):
    A, _, y, w = sparse_problem(seed)
    plain, factor = cr.dwld(A, y, w, 0.01, 0.01, tol=1e-10), 2.0**exponent
    moved = y * factor * np.exp(-2j * np.pi * A.rows * shift / 64)
    d = cr.dwld(A, moved, np.roll(w, shift) * factor, 0.01, 0.01 * factor**2, tol=1e-10)
    np.testing.assert_allclose(d.estimate / factor, np.roll(plain.estimate, shift), atol=1e-7)
    np.testing.assert_allclose(d.p_values, np.roll(plain.p_values, shift), atol=1e-6)


@pytest.mark.parametrize("dtype", [np.complex128, np.complex64])
@pytest.mark.parametrize(("weights", "noise_var"), [(0.1, 0.01), (0, 0), (np.inf, 0)])
def test_silence_gives_no_detections_and_no_nan(weights, noise_var, dtype):
    A, matrix, y, _ = sparse_problem(1)
    for given_A in (A, matrix):
        d = cr.dwld(given_A, np.zeros_like(y, dtype), weights, 0.01, noise_var, x0=1)
        assert not d.detected.any()
        assert not d.estimate.any()
        np.testing.assert_array_equal(d.p_values, 1)
        np.testing.assert_allclose(d.variance, noise_var)


@every_call
def test_the_smallest_problems_and_an_empty_batch(call):
    debiased = call in (CALLS["dwld"], CALLS["dld"])
    one_cell = call(cr.PartialFourier(1, [0]), [2.0], 0.5)
    np.testing.assert_allclose(one_cell, [2 if debiased else 1.5], atol=1e-6)
    assert np.isfinite(call(cr.PartialFourier(8, [3]), [1j], 0.5)).all()
    assert call(cr.PartialFourier((2, 4), [3, 5]), np.zeros((3, 0, 2)), 0.5).shape == (3, 0, 2, 4)


def disguises(array, folder):
    read_only = array.copy()
    read_only.flags.writeable = False
    path = folder / f"{array.dtype}-{array.size}.npy"
    np.save(path, array)
    unaligned = np.frombuffer(b"\0" + array.tobytes(), array.dtype, offset=1).reshape(array.shape)
    return [
        array.tolist(),
        array.astype(array.dtype.newbyteorder(">")),
        read_only,
        np.repeat(array, 2, axis=-1)[..., ::2],
        np.flip(np.flip(array).copy()),
        np.asfortranarray(array),
        np.load(path, mmap_mode="r"),
        unaligned,
    ]


@every_call
def test_every_kind_of_array_gives_the_plain_result(call, tmp_path):
    A, matrix, y, w = sparse_problem(2, batch=(3,))
    expected, from_matrix = call(A, y, w), call(matrix, y, w)
    kinds = (disguises(array, tmp_path) for array in (y, w, matrix, A.rows))
    for other_y, other_w, other_matrix, other_rows in zip(*kinds, strict=True):
        other_A = cr.PartialFourier(64, other_rows)
        np.testing.assert_array_equal(call(other_A, other_y, other_w), expected)
        np.testing.assert_array_equal(call(other_matrix, y, w), from_matrix)
    codes = np.round(100 * y.real).astype(np.int16)
    for plain in (codes, codes.astype(float)):
        np.testing.assert_array_equal(call(A, plain, 20, 100), call(A, codes + 0j, 20.0, 100.0))


@every_call
def test_single_precision_stays_and_nothing_is_overwritten(call):
    A, matrix, y, w = sparse_problem(3)
    y = y.astype(np.complex64)
    for given_A in (A, matrix):
        inputs = [matrix.copy(), y.copy(), w.copy()]
        first = call(given_A, y, w)
        kept = first.copy()
        assert first.dtype == call(given_A, (2 * y).astype(">c8"), w).dtype == np.complex64
        for before, after in zip([*inputs, kept], [matrix, y, w, first], strict=True):
            np.testing.assert_array_equal(after, before)


@every_call
@pytest.mark.parametrize(
    ("y", "weights", "message"),
    [
        ([1, np.nan], 1, r"y holds NaN or infinity, first at index \(1,\)"),
        ([1j * np.inf, 1], 1, "y holds NaN or infinity"),
        ([1, 2, 3], 1, "y has shape"),
        (1, 1, "y has shape"),
        ([[1, 2], [3]], 1, "y is ragged"),
        (["a", "b"], 1, "y must hold numbers"),
        (np.ma.masked_equal([1, 2], 2), 1, "y has masked"),
        (np.broadcast_to(0j, (2**40, 2)), 1, "y needs .* over the limit"),
        (np.broadcast_to(0j, (2**26, 2)), 1, "y needs .* over the limit"),
        ([1, 2], -1, "weights? holds -1"),
        ([1, 2], np.nan, "weights? holds nan"),
        ([1, 2], 1j, "weights? must be real"),
        ([1, 2], None, "weights? must hold numbers"),
    ],
)
def test_bad_samples_and_weights_are_named(call, y, weights, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(cr.PartialFourier(8, [1, 2]), y, weights)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("pfa", value) for value in (0, 1, -0.1, np.nan, [0.1, 0.2], None)),
        *(("noise_var", value) for value in (-1, np.inf, np.nan, 1j, [1, 2], None)),
        ("weights", np.ones(7)),
        ("weights", np.ones((2, 8))),
        ("method", "ista"),
        ("design", "haar"),
        ("tol", -1),
        ("tol", [1e-3]),
        ("max_iter", -1),
        ("max_iter", 2.5),
        ("threads", 0),
        ("x0", np.ones(7)),
        ("x0", np.nan),
    ],
)
def test_other_bad_arguments_are_named(name, value):
    arguments = {"weights": 1, "pfa": 0.01, "noise_var": 1, name: value}
    with pytest.raises((ValueError, TypeError), match=f"^{name} "):
        cr.dwld(cr.PartialFourier(8, [1, 2]), [1, 2], **arguments)
