"""The adapter, against Stone Soup itself."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition import linear
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState
from stonesoup.types.track import Track
from stonesoup.updater.kalman import KalmanUpdater

import csradar as cr
from csradar import stonesoup as adapter
from csradar.experiments.fmcw import simulate
from radar.helpers import RADAR

NOW = datetime(2025, 1, 1)
STEPS = np.array([RADAR.range_step(64), RADAR.velocity_step(64)])
GRID = {"shape": (64, 64), "radar": RADAR}


def detect(snr_db, seed, **options):
    frame = simulate([(20.3, -7.2, snr_db)], chirps=64, samples=64, seed=seed)
    return cr.range_doppler(frame, 1e-8, **options)


def test_a_detection_updates_a_kalman_filter():
    (detection,) = adapter.detections(detect(40, 0, radar=RADAR), NOW)
    assert isinstance(detection, Detection)
    assert detection.metadata["snr_db"] > 35
    vague = GaussianState([0, 0], 100 * np.eye(2), timestamp=NOW)
    updated = KalmanUpdater(None).update(SingleHypothesis(vague, detection))
    assert updated.timestamp == NOW
    np.testing.assert_allclose(updated.mean.ravel() / STEPS, [20.3, -7.2], atol=0.05)


def test_the_default_covariance_matches_the_errors():
    scores = []
    for seed in range(100):
        (detection,) = adapter.detections(detect(22, seed, radar=RADAR), NOW)
        error = np.ravel(detection.state_vector) - STEPS * [20.3, -7.2]
        scores.append(error**2 / np.diag(detection.measurement_model.covar()))
    assert 0.5 < np.mean(scores) < 1.3


def test_tracks_are_predicted_to_the_frames_time():
    state = GaussianState([2, 1], np.diag([0.01, 0.04]), timestamp=NOW)
    track = Track([state], init_metadata={"existence": 0.6})
    predictor = KalmanPredictor(linear.ConstantVelocity(0))
    prior = adapter.prior({track}, NOW + timedelta(seconds=0.5), predictor, **GRID)
    expected = cr.prior_from_tracks([2.5, 1], [[0.02, 0.02], [0.02, 0.04]], 0.6, **GRID)
    np.testing.assert_allclose(prior, expected)
    np.testing.assert_allclose(adapter.prior([], NOW, predictor, **GRID), 1e-3)


def test_a_larger_state_needs_a_measurement_model():
    track = Track([GaussianState([2, 1, 0], 0.01 * np.eye(3), timestamp=NOW)])
    predictor = KalmanPredictor(linear.ConstantAcceleration(0))
    with pytest.raises(ValueError, match="measurement_model"):
        adapter.prior([track], NOW, predictor, **GRID)
    model = LinearGaussian(ndim_state=3, mapping=(0, 1), noise_covar=np.eye(2))
    prior = adapter.prior([track], NOW, predictor, measurement_model=model, existence=1, **GRID)
    np.testing.assert_allclose(prior, cr.prior_from_tracks([2, 1], 0.01 * np.eye(2), **GRID))


def test_detections_need_units():
    with pytest.raises(ValueError, match="radar="):
        adapter.detections(detect(40, 0), NOW)
