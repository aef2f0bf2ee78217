"""What `range_doppler` returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from csradar._results import Array, Result
from csradar.radar.doppler import Cells
from csradar.radar.frames import Profiles
from csradar.radar.parameters import RadarParameters
from csradar.radar.targets import locate


@dataclass(frozen=True, repr=False, eq=False)
class RangeDopplerMap(Result):
    """One frame's detections.

    Maps are (range bin, Doppler bin), with the signs of `numpy.fft.fft` and Doppler centred as
    by `numpy.fft.fftshift`.

    Attributes
    ----------
    targets : numpy.recarray
        One record a target, highest SNR first: `range_bin` and `doppler_bin` (signed,
        fractional), its strongest cell's `p_value` and `snr_db` (over the range bin's median
        `variance`), and whether its range bin is `reliable`. With `radar`, also
        `range` in m and `velocity` in m/s.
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
        """The `power` of a plain FFT with the missing chirps at zero, scaled to the same peaks."""
        kept = self._profiles.values
        used = np.asarray(self.valid[self._profiles.span].any(axis=1))
        chirps = np.zeros((len(used), *kept.shape[1:]), complex)
        chirps[used] = kept * (self._profiles.unit * np.sqrt(len(used)) / len(kept))
        power = (np.abs(np.fft.fft(chirps, len(self.valid), axis=0)) ** 2).mean(axis=1)
        return np.asarray(np.fft.fftshift(power.T, axes=1))

    def plot(self, axes: Any = None) -> Any:
        """Draw the map and its targets beside the zero-filled FFT, and return the figure.

        `axes` is a pair of Matplotlib axes; the default is a new figure.
        """
        from csradar import plots

        return plots.range_doppler(self, axes)


def regrid(values: Array, columns: int) -> Array:
    """A map on a Doppler grid of `columns` bins: each cell takes the nearest one's value."""
    have = values.shape[1]
    if have == columns:
        return values
    nearest = np.rint((np.arange(columns) - columns // 2) * have / columns).astype(int)
    return values[:, (nearest + have // 2) % have]


def assemble(
    profiles: Profiles, cells: Cells, pfa: Array, radar: RadarParameters | None, remove_static: bool
) -> RangeDopplerMap:
    """Threshold the cells, list the targets, and put both in the frame's bins and units."""
    (bins, solved), (chirps, samples) = pfa.shape, profiles.valid.shape
    detected = cells.p_values < pfa
    row, column, at, speed = locate(detected, pfa, cells, profiles.sampling)
    rows, which = np.unique(row, return_inverse=True)
    floor = np.sort(cells.variance[rows], axis=1)[which, solved // 2]
    columns = {
        "range_bin": at,
        "doppler_bin": speed * (chirps / solved),
        "snr_db": 10 * np.log10(cells.power[row, column] / floor),
        "p_value": cells.p_values[row, column],
        "reliable": cells.reliable[row],
    }
    order = np.argsort(-columns["snr_db"], kind="stable")
    if remove_static:
        notch = np.abs(np.arange(solved) - solved // 2) <= 1  # a static return's three cells
        detected[:, notch] = False
        order = order[~notch[column[order]]]

    ranges, velocities = np.arange(float(bins)), np.arange(float(chirps)) - chirps // 2
    if radar is not None:
        metres, rate = radar.range_step(samples), radar.velocity_step(chirps)
        ranges, velocities = radar.first_gate + metres * ranges, rate * velocities
        columns["range"] = radar.first_gate + metres * at
        columns["velocity"] = rate * columns["doppler_bin"]
    targets = np.empty(len(order), [(name, values.dtype) for name, values in columns.items()])
    for name, values in columns.items():
        targets[name] = values[order]
    return RangeDopplerMap(
        targets=targets.view(np.recarray),
        detected=regrid(detected, chirps),
        p_values=regrid(cells.p_values, chirps),
        power=regrid(cells.power * profiles.unit**2, chirps),
        variance=regrid(cells.variance * profiles.unit**2, chirps),
        pfa=regrid(pfa, chirps),
        reliable=cells.reliable,
        valid=profiles.valid,
        left_out=profiles.left_out,
        ranges=ranges,
        velocities=velocities,
        radar=radar,
        _profiles=profiles,
    )
