"""Weights from theory against the paper's Monte-Carlo search, on one thread.

Run with `pytest bench/test_weights.py`. Each group's table shows the ratio of the two methods.
"""

import numpy as np
import pytest

import csradar as cr
from csradar.experiments import paper_prior

SETTING = {"compression": 0.5, "noise_var": 0.01, "snr_db": 15}
PRIORS = {
    "prior 1": paper_prior(1),
    "prior 2": paper_prior(2),
    "512 values": 0.002 + 0.7 * np.exp(-(np.linspace(-5, 7, 512) ** 2)),
}


@pytest.mark.parametrize("method", ["theory", "monte-carlo"])
@pytest.mark.parametrize("model", ["linear", "exponential", "free"])
@pytest.mark.parametrize("prior", PRIORS)
def test_optimize_weights(benchmark, prior, model, method):
    benchmark.group = f"optimize_weights, {prior}, {model}"
    options = {**SETTING, "model": model, "method": method, "threads": 1}
    rounds = 20 if method == "theory" else 1
    best = benchmark.pedantic(cr.optimize_weights, (PRIORS[prior],), options, rounds=rounds)
    expected = cr.predict(PRIORS[prior], best.weights, **SETTING)
    assert best.variance == pytest.approx(expected.variance, rel=0.03)


@pytest.mark.parametrize("prior", PRIORS)
def test_predict(benchmark, prior):
    benchmark.group = "predict"
    weights = cr.optimize_weights(PRIORS[prior], **SETTING).weights
    assert not benchmark(cr.predict, PRIORS[prior], weights, **SETTING).breakdown
