"""An adapter for the Stone Soup tracking framework: tracks give the prior, targets its detections.

A measurement is (range in m, range rate in m/s), so the radar's parameters are needed. Stone
Soup is imported on use.
"""

import math
from collections.abc import Iterable
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from csradar._extras import require
from csradar._results import Array
from csradar.radar import RadarParameters, RangeDopplerMap, prior_from_tracks
from csradar.radar.priors import FLOOR

__all__ = ["detections", "prior"]

# Error in bins of a position interpolated under a Hann taper: its variance is about
# _SPREAD / SNR, and never under that of a target which is not quite a point.
_SPREAD, _LEAST = 0.35, 0.03**2


def _stonesoup(name: str) -> Any:
    return require(f"stonesoup.{name}", "stonesoup")


def _check_model(model: Any) -> None:
    if model is not None and getattr(model, "ndim_meas", None) != 2:
        raise ValueError("measurement_model must measure two values: range, then range rate")


def detections(
    result: RangeDopplerMap, timestamp: datetime, measurement_model: Any = None
) -> set[Any]:
    """A frame's targets as Stone Soup detections of (range, range rate).

    Parameters
    ----------
    result : RangeDopplerMap
        From `range_doppler` with `radar` given.
    timestamp : datetime.datetime
    measurement_model : stonesoup.models.measurement.MeasurementModel, optional
        From the tracker's state to (range, range rate). By default the state is that pair,
        and each detection's covariance follows from its SNR.

    Returns
    -------
    set of stonesoup.types.detection.Detection
        The `metadata` of each holds its target's record.
    """
    if result.radar is None:
        raise ValueError("result has no units: pass radar=RadarParameters(...) to range_doppler")
    _check_model(measurement_model)
    detection = _stonesoup("types.detection").Detection
    linear = _stonesoup("models.measurement.linear").LinearGaussian
    chirps, samples = result.valid.shape
    steps = np.array([result.radar.range_step(samples), result.radar.velocity_step(chirps)])
    found = set()
    for target in result.targets:
        record = dict(zip(target.dtype.names, target.item(), strict=True))
        model = measurement_model
        if model is None:
            spread = _SPREAD * math.pow(10, -record["snr_db"] / 10) + _LEAST
            model = linear(ndim_state=2, mapping=(0, 1), noise_covar=np.diag(spread * steps**2))
        state = [[record["range"]], [record["velocity"]]]
        found.add(detection(state, timestamp=timestamp, measurement_model=model, metadata=record))
    return found


def prior(
    tracks: Iterable[Any],
    timestamp: datetime,
    predictor: Any,
    *,
    shape: tuple[int, int],
    radar: RadarParameters,
    measurement_model: Any = None,
    existence: ArrayLike | None = None,
    samples: int | None = None,
    floor: float = FLOOR,
) -> Array:
    """The prior map for the frame at `timestamp`, from Stone Soup tracks.

    Parameters
    ----------
    tracks : iterable of stonesoup.types.track.Track
        Their states must have a mean and a covariance.
    timestamp : datetime.datetime
    predictor : stonesoup.predictor.Predictor
        Brings each track to `timestamp`.
    shape, radar, samples, floor
        As in `csradar.prior_from_tracks`.
    measurement_model : stonesoup.models.measurement.MeasurementModel, optional
        As in `detections`. A nonlinear one is linearised at each prediction.
    existence : float or array_like, optional
        The probability that each track is real. The default is the state's
        `existence_probability`, else the track's metadata "existence", else 0.9.

    Returns
    -------
    ndarray of that shape
    """
    _check_model(measurement_model)
    means, covariances, chances = [], [], []
    for track in tracks:
        predicted = predictor.predict(track.state, timestamp=timestamp)
        mean, covariance = predicted.mean, predicted.covar
        if measurement_model is not None:
            centre = _stonesoup("types.state").State(mean)
            slope = measurement_model.jacobian(centre)
            mean, covariance = measurement_model.function(centre), slope @ covariance @ slope.T
        if len(mean) != 2:
            raise ValueError(
                f"tracks have states of {len(mean)} values: pass a measurement_model that turns "
                "them into range and range rate"
            )
        means.append(np.asarray(mean, float).ravel())
        covariances.append(np.asarray(covariance, float))
        stated = track.metadata.get("existence", 0.9)
        chances.append(float(getattr(predicted, "existence_probability", stated)))
    return prior_from_tracks(
        means,
        covariances,
        chances if existence is None else existence,
        shape=shape,
        radar=radar,
        samples=samples,
        floor=floor,
    )
