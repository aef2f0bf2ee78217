import dataclasses

import numpy as np
import pytest
import scipy.fft
from scipy.sparse.linalg import aslinearoperator

import csradar as cr
from support import gaussian, random_fourier, sparse_problem

PRIOR_1 = np.repeat([0.01, 0.8], [384, 128])
PRIOR_2 = np.repeat([0.05, 0.6], [384, 128])


def test_dwld_is_algorithm_1():
    A, matrix, y, w = sparse_problem(0, 128)
    pfa = np.linspace(0.001, 0.1, 128)
    d = cr.dwld(A, y, w, pfa=pfa, noise_var=0.01)
    x, gamma, rho = d.lasso, 0.5, d.density
    terms = (2 - w / (d.coefficient * np.abs(x) + w)) * (x != 0)
    assert rho == pytest.approx(terms.sum() / 256, rel=1e-12)
    assert d.coefficient == pytest.approx((gamma - rho) / (1 - rho), rel=1e-12)
    residual = y - matrix @ x
    variance = gamma * (1 - gamma) / (gamma - rho) ** 2 * np.mean(np.abs(residual) ** 2) + 0.01
    np.testing.assert_allclose(d.estimate, x + matrix.conj().T @ residual / d.coefficient)
    np.testing.assert_allclose(d.variance, variance)
    np.testing.assert_allclose(d.threshold, -variance * np.log(pfa))
    np.testing.assert_array_equal(d.detected, np.abs(d.estimate) ** 2 > d.threshold)
    np.testing.assert_array_equal(d.detected, d.p_values < pfa)


@pytest.mark.parametrize("shape", [100, (9, 10)])
def test_dwld_matches_the_reference_on_a_batch(shape):
    A, _, y, w = sparse_problem(1, shape, (2, 3))
    w.flat[[3, 4]] = 0, np.inf
    arguments = (A, y, w, 0.01, [0.01, 0.02, 0.03])
    found, expected = cr.dwld(*arguments, tol=1e-11), cr.reference.dwld(*arguments, tol=1e-11)
    for field in dataclasses.fields(expected):
        ours, theirs = getattr(found, field.name), getattr(expected, field.name)
        assert ours.shape == theirs.shape
        np.testing.assert_allclose(ours, theirs, atol=1e-7)


def test_dld_and_nwld_follow_from_the_same_solution():
    A, _, y, w = sparse_problem(2, batch=(2,))
    d = cr.dld(A, y, [0.1, 0.2], pfa=0.01, noise_var=0.01)
    np.testing.assert_array_equal(d.estimate[1], cr.dwld(A, y[1], 0.2, 0.01, 0.01).estimate)
    with pytest.raises(ValueError, match="one for all cells"):
        cr.dld(A, y, w, pfa=0.01, noise_var=0.01)
    x = cr.weighted_lasso(A, y, w).x
    np.testing.assert_array_equal(cr.nwld(A, y, w).detected, x != 0)
    np.testing.assert_array_equal(cr.nwld(A, y, w, threshold=0.3).detected, np.abs(x) > 0.3)


@pytest.mark.statistical
@pytest.mark.parametrize(
    ("prior", "snr_db", "weights", "variance", "pd"),
    [
        (PRIOR_1, 10, 0.1 - 0.1002 * PRIOR_1, 0.0286, 0.55),
        (PRIOR_1, 15, 0.1 - 0.1002 * PRIOR_1, 0.0303, 0.80),
        (PRIOR_1, 15, 0.1, 0.0530, 0.70),
        (PRIOR_1, 15, 0.2, 0.0705, 0.63),
        (PRIOR_2, 15, 0.0963 - 0.1038 * PRIOR_2, 0.0347, 0.78),
        (PRIOR_2, 15, 0.1, 0.0473, 0.73),
    ],
)
def test_rates_in_the_papers_setting(prior, snr_db, weights, variance, pd):
    """The expected values come from an independent NumPy prototype."""
    rng = np.random.default_rng(3)
    occupied = rng.random((1500, 512)) < prior
    scenes = occupied * gaussian(rng, 1500, 512) * np.sqrt(10 ** (snr_db / 10) * 0.01 / 0.5)
    found = []
    for x in scenes:
        A = random_fourier(rng, 512)
        found.append(cr.dwld(A, A @ x + 0.1 * gaussian(rng, 256), weights, 0.01, 0.01))
    detected = np.array([d.detected for d in found])
    # 600,000 empty cells: the standard error of their rate is 0.00013.
    assert 0.009 < detected[~occupied].mean() < 0.011
    assert detected[occupied].mean() == pytest.approx(pd, abs=0.015)
    assert np.mean([d.variance[0] for d in found]) == pytest.approx(variance, rel=0.02)


def haar(rng, rows, cells, real):
    return np.linalg.qr(entries(rng, cells, rows, real))[0].T


def entries(rng, rows, cells, real):
    return rng.standard_normal((rows, cells)) if real else gaussian(rng, rows, cells)


DESIGNS = {
    "gaussian": lambda rng, real: entries(rng, 128, 256, real) / 16,
    "tall gaussian": lambda rng, real: entries(rng, 320, 256, real) / 16,
    "haar": lambda rng, real: haar(rng, 128, 256, real),
    "spread": lambda rng, real: np.geomspace(0.4, 2, 128)[:, None] * haar(rng, 128, 256, real),
    "dct": lambda rng, real: scipy.fft.dct(np.eye(256), norm="ortho")[rng.permutation(256)[:128]],
}


@pytest.mark.statistical
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(
    ("kind", "design"), [*((kind, "auto") for kind in DESIGNS), ("gaussian", "gaussian")]
)
def test_other_designs_hold_the_false_alarm_rate(kind, design, real):
    rng = np.random.default_rng(4)
    prior = np.repeat([0.02, 0.2], [192, 64])
    alarms, errors, hits = [], [], []
    for _ in range(8):
        A = DESIGNS[kind](rng, real)
        occupied = rng.random((80, 256)) < prior
        x = occupied * entries(rng, 80, 256, real)
        y = x @ A.T + 0.1 * entries(rng, 80, len(A), real)
        d = cr.dwld(A, y, 0.12 - 0.25 * prior, 0.01, 0.01, design=design, tol=1e-4)
        assert np.isrealobj(d.estimate) == real
        alarms.append(d.detected[~occupied])
        hits.append(d.detected[occupied])
        errors.append(np.abs(d.estimate - x) ** 2 / d.variance)
    # 1,500 alarms are expected, so 4 standard errors are 10%; N = 256 is allowed as much again.
    assert np.concatenate(alarms).mean() == pytest.approx(0.01, rel=0.2)
    assert np.mean(errors) == pytest.approx(1, rel=0.04)
    assert np.concatenate(hits).mean() > 0.6


@pytest.mark.parametrize("real", [False, True])
def test_the_gaussian_coefficient_is_gamma_minus_rho(real):
    rng = np.random.default_rng(5)
    A = entries(rng, 100, 250, real)
    A *= np.sqrt(100) / np.linalg.norm(A)
    d = cr.dwld(A, entries(rng, 1, 100, real), 0.7, 0.01, 1, design="gaussian")
    assert d.density > 0.05
    assert d.coefficient == pytest.approx(0.4 - d.density, rel=1e-9)
    if real:
        assert d.density == np.count_nonzero(d.lasso) / 250


@pytest.mark.parametrize("wrap", [np.asarray, aslinearoperator])
def test_a_scaled_row_orthogonal_matrix_is_handled_by_scaling(wrap):
    A, matrix, y, w = sparse_problem(6)
    plain = cr.dwld(A, y, w, 0.01, 0.01, tol=1e-10)
    for dwld in (cr.dwld, cr.reference.dwld):
        scaled = dwld(wrap(8 * matrix), y, 8 * w, 0.01, 0.01, tol=1e-10)
        np.testing.assert_allclose(8 * scaled.estimate, plain.estimate, atol=1e-8)
        np.testing.assert_allclose(scaled.p_values, plain.p_values, atol=1e-7)


def test_the_row_orthogonal_formulas_are_not_applied_to_another_matrix():
    rng = np.random.default_rng(7)
    A, y = gaussian(rng, 64, 128) / np.sqrt(128), gaussian(rng, 64)
    dense, wrapped = (cr.dwld(B, y, 0.6, 0.01, 1) for B in (A, aslinearoperator(A)))
    assert dense.coefficient == pytest.approx(0.5 - dense.density, rel=0.05)
    assert wrapped.coefficient == pytest.approx(dense.coefficient, rel=1e-4)
    with pytest.raises(ValueError, match="no multiple of the identity"):
        cr.dwld(A, y, 0.6, 0.01, 1, design="row-orthogonal")
    with pytest.raises(ValueError, match="not row-orthogonal"):
        cr.reference.dwld(A, y, 0.6, 0.01, 1)


def test_a_matrix_that_is_not_rotation_invariant_gets_a_warning():
    rng = np.random.default_rng(8)
    A, y = gaussian(rng, 256, 512), gaussian(rng, 256)
    with pytest.warns(cr.CalibrationWarning, match="differ in norm"):
        cr.dwld(A * np.geomspace(0.2, 2, 512), y, 40, 0.01, 1)
    with pytest.warns(cr.CalibrationWarning, match="correlated"):
        cr.dwld(A + np.roll(A, 1, axis=1) + np.roll(A, 2, axis=1), y, 40, 0.01, 1)


@pytest.mark.parametrize("weights", [0, 0.1, np.inf])
def test_with_every_sample_it_is_the_matched_filter(weights):
    rng = np.random.default_rng(9)
    A, y = random_fourier(rng, 60, 1.0), gaussian(rng, 60)
    d = cr.dwld(A, y, weights, 0.01, 0.3)
    np.testing.assert_allclose(d.estimate, A.H @ y, atol=1e-12)
    np.testing.assert_allclose(d.variance, 0.3)
    assert d.coefficient == pytest.approx(1)


def test_a_frame_without_a_fixed_point_warns_and_spares_its_batch():
    A, _, y, w = sparse_problem(10, batch=(2,))
    with pytest.warns(cr.NotSparseWarning, match=r"1 of 2 snapshots \(first at index \(1,\)\)"):
        d = cr.dwld(A, y, [w, 0 * w], 0.01, 0.01)
    np.testing.assert_array_equal(d.estimate[0], cr.dwld(A, y[0], w, 0.01, 0.01).estimate)
    assert d.coefficient[1] == 0
    assert not d.detected[1].any()
    np.testing.assert_array_equal(d.p_values[1], 1)


def test_results_are_frozen_and_print_briefly():
    A, _, y, w = sparse_problem(11, batch=(50,))
    for result in (cr.dwld(A, y, w, 0.01, 0.01), cr.nwld(A, y, w), cr.weighted_lasso(A, y, w)):
        assert len(repr(result)) < 400
        with pytest.raises(dataclasses.FrozenInstanceError):
            result.converged = None
