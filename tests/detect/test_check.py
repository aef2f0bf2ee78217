import numpy as np
import pytest

import csradar as cr
from csradar.experiments import random_fourier

PRIOR = np.where(np.arange(64).reshape(8, 8) < 8, 0.5, 0.02)


@pytest.fixture(scope="module")
def checked():
    A = random_fourier((8, 8), 40)
    return cr.check_calibration(A, PRIOR, pfa=[0.05, 0.01, 1e-9], trials=2000, threads=1)


def test_counts(checked):
    assert checked.kinds == ("likely", "other")
    expected = 2000 * np.array([8 * 0.5, 56 * 0.98])
    np.testing.assert_allclose(checked.observed.chances[:, 0], expected, rtol=0.03)
    np.testing.assert_allclose(checked.ratio[:, :2], 1, atol=0.3)
    assert checked.cell_pfa.shape == (3, 8, 8)
    assert checked.cell_pfa[0, 1:].mean() == pytest.approx(checked.observed.value[1, 0], rel=0.01)
    # A Rayleigh target at 20 dB, with a variance of 1 to 2 times the matched filter's.
    assert 0.01 ** (2 / 102) < checked.pd[1] < 0.01 ** (1 / 101)
    assert len(str(checked).splitlines()) == 7


def test_threads_do_not_matter(checked):
    A = random_fourier((8, 8), 40)
    again = cr.check_calibration(A, PRIOR, pfa=[0.05, 0.01, 1e-9], trials=2000, threads=2)
    np.testing.assert_array_equal(again.observed.events, checked.observed.events)


def test_plot(checked):
    ax = checked.plot()
    likely = ax.containers[0][0]
    np.testing.assert_array_equal(likely.get_xdata(), [0.05, 0.01])
    np.testing.assert_array_equal(likely.get_ydata(), checked.observed.value[0, :2])


def test_it_exposes_a_bad_mask():
    with pytest.warns(cr.AliasWarning):
        result = cr.check_calibration(cr.PartialFourier(64, range(0, 64, 2)), pfa=1e-3, trials=300)
    assert result.observed.low[0, 0] > 5e-3
    assert result.unreliable == 1


def test_noise_alone_and_crowds():
    A = random_fourier(64, 32)
    assert np.isnan(cr.check_calibration(A, truth=0, trials=10).pd).all()
    with pytest.warns(cr.CalibrationWarning, match="flagged"):
        cr.check_calibration(A, truth=0.7, known_noise=True, trials=10)


@pytest.mark.parametrize(
    ("name", "value"), [("pfa", []), ("pfa", 2), ("truth", 2), ("prior", [0.1] * 3), ("trials", 0)]
)
def test_bad_input_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        cr.check_calibration(random_fourier(64, 32), **{name: value})
