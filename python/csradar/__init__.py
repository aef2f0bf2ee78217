"""Compressed-sensing radar detection with a false-alarm rate that you set."""

import importlib as _importlib
import typing as _typing

from csradar._common.moved import keep_paths as _keep_paths
from csradar._common.warnings import (
    AliasWarning,
    CalibrationWarning,
    ConvergenceWarning,
    CsradarWarning,
    DataWarning,
    NotSparseWarning,
)
from csradar.detectors import CalibratedDetection, detect
from csradar.detectors.paper import Detection, NaiveDetection, dld, dwld, nwld
from csradar.detectors.sliding import Locations, locate
from csradar.lasso import Solution, weighted_lasso
from csradar.operators import NonuniformFourier, PartialFourier, PulseEchoes

__version__ = "0.4.0"

_keep_paths(__name__, {"_warnings": "_common.warnings"})

__all__ = [
    "AliasWarning",
    "CalibratedDetection",
    "Calibration",
    "CalibrationWarning",
    "Config",
    "ConvergenceWarning",
    "CsradarWarning",
    "DataWarning",
    "Detection",
    "Locations",
    "NaiveDetection",
    "NonuniformFourier",
    "NotSparseWarning",
    "OptimalWeights",
    "PartialFourier",
    "Prediction",
    "PulseEchoes",
    "RadarParameters",
    "RangeDopplerDetector",
    "RangeDopplerMap",
    "Restoration",
    "Solution",
    "Sweep",
    "check_calibration",
    "detect",
    "dld",
    "dwld",
    "experiments",
    "listen",
    "load",
    "locate",
    "measure_antenna_delays",
    "measure_antenna_gains",
    "nwld",
    "optimize_weights",
    "predict",
    "prior_from_tracks",
    "range_doppler",
    "read_config",
    "read_dca1000",
    "read_sweep",
    "reference",
    "required_snr",
    "restore",
    "weighted_lasso",
]

if _typing.TYPE_CHECKING:
    from csradar import experiments, reference
    from csradar.experiments.calibration import Calibration, check_calibration
    from csradar.io import listen, load, read_config, read_dca1000, read_sweep
    from csradar.io.configs.config import Config
    from csradar.io.formats.touchstone import Sweep
    from csradar.radar import (
        RadarParameters,
        RangeDopplerDetector,
        RangeDopplerMap,
        Restoration,
        measure_antenna_delays,
        measure_antenna_gains,
        prior_from_tracks,
        range_doppler,
        restore,
    )
    from csradar.theory import Prediction, predict, required_snr
    from csradar.weights import OptimalWeights, optimize_weights
else:
    # These load on first use: the parts of SciPy that they need take longer than all the rest.
    _MODULES = ("experiments", "reference", "stonesoup")
    _HOMES = {
        "RangeDopplerMap": "radar",
        "Prediction": "theory",
        "OptimalWeights": "weights",
        "Calibration": "experiments.calibration",
        "Config": "io.configs.config",
        "Sweep": "io.formats.touchstone",
        "check_calibration": "experiments.calibration",
        "listen": "io",
        "load": "io",
        "read_config": "io",
        "read_dca1000": "io",
        "read_sweep": "io",
        "RadarParameters": "radar",
        "RangeDopplerDetector": "radar",
        "measure_antenna_delays": "radar",
        "measure_antenna_gains": "radar",
        "prior_from_tracks": "radar",
        "range_doppler": "radar",
        "Restoration": "radar",
        "restore": "radar",
        "predict": "theory",
        "required_snr": "theory",
        "optimize_weights": "weights",
    }

    def __getattr__(name):
        if name in _MODULES:
            return _importlib.import_module(f"csradar.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'csradar' has no attribute {name!r}")
        globals()[name] = getattr(_importlib.import_module(f"csradar.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__():
        return __all__
