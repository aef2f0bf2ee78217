"""Performance without simulation, from state evolution."""

from csradar.theory.prediction import Prediction, predict, required_snr

__all__ = ["Prediction", "predict", "required_snr"]
