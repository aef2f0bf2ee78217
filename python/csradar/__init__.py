"""Compressed-sensing radar detection with a false-alarm rate that you set."""

from importlib import import_module
from typing import Any

_HOMES = {
    "PartialFourier": "operators",
    "weighted_lasso": "lasso",
    "dwld": "detectors.paper",
    "dld": "detectors.paper",
    "nwld": "detectors.paper",
    "detect": "detectors",
    "predict": "theory",
    "required_snr": "theory",
    "optimize_weights": "weights",
    "check_calibration": "experiments.calibration",
    "range_doppler": "radar",
    "RadarParameters": "radar",
    "RangeDopplerDetector": "radar",
    "prior_from_tracks": "radar",
    "load": "io",
    "read_dca1000": "io",
    "CsradarWarning": "_warnings",
    "CalibrationWarning": "_warnings",
    "AliasWarning": "_warnings",
    "NotSparseWarning": "_warnings",
    "ConvergenceWarning": "_warnings",
    "DataWarning": "_warnings",
}


def __getattr__(name: str) -> Any:
    if name in ("reference", "experiments"):
        return import_module(f"csradar.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'csradar' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"csradar.{_HOMES[name]}"), name)
    return value
