"""The threshold law for several antennas."""

import numpy as np
import pytest
from scipy import integrate, stats

import csradar as cr
from csradar.experiments.fmcw import simulate
from csradar.radar.antennas import survival
from radar.helpers import SCENE, half, noise, rate_ratio, reports


@pytest.mark.parametrize("antennas", [2, 8, 192])
@pytest.mark.parametrize("correlation", [0, 1e-4, 0.05, 0.6])
def test_the_law_matches_a_numerical_convolution(antennas, correlation):
    large, rest = 1 + (antennas - 1) * correlation, stats.gamma(antennas - 1, scale=1 - correlation)
    for total in antennas + np.sqrt(antennas) * np.array([-1.0, 2, 9]):
        inner, _ = integrate.quad(
            lambda x, total=total: rest.pdf(x) * np.exp((x - total) / large), 0, total, epsabs=0
        )
        found = survival(np.array([[total]]), antennas, np.array([correlation]))
        assert found.item() == pytest.approx(inner + rest.sf(total), rel=1e-6, abs=0)


@pytest.mark.parametrize("correlation", [0, 0.3, 0.95])
def test_pfa_holds_with_unequal_gains_and_shared_noise(correlation):
    rng, results = np.random.default_rng(0), []
    for seed in range(12):
        shared = np.sqrt(correlation / (1 - correlation)) * noise(rng, 128, 1, 128)
        frame = (simulate(SCENE, antennas=4, seed=rng) + shared) * noise(rng, 4, 1)
        results.append(cr.range_doppler(frame, valid=half(seed)))
    # 1,300 and 130 are expected. Taking the antennas as independent gives 4 and 14 at 0.95.
    assert 0.6 < rate_ratio(results, 1e-2) < 1.3
    assert 0.4 < rate_ratio(results, 1e-3) < 1.5


def test_eight_antennas_find_more_than_one():
    truth = [(r, 30 - r // 2, 10) for r in range(4, 124, 4)]
    frame = simulate(truth, antennas=8, seed=0)
    eight, one = (cr.range_doppler(f, valid=half(0)) for f in (frame, frame[:, 0]))
    assert sum(reports(eight, r, d) for r, d, _ in truth) >= 27
    assert sum(reports(one, r, d) for r, d, _ in truth) <= 12


def test_a_dead_antenna_is_left_out():
    frame = simulate(SCENE, antennas=3, seed=0)
    expected = cr.range_doppler(frame[:, ::2])
    frame[:, 1] = 0
    with pytest.warns(cr.DataWarning, match=r"antennas \[1\]"):
        np.testing.assert_array_equal(cr.range_doppler(frame, valid="auto").power, expected.power)
