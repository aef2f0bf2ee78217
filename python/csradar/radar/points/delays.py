"""Feed lines of unequal length, which put one echo at another range on each antenna."""

from dataclasses import replace

import numpy as np

from csradar._common.warnings import DataWarning, warn
from csradar.radar.frame.samples import Frame
from csradar.radar.points.parameters import RadarParameters


def taken_out(frame: Frame, radar: RadarParameters) -> Frame:
    """Multiply each antenna by exp(-2 pi i slope delay t), with t = 0 in the chirp's middle."""
    if not radar.antenna_delays or not any(radar.antenna_delays):
        return frame
    if frame.real or frame.gated:
        warn(
            "antenna_delays are ignored, since they can only be taken out of the complex samples "
            "of a sweep: leave them out, or pass such samples",
            DataWarning,
        )
        return frame
    samples = frame.cube.shape[2]
    cycles = np.outer(radar._beats[frame.alive], np.arange(samples) - (samples - 1) / 2)
    ramp = np.exp(-2j * np.pi * cycles).astype(frame.cube.dtype)
    with np.errstate(invalid="ignore", over="ignore"):  # samples left out may hold anything
        return replace(frame, cube=frame.cube * ramp, kept=frame.kept * ramp)
