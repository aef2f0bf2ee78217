"""Figures, drawn with Matplotlib, which is imported on use."""

from csradar.plots._style import pyplot
from csradar.plots.maps import detection, range_doppler

__all__ = ["detection", "pyplot", "range_doppler"]
