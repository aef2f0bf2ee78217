"""State evolution for the Bayes detector, and for matrices whose rows are not orthonormal."""

import numpy as np
import pytest

import csradar as cr
from csradar.experiments import draw_scenes, paper_prior, random_fourier
from support import gaussian

pytestmark = pytest.mark.filterwarnings("ignore::csradar.CalibrationWarning")


def matrices():
    rng = np.random.default_rng(0)
    return {
        "gaussian": gaussian(rng, 128, 256),
        "tall": gaussian(rng, 400, 256) / 100,
        "orthogonal with a gain": 9 * random_fourier(256, 128)._matrix(),
        "nonuniform": cr.NonuniformFourier(np.sort(rng.uniform(0, 256, 128)), (-0.5, 0.5)),
    }


@pytest.mark.parametrize("name", matrices())
def test_weights_and_predictions_for_a_matrix_match_a_simulation(name):
    A = matrices()[name]
    prior, setting = paper_prior(2, A.shape[1]), {"noise_var": 0.01, "snr_db": 20}
    scenes = draw_scenes(A, prior, **setting, trials=50)
    best = cr.optimize_weights(prior, A=A, **setting)
    plain = cr.optimize_weights(prior, compression=min(A.shape[0] / A.shape[1], 1), **setting)
    errors = []
    for weights in (best.weights, best.weights / 2, best.weights * 2, plain.weights):
        found = cr.dwld(A, scenes.y, weights, 0.01, 0.01)
        errors.append(np.mean(np.abs(found.estimate - scenes.x) ** 2))
    assert np.argmin(errors) == 0
    expected = cr.predict(prior, best.weights, A=A, **setting)
    assert expected.variance == pytest.approx(best.variance)
    assert expected.variance == pytest.approx(errors[0], rel=0.12)
    assert cr.predict(prior, A=A, **setting).variance == pytest.approx(best.variance, rel=0.01)


def test_a_fourier_matrix_gives_what_its_compression_does():
    setting = {"noise_var": 0.01, "snr_db": 15}
    np.testing.assert_array_equal(
        cr.optimize_weights(paper_prior(1), A=random_fourier(512, 256), **setting).weights,
        cr.optimize_weights(paper_prior(1), compression=0.5, **setting).weights,
    )


@pytest.mark.parametrize(
    ("samples", "snr_db", "looks"), [(1024, 10, 1), (512, 25, 1), (512, 6, 4), (2048, 3, 2)]
)
def test_the_bayes_detector_does_as_predicted(samples, snr_db, looks):
    A, rng = random_fourier(2048, samples), np.random.default_rng(1)
    occupied = rng.random((30, 2048)) < 0.08
    x = occupied[:, None] * gaussian(rng, 30, looks, 2048)
    noise = gaussian(rng, 30, looks, samples)
    unit = np.mean(np.abs(noise) ** 2)
    y = A @ x * np.sqrt(10 ** (snr_db / 10) * 2048 / samples) + noise
    scores = cr.detect(A, y, method="bayes", joint=True).p_values
    pd = np.mean(scores[occupied] < np.quantile(scores[~occupied], 0.01))
    expected = cr.predict(0.08, A=A, noise_var=unit, snr_db=snr_db, method="bayes", looks=looks)
    assert pd == pytest.approx(expected.pd, abs=0.025)


def test_bayes_lies_between_the_lasso_and_complete_samples():
    setting = {"noise_var": 2, "snr_db": np.arange(-20, 60, 10), "compression": 0.35}
    prior = np.linspace(0, 0.2, 200)
    own, lasso = cr.predict(prior, method="bayes", **setting), cr.predict(prior, **setting)
    assert (own.variance < lasso.variance).all()
    assert (own.variance > 2 / 0.35).all()
    assert 0.1 < own.min_compression < lasso.min_compression
    # Strong targets are all found, and each uses up one sample.
    assert own.variance[-1] == pytest.approx(2 * 0.9 / 0.25, rel=0.01)


def test_breakdown_and_the_required_snr():
    setting = {"noise_var": 1, "method": "bayes"}
    snr = cr.required_snr(0.1, pd=0.9, compression=0.25, **setting)
    assert cr.predict(0.1, snr_db=snr, compression=0.25, **setting).pd == pytest.approx(0.9)
    with pytest.warns(cr.NotSparseWarning):
        stalled = cr.predict(0.1, snr_db=100, compression=0.16, **setting)
    assert stalled.breakdown
    assert stalled.pd < 0.7


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("method", {"method": "vamp"}),
        ("weights", {"method": "bayes", "weights": 1}),
        ("looks", {"looks": 2}),
        ("looks", {"method": "bayes", "looks": 0}),
        ("compression", {"compression": None}),
        ("compression", {"A": random_fourier(64, 16)}),
    ],
)
def test_bad_input_is_named(name, change):
    with pytest.raises((TypeError, ValueError), match=name):
        cr.predict(0.1, **{"compression": 0.5, "noise_var": 1, "snr_db": 10} | change)
