"""The targets that a search of the core gives.

The last axis of a frame is called range here and the first Doppler, whatever they measure.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from csradar._common.results import Array

EVEN_VAR = 1 / 12  # of a position that may lie anywhere in its bin


@dataclass(frozen=True)
class Tones:
    """One value for each tone. Positions are in bins, at the middle of the frame."""

    range: Array
    doppler: Array
    range_var: Array
    doppler_var: Array
    walk: Array  # the range bins that it crosses in the frame
    bend: Array  # the Doppler bins
    amplitudes: Array  # (tones, antennas), at the frame's first sample
    ratio: Array  # power over its variance, averaged over the antennas
    channels: Array  # the independent antennas
    p_value: Array
    fitted: Array  # false for a peak of the residual
    spread: Array  # wide in Doppler
    cell: Array  # flat, in a map of (range bins, chirps) in FFT order
    # The last four are set only in a frame's search.
    snr: Array  # its cell's power over the usual noise in its range bin
    offset: Array  # whether it is the ADC's offset
    mirror: Array  # an I/Q image
    sidelobe: Array  # or likely a range sidelobe

    def __len__(self) -> int:
        return len(self.range)

    def __getitem__(self, which: Any) -> "Tones":
        if isinstance(which, np.ndarray) and which.dtype == bool:
            which = which.nonzero()[0]
        return Tones(*[values[which] for values in vars(self).values()])

    def significant(self, pfa: Array) -> Array:
        """Which pass `pfa`, one number or a map."""
        return np.asarray(self.p_value < (pfa.ravel()[self.cell] if pfa.ndim else pfa))


def circular(difference: Array | float, length: float) -> Array:
    """A difference on a circle, from -length / 2 to length / 2."""
    return np.asarray(difference - length * np.floor(difference / length + 0.5))
