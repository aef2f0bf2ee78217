"""Measurement matrices, and the arrays of frames that go with them."""

from csradar.operators.adapters import as_measurement
from csradar.operators.base import Measurement
from csradar.operators.fourier import PartialFourier
from csradar.operators.frames import Frames

__all__ = ["Frames", "Measurement", "PartialFourier", "as_measurement"]
