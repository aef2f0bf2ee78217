import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import differential_evolution
from scipy.sparse.linalg import LinearOperator

import csradar as cr
from csradar.experiments import draw_scenes, paper_prior, random_fourier
from csradar.experiments.reproduction import paper_weights

PAPER = {"compression": 0.5, "noise_var": 0.01, "snr_db": 15}
MODELS = ["linear", "exponential", "free"]
SMOOTH = 0.002 + 0.7 * np.exp(-((np.linspace(-6, 6, 3001) - 0.123) ** 2))


def mean_variance(matrices, prior, weights, trials, snr_db=15):
    """Algorithm 1's mean variance for each weight vector, on scenes that no search has seen."""
    rng, weights, means = np.random.default_rng(99), np.array(weights)[:, None], []
    for A in matrices:
        y = draw_scenes(A, prior, snr_db=snr_db, noise_var=0.01, trials=trials, seed=rng).y
        y = np.broadcast_to(y, (len(weights), *y.shape))
        means.append(cr.dwld(A, y, weights, 0.01, 0.01, threads=1).variance.mean((1, 2)))
    return np.mean(means, axis=0)


@pytest.mark.parametrize("number", [1, 2])
def test_every_model_and_method_is_as_good_as_the_papers_weights(number):
    prior, published = paper_prior(number), paper_weights(number)
    found = [
        cr.optimize_weights(prior, **PAPER, model=model, method=method, trials=192, threads=1)
        for model in MODELS
        for method in ("theory", "monte-carlo")
    ]
    weights = [published["linear"], published["exponential"], *(w.weights for w in found)]
    masks = (random_fourier(512, 256, seed=seed) for seed in range(50))
    variance = mean_variance(masks, prior, weights, 8)
    assert variance[2:].max() <= 1.01 * variance[:2].min()
    assert [w.variance for w in found] == pytest.approx(variance[2:], rel=0.03)


@pytest.mark.filterwarnings("ignore::csradar.NotSparseWarning")
@pytest.mark.parametrize(
    ("prior", "compression", "snr_db"),
    [
        ([0.01, 0.2, 0.9], 0.6, 20),
        ([0.001, 0.05], 0.1, 50),
        ([0.3, 0.9], 0.5, 30),
        ([0.9], 0.9, 40),
    ],
)
def test_free_weights_match_a_global_search(prior, compression, snr_db):
    setting = {"compression": compression, "noise_var": 1, "snr_db": snr_db}
    search = differential_evolution(
        lambda x: np.log(cr.predict(prior, np.exp(x), **setting).variance),
        [(-6, 8)] * len(prior),
        popsize=6,
        tol=1e-4,
        seed=0,
    )
    best = cr.optimize_weights(prior, **setting)
    assert best.variance == pytest.approx(np.exp(search.fun), rel=1e-4)


@pytest.mark.parametrize("model", MODELS)
def test_no_nearby_parameters_are_better_on_a_smooth_prior(model):
    best = cr.optimize_weights(SMOOTH, **PAPER, model=model)
    formula = {
        "linear": lambda a, b: np.maximum(a - b * SMOOTH, 0.01 * (a - b * SMOOTH.min())),
        "exponential": lambda a, b: a / SMOOTH**b,
        "free": lambda *values: np.interp(SMOOTH, np.unique(SMOOTH), values),
    }[model]
    np.testing.assert_allclose(formula(*best.parameters), best.weights)
    assert cr.predict(SMOOTH, best.weights, **PAPER).variance == pytest.approx(best.variance)
    tilt = np.linspace(-1, 1, best.parameters.size)
    for step in (0.05, -0.05, 0.05 * tilt, -0.05 * tilt):
        nearby = formula(*best.parameters * (1 + step))
        assert cr.predict(SMOOTH, nearby, **PAPER).variance > best.variance


def test_the_linear_model_finds_the_better_of_its_two_minima():
    prior = np.repeat([0, 0.05, 0.075, 0.77], [17, 321, 153, 46])
    setting = {"compression": 0.277, "noise_var": 1, "snr_db": 30}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cr.NotSparseWarning)
        best = cr.optimize_weights(prior, **setting, model="linear")
        grid = [
            cr.predict(prior, top * np.maximum(1 - fall * prior, 0.01), **setting).variance
            for top in np.geomspace(0.1, 2, 12)
            for fall in np.linspace(0, 3, 16)
        ]
    assert best.variance <= min(grid)


def test_the_curve_for_many_values_meets_the_exact_weights_for_few():
    few = np.repeat(np.geomspace(1e-5, 0.7, 12), 50)
    many = few * (1 + 1e-9 * np.arange(few.size))
    exact, curve = (cr.optimize_weights(prior, **PAPER) for prior in (few, many))
    np.testing.assert_allclose(curve.weights, exact.weights, rtol=0.02)
    assert curve.variance == pytest.approx(exact.variance, rel=1e-4)


@given(
    prior=st.lists(st.sampled_from([0, 1]) | st.floats(0, 1), min_size=1, max_size=24),
    compression=st.just(1) | st.floats(0.01, 1),
    snr_db=st.floats(-30, 100),
)
def test_weights_are_usable_and_ordered_for_any_prior(prior, compression, snr_db):
    setting = {"compression": compression, "noise_var": 1, "snr_db": snr_db}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cr.NotSparseWarning)
        found = [cr.optimize_weights(prior, **setting, model=model) for model in MODELS]
        zero_filled = cr.predict(prior, np.inf, **setting).variance
    for w in found:
        assert np.all((w.weights > 0) & np.isfinite(w.weights))
        assert found[-1].variance <= 1.01 * min(w.variance, zero_filled)
    assert np.all(np.diff(found[-1].parameters) <= 1e-3 * found[-1].parameters[1:])


def test_monte_carlo_adapts_to_the_users_matrix():
    # The rows of this matrix differ in norm, which theory knows nothing of.
    rng = np.random.default_rng(0)
    A = rng.standard_normal((48, 192)).view(complex) * np.geomspace(1, 0.03, 48)[:, None]
    prior = paper_prior(2, 96) / 3
    setting = {"noise_var": 0.01, "snr_db": 15}
    found = cr.optimize_weights(prior, **setting, method="monte-carlo", A=A, trials=200, threads=1)
    gain = np.linalg.norm(A) / np.sqrt(48)
    theory = gain * cr.optimize_weights(prior, **setting, compression=0.5).weights
    variance = mean_variance([A], prior, [found.weights, theory], 400)
    assert variance[0] < 0.99 * variance[1]


@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_monte_carlo_follows_the_scale_of_any_kind_of_matrix(scale):
    A, prior = random_fourier(64, 32), paper_prior(2, 64) / 2
    options = {"noise_var": 1, "snr_db": 10, "method": "monte-carlo", "trials": 16, "threads": 1}
    plain = cr.optimize_weights(prior, A=A, **options)
    scaled = cr.optimize_weights(prior, A=scale * (A @ np.eye(64)).T, **options)
    np.testing.assert_allclose(scaled.weights, scale * plain.weights, rtol=0.03)
    assert scaled.variance == pytest.approx(plain.variance / scale**2, rel=1e-3)


def test_an_operators_own_error_comes_back():
    A, calls = random_fourier(32, 16), iter(range(40))

    def matvec(x):
        return A.matvec(x) if next(calls) < 39 else 1 / 0

    broken = LinearOperator(A.shape, matvec, A.rmatvec, dtype=complex)
    with pytest.raises(ZeroDivisionError):
        cr.optimize_weights(0.1, **PAPER, method="monte-carlo", A=broken, trials=4)


def test_monte_carlo_is_seeded_and_keeps_the_grid():
    prior = np.linspace(0, 0.2, 64).reshape(8, 8)
    first, again, other = (
        cr.optimize_weights(prior, **PAPER, method="monte-carlo", trials=20, seed=seed, threads=n)
        for seed, n in ((1, 1), (1, 2), (2, 1))
    )
    assert first.weights.shape == (8, 8)
    assert np.array_equal(first.weights, again.weights)
    assert first.variance != other.variance


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_units_do_not_matter(model, scale):
    plain = cr.optimize_weights(SMOOTH, **PAPER, model=model)
    scaled = cr.optimize_weights(SMOOTH, **{**PAPER, "noise_var": 0.01 * scale**2}, model=model)
    np.testing.assert_allclose(scaled.weights, scale * plain.weights)


@pytest.mark.parametrize("model", MODELS)
def test_one_value_for_all_cells(model):
    best = cr.optimize_weights(0.1, **PAPER, model=model)
    assert best.weights == pytest.approx(cr.optimize_weights([0.1] * 9, **PAPER).weights[0])
    assert best.parameters.tolist() == pytest.approx([best.weights, 0][: best.parameters.size])


@pytest.mark.parametrize("method", ["theory", "monte-carlo"])
def test_a_prior_past_breakdown_is_reported(method):
    with pytest.warns(cr.NotSparseWarning, match="breaks down"):
        best = cr.optimize_weights(np.full(64, 0.5), **PAPER, method=method, trials=32, threads=1)
    assert np.isfinite(best.variance)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("prior", {"prior": [0.1, 2]}),
        ("prior", {"prior": []}),
        ("prior", {"prior": 0.1}),
        ("prior", {"A": random_fourier(64, 32)}),
        ("compression", {"compression": None}),
        ("compression", {"compression": 0}),
        ("compression", {"A": random_fourier(512, 100)}),
        ("noise_var", {"noise_var": 0}),
        ("snr_db", {"snr_db": [1, 2]}),
        ("model", {"model": "cubic"}),
        ("method", {"method": "guess"}),
        ("trials", {"trials": 0}),
        ("trials", {"trials": 10**9}),
        ("seed", {"seed": 0.5}),
        ("A", {"A": "matrix"}),
    ],
)
def test_bad_input_is_named(name, change):
    arguments = {"prior": paper_prior(1), **PAPER, "method": "monte-carlo", **change}
    with pytest.raises((ValueError, TypeError), match=name):
        cr.optimize_weights(**arguments)
