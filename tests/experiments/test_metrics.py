import numpy as np
import pytest
from scipy.stats import binomtest

from csradar.experiments import count_detections, detection_rates


def test_rates_of_a_small_table():
    occupied = [[1, 0, 0], [1, 1, 0], [0, 0, 0]]
    detected = [[1, 1, 0], [0, 1, 0], [1, 1, 0]]
    m = detection_rates(count_detections(detected, occupied))
    assert (m.pfa.events, m.pfa.chances, m.pfa.value, m.pd.value) == (3, 6, 0.5, 2 / 3)
    np.testing.assert_equal(m.cell_pfa.value, [1, 1, 0])
    np.testing.assert_equal(m.cell_pd.value, [0.5, 1, np.nan])
    assert (m.cell_pd.low[2], m.cell_pd.high[2]) == (0, 1)


@pytest.mark.parametrize("events", [0, 3, 40])
def test_cell_intervals_are_exact(events):
    detected = (np.arange(40) < events)[:, None]
    rate = detection_rates(count_detections(detected, False), confidence=0.9).cell_pfa
    exact = binomtest(events, 40).proportion_ci(0.9)
    assert (rate.low[0], rate.high[0]) == pytest.approx(tuple(exact), abs=1e-9)


def test_total_intervals_cover_when_cells_move_together():
    rng = np.random.default_rng(0)
    trials, repeats = 200, 400
    frame_rate = rng.uniform(0, 0.4, (trials, repeats, 1))
    detected = rng.random((trials, repeats, 64)) < frame_rate
    rate = detection_rates(count_detections(detected, False)).pfa
    covered = np.mean((rate.low < 0.2) & (rate.high > 0.2))
    # Binomial intervals would cover 56% of the time.
    assert covered == pytest.approx(0.95, abs=3.5 * np.sqrt(0.95 * 0.05 / repeats))


def test_cases_and_grids_keep_their_axes():
    rng = np.random.default_rng(1)
    detected, occupied = rng.random((9, 2, 4, 5)) < 0.5, rng.random((9, 1, 4, 5)) < 0.5
    m = detection_rates(count_detections(detected, occupied, cell_axes=2))
    assert m.cell_pd.value.shape == (2, 4, 5)
    assert m.pd.value[1] == detected[:, 1][occupied[:, 0]].mean()


def test_bad_input_is_named():
    flags = np.zeros((3, 4), bool)
    with pytest.raises(TypeError, match="occupied"):
        count_detections(flags, flags + 0.5j)
    with pytest.raises(ValueError, match="occupied"):
        count_detections(flags, flags.T)
    with pytest.raises(ValueError, match="detected"):
        count_detections(flags[0], flags[0])
    with pytest.raises(ValueError, match="counts"):
        detection_rates({})
    with pytest.raises(ValueError, match="confidence"):
        detection_rates(count_detections(flags, flags), confidence=95)
