"""What `range_doppler` returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from csradar._results import Array, Result
from csradar.radar.frames import Profiles
from csradar.radar.parameters import RadarParameters


@dataclass(frozen=True, repr=False, eq=False)
class RangeDopplerMap(Result):
    """One frame's detections.

    Maps are (range bin, Doppler bin), with the signs of `numpy.fft.fft` and Doppler centred as
    by `numpy.fft.fftshift`.

    Attributes
    ----------
    targets : numpy.recarray
        One record a target, highest SNR first: `range_bin` and `doppler_bin` (signed,
        fractional), the `snr_db` and `p_value` of its strongest cell, and whether its range bin
        is `reliable`. With `radar`, also `range` in m and `velocity` in m/s.
    detected : ndarray of bool
        The cells whose p-value is under their `pfa`.
    p_values : ndarray
        The probability that an empty cell would look as strong.
    power : ndarray
        The debiased estimate's squared magnitude, averaged over the antennas. With every
        sample valid it is that of the Hann-tapered, orthonormal 2-D FFT.
    variance : ndarray
        The mean of `power` on an empty cell.
    pfa : ndarray
        Each cell's own false-alarm probability.
    reliable : ndarray of bool, shape (range bins,)
        False where `pfa` may not hold.
    valid : ndarray of bool, shape (chirps, samples)
        The samples that were used.
    left_out : dict
        The number of other samples for each cause: "valid" (the caller's mask), "not finite",
        "zero-filled", "start-up", "interference" and "rest of chirp" (a chirp mostly bad).
    ranges, velocities : ndarray
        The maps' axes in m and m/s; in bins without `radar`.
    radar : RadarParameters or None
    """

    targets: np.recarray[Any, Any]
    detected: Array
    p_values: Array = field(repr=False)
    power: Array = field(repr=False)
    variance: Array = field(repr=False)
    pfa: Array = field(repr=False)
    reliable: Array
    valid: Array = field(repr=False)
    left_out: dict[str, int]
    ranges: Array = field(repr=False)
    velocities: Array = field(repr=False)
    radar: RadarParameters | None = field(repr=False)
    _profiles: Profiles = field(repr=False)

    @property
    def zero_filled(self) -> Array:
        """The `power` that a plain FFT gives with the missing chirps set to zero."""
        kept = self._profiles.values
        chirps = np.zeros((len(self.valid), *kept.shape[1:]), complex)
        chirps[self.valid.any(axis=1)] = kept
        spectrum = np.fft.fft(chirps, axis=0, norm="ortho") * self._profiles.unit
        power = (np.abs(spectrum) ** 2).mean(axis=1)
        return np.asarray(np.fft.fftshift(power.T, axes=1))

    def plot(self, axes: Any = None) -> Any:
        """Draw the map and its targets beside the zero-filled FFT, and return the figure.

        `axes` is a pair of Matplotlib axes; the default is a new figure.
        """
        from csradar import plots

        return plots.range_doppler(self, axes)
