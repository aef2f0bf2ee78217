"""Measurement matrices, and the arrays of snapshots that go with them."""

from csradar.operators.adapters import as_measurement
from csradar.operators.base import Measurement
from csradar.operators.batch import Snapshots
from csradar.operators.fourier import PartialFourier

__all__ = ["Measurement", "PartialFourier", "Snapshots", "as_measurement"]
