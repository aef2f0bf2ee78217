"""What a search for tones gives, which the core's results and their reference share.

The last axis of a frame is called range here and the first Doppler, whatever they measure.
"""

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from csradar._results import Array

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
    cell: Array  # flat, in a map of (range bins, chirps) in FFT order

    def __len__(self) -> int:
        return len(self.range)

    def __getitem__(self, which: Any) -> "Tones":
        if isinstance(which, np.ndarray) and which.dtype == bool:
            which = which.nonzero()[0]
        return Tones(*[values[which] for values in vars(self).values()])

    def significant(self, pfa: Array) -> Array:
        """Which pass `pfa`, one number or a map."""
        return np.asarray(self.p_value < (pfa.ravel()[self.cell] if pfa.ndim else pfa))

    @staticmethod
    def none(antennas: int) -> "Tones":
        """No tone."""
        kinds = {
            "amplitudes": np.zeros((0, antennas), complex),
            "fitted": np.zeros(0, bool),
            "cell": np.zeros(0, int),
        }
        return Tones(*(kinds.get(f.name, np.zeros(0)) for f in fields(Tones)))

    @staticmethod
    def join(*parts: "Tones") -> "Tones":
        """All of them, in order."""
        return Tones(*map(np.concatenate, zip(*[vars(p).values() for p in parts], strict=True)))


@dataclass(frozen=True)
class Fit:
    """A frame's tones, and what is left. Maps are (range bins, chirps) in FFT order."""

    tones: Tones
    p_values: Array  # of the peaks that are not in `tones`; 1 in the other cells
    power: Array  # of the Hann-tapered picture
    variance: float  # of a cell of the picture, over the noise power of a sample
    residual: Array  # its power over the floor, on the search's (columns, rows)
    rows: dict[str, Array]  # levels on the search's rows
    steps: tuple[float, float]  # bins between the search's rows, and between its columns
    widths: tuple[float, float]  # bins in a resolution cell, in range and in Doppler
    colour: Array  # the antennas' noise is `colour.T` times white noise
    alias: float  # the highest correlation of two positions on different lobes
    full: bool
    converged: bool
    shape: tuple[int, int] = field(kw_only=True)  # chirps and samples
    count: int = field(kw_only=True)  # of the valid samples
    gated: bool = field(kw_only=True)
    real: bool = field(kw_only=True)

    def row(self, at: Array) -> Array:
        """The search's row nearest to each range."""
        count = len(self.rows["noise"])
        row = np.rint(at / self.steps[0]).astype(int)
        if self.real:
            half = count - 3
            return np.asarray(1 + np.abs((row + half) % (2 * half) - half))
        return np.asarray(row % count)

    @cached_property
    def gain(self) -> float:
        """The antennas' mean noise power, over that of the whitened ones in `rows`."""
        return float(np.square(np.abs(self.colour)).sum() / len(self.colour))

    @cached_property
    def picture_noise(self) -> Array:
        """The mean of `power` in each range bin, where there is only noise."""
        return self.by_bin("noise") * self.gain * self.variance

    @property
    def over_floor(self) -> Array:
        """The noise in each of the search's rows, over the floor around it."""
        return np.asarray(self.rows["noise"] / self.rows["floor"])

    @cached_property
    def _bin_rows(self) -> Array:
        return self.row(np.arange(len(self.power)))

    def by_bin(self, name: str) -> Array:
        """One of `rows` in each range bin."""
        return np.asarray(self.rows[name][self._bin_rows])


def circular(difference: Array | float, length: float) -> Array:
    """A difference on a circle, from -length / 2 to length / 2."""
    return np.asarray(difference - length * np.floor(difference / length + 0.5))
