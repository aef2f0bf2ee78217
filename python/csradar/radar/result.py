"""What `range_doppler` returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from csradar._common.hann import hann
from csradar._common.results import Array, Result
from csradar._common.tones import EVEN_VAR, Tones, circular
from csradar.radar.frame import mistakes
from csradar.radar.frame.samples import Frame
from csradar.radar.pictures import Picture
from csradar.radar.points import bearings
from csradar.radar.points.cloud import Points, points
from csradar.radar.points.clusters import clusters
from csradar.radar.points.parameters import RadarParameters
from csradar.radar.points.scatterers import Scatterers
from csradar.radar.scene import Scene

_LOWEST_SNR = 1e-3  # a target in a null of the picture still has a finite snr_db
_DEVIATIONS, _BIAS = 3, 0.05  # how far under zero range a target may be fitted: errors, and bins
_HANN_POWER = 3 / 8
_IN_GATE = 0.49  # under half a gate, so that a range rounds to its own


@dataclass(frozen=True, repr=False, eq=False)
class RangeDopplerMap(Result):
    """One frame's detections.

    Maps are (range bin, Doppler bin), with the signs of `numpy.fft.fft` and Doppler centred as
    by `numpy.fft.fftshift`.

    Attributes
    ----------
    targets : numpy.recarray
        One record a target, highest SNR first: `range_bin` and `doppler_bin` (signed,
        fractional, at the middle of the frame), `snr_db` (its cell's `power` over the range bin's
        median `variance`), `p_value`, whether its range bin is `reliable`, the standard
        deviations `range_bin_std` and `doppler_bin_std`, and `spread` for a return that is wide
        in Doppler. With `radar`, also `velocity` in m/s, and `range` in m, which is free of the
        Doppler shift that `range_bin` holds. What looks like the
        `adc_offset`, or like the I/Q `mirror` image of a stronger target, is marked so, is not
        `reliable`, and comes last. Nor is a likely range sidelobe of a stronger target.
        `power_db` is the mean of ``abs(amplitudes) ** 2`` in dB of the
        samples' own unit. Each peak of an extended target is a record, and the records of one
        object share their `cluster`, which counts from 0: they touch in the picture, move alike and
        do not plainly differ in bearing.

        With the radar's `antennas`: `azimuth` and `elevation` in radians, `x`, `y` and `z` in m,
        a `_std` for each, and `ambiguous` where another bearing fits about as well. Targets that
        share a cell have a record each. An angle that the array cannot measure is 0, with a
        deviation of NaN. With `unfold`: `velocity` is that of ``doppler_bin + folds * chirps``,
        and `velocity_ambiguous` marks a doubt of `folds`. With `doppler_shifts` it also marks a
        velocity that the shifts cannot tell. Neither ambiguity is `reliable`.
    amplitudes : ndarray, shape (targets, antennas)
        Each target's complex amplitude in the frame's first sample, with the radar's
        `antenna_gains` and its transmitters' delays taken out. NaN on an antenna that was left
        out, and for a return that keeps no phase.
    detected : ndarray of bool
        The cells whose p-value is under their `pfa`: each target's nearest, and for a strong
        one the others that it lies between.
    p_values : ndarray
        The probability that an empty cell would hold a peak as high; 1 where there is no peak.
    power : ndarray
        The debiased frame's Hann-tapered, orthonormal 2-D FFT, squared and averaged over the
        antennas. Dense returns are listed from it; lone points are tested with no taper.
    variance : ndarray
        The mean of `power` on an empty cell.
    clutter : ndarray of bool
        The cells that hold clutter, where a target must stand out of it.
    pfa : ndarray
        Each cell's own false-alarm probability.
    reliable : ndarray of bool, shape (range bins,)
        False where `pfa` may not hold.
    valid : ndarray of bool, shape (chirps, samples)
        The samples that were used on all antennas.
    valid_by_antenna : ndarray of bool
        The samples that were used, in the frame's shape.
    left_out : dict
        The number of other samples for each cause: "valid" (the caller's mask), "not finite",
        "zero-filled", "clipped", "start-up", "interference" and "rest of chirp" (a chirp mostly
        bad).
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
    amplitudes: Array = field(repr=False)
    clutter: Array = field(repr=False)
    _kept: Array = field(repr=False)  # the chirps in use, tapered if they are transformed
    _transformed: bool = field(repr=False)
    _gated: bool = field(repr=False)
    valid_by_antenna: Array = field(default=None, repr=False)  # type: ignore[arg-type]

    @property
    def zero_filled(self) -> Array:
        """The `power` of a plain FFT with the missing samples at zero, scaled to the same peaks."""
        chirps, samples = self.valid.shape
        used = np.asarray(self.valid_by_antenna.reshape(chirps, -1).any(axis=1))
        profiles = np.zeros((chirps, *self._kept.shape[1:]), complex)
        profiles[used] = self._kept
        if not self._transformed:
            profiles *= hann(chirps)[:, None, None] / (self._share or 1)
            if not self._gated:
                profiles = np.fft.fft(profiles * hann(samples), norm="ortho")
        spectrum = np.fft.fft(profiles[..., : len(self.ranges)], axis=0, norm="ortho")
        return np.asarray(np.fft.fftshift((np.abs(spectrum) ** 2).mean(axis=1).T, axes=1))

    @property
    def _share(self) -> float:
        """Of the live antennas' samples, those that were used."""
        antennas = self.valid_by_antenna.size // self.valid.size
        return float(self.valid_by_antenna.mean() * antennas / self._kept.shape[1])

    def __setstate__(self, state: dict[str, Any]) -> None:
        if (old := state.pop("_profiles", None)) is not None:  # pickled by version 0.1
            valid = state["valid"]
            scale = old.unit * np.sqrt(len(valid[old.span]) * len(valid)) / len(old.values)
            unknown = np.full((len(state["targets"]), old.values.shape[1]), np.nan, complex)
            state |= {"amplitudes": unknown, "_kept": old.values * scale}
            state |= {"_transformed": True, "_gated": old.sampling == "gated"}
        state.setdefault("clutter", np.zeros(state["detected"].shape, bool))  # before version 0.3
        (chirps, samples), antennas = state["valid"].shape, state["amplitudes"].shape[1]
        each = np.broadcast_to(state["valid"][:, None], (chirps, antennas, samples))
        self.__dict__.update({"valid_by_antenna": each, **state})

    def plot(self, axes: Any = None) -> Any:
        """Draw the map and its targets beside the zero-filled FFT, and return the figure.

        One gate is drawn as a spectrum, and targets with bearings also from above. `axes` is a
        pair of Matplotlib axes, or three for that view; the default is a new figure.
        """
        floor = float(np.median(self.variance)) or 1.0
        powers = {
            "Zero-filled FFT": self.zero_filled / floor,
            f"csradar, pfa {self.pfa.mean():.2g}": self.power / floor,
        }
        title = f"{self._share:.0%} of the samples in use"
        picture = Picture(self.radar, self.power.shape, self.valid.shape[1])
        return picture.frame(axes, powers, self.targets, self.reliable, title)


def assemble(
    frame: Frame,
    scene: Scene,
    pfa: Array,
    radar: RadarParameters | None,
    limits: tuple[float, float] | None,
    unfold: bool,
    unsure_band: Array | None,
    masks: tuple[Array, Array],
    dense: Scatterers | None,
    threads: int,
) -> RangeDopplerMap:
    """The last stage: centre the maps, and list the targets in bins and in units."""
    (bins, chirps), samples = scene.power.shape, frame.valid.shape[1]
    tones, reliable = scene.targets, scene.doubts == 0
    row = tones.cell // chirps
    at, at_std = _ranges(frame, scene.power, tones)
    artefact = tones.offset | tones.mirror
    if scene.repeats:
        mistakes.warn_of_repeats(scene.repeats)
    columns = {
        "range_bin": at,
        "doppler_bin": circular(tones.doppler, chirps),
        "snr_db": 10 * np.log10(np.maximum(tones.snr, _LOWEST_SNR)),
        "p_value": tones.p_value,
        "reliable": reliable[row] & ~(artefact | tones.sidelobe | bool(scene.repeats)),
    }
    ranges, velocities = np.arange(float(bins)), np.arange(float(chirps)) - chirps // 2
    if radar is not None:
        metres, rate = radar.range_step(samples), radar.velocity_step(chirps)
        ranges, velocities = radar.first_gate + metres * ranges, rate * velocities
        columns["range"] = radar.first_gate + metres * at
        columns["velocity"] = rate * columns["doppler_bin"]
    columns |= {
        "range_bin_std": at_std,
        "doppler_bin_std": np.sqrt(tones.doppler_var),
        "spread": tones.spread,
        "adc_offset": tones.offset,
        "mirror": tones.mirror,
    }
    found = points(frame, scene, radar, unfold, artefact, unsure_band, dense, threads)
    columns = {name: values[found.tone] for name, values in columns.items()}
    at, row, artefact = at[found.tone], row[found.tone], artefact[found.tone]
    if radar is not None:
        _add_points(columns, found, radar, frame, unfold or unsure_band is not None)
    columns["power_db"] = _power_db(frame, scene.power, row, found.amplitudes)
    order = np.lexsort((-columns["snr_db"], artefact))
    if radar is not None and radar.image_band and not frame.real:
        order = order[at[order] < samples / 2]
        scene.p_values[samples // 2 + 1 :] = 1
    if limits is not None:
        in_metres = radar is not None and np.isfinite(ranges[0])
        places, axis = (columns["range"], ranges) if in_metres else (at, np.arange(bins))
        order = order[(limits[0] <= places[order]) & (places[order] <= limits[1])]
        outside = (axis < limits[0]) | (axis > limits[1])
        outside[row[order]] = False
        half = (axis[-1] - axis[0]) / max(2 * bins - 2, 1)
        if outside.all() and (limits[1] < axis[0] - half or limits[0] > axis[-1] + half):
            raise ValueError(
                f"range_limits is {limits}, but the map spans {axis[0]:g} to {axis[-1]:g}: "
                f"pass limits within it, in {'m' if in_metres else 'range bins'}"
            )
        scene.p_values[outside] = 1
    columns = {name: values[order] for name, values in columns.items()}
    tone = found.tone[order]
    region = scene.regions.ravel()[tones.cell[tone]]
    region = np.where(region > 0, region, -1 - tone)  # a tone in no region is its own
    metres = radar.range_step(samples) if radar else np.nan
    columns["cluster"] = clusters(columns, region, (samples, chirps), metres)
    targets = np.empty(len(order), [(name, values.dtype) for name, values in columns.items()])
    for name, values in columns.items():
        targets[name] = values
    maps = scene.p_values, scene.power, scene.variance
    p_values, power, variance = map(_centred, maps)
    return RangeDopplerMap(
        targets=targets.view(np.recarray),
        detected=p_values < pfa,
        p_values=p_values,
        power=power,
        variance=variance,
        pfa=np.broadcast_to(pfa, (bins, chirps)),
        reliable=reliable,
        valid=masks[0],
        valid_by_antenna=masks[1],
        left_out=frame.left_out,
        ranges=ranges,
        velocities=velocities,
        radar=radar,
        amplitudes=found.amplitudes[order],
        clutter=_centred(scene.clutter),
        _kept=frame.kept,
        _transformed=False,
        _gated=frame.gated,
    )


def _power_db(frame: Frame, cells: Array, row: Array, amplitudes: Array) -> Array:
    """A return that keeps no phase has all the power of its row of the picture."""
    gain = _HANN_POWER * (1 if frame.gated else frame.valid.shape[1] / 4)
    live = amplitudes[:, frame.alive]
    power = (live.real**2 + live.imag**2).sum(axis=1) / live.shape[1]
    if len(lines := np.isnan(power).nonzero()[0]):
        power[lines] = cells[row[lines]].mean(axis=1) / gain
    return np.asarray(10 * np.log10(np.maximum(power, np.finfo(float).tiny, dtype=float)))


def _centred(values: Array) -> Array:
    half = (values.shape[1] + 1) // 2
    return np.concatenate([values[:, half:], values[:, :half]], axis=1)


def _add_points(
    columns: dict[str, Array], found: Points, radar: RadarParameters, frame: Frame, unfolded: bool
) -> None:
    """Take the Doppler shift out of the ranges, and add the columns of bearings and of folds."""
    chirps, samples = frame.valid.shape
    velocity = columns["velocity"] + radar.velocity_step(chirps) * chirps * found.fold
    columns["range"] -= radar._coupling * velocity
    if (sources := found.sources) is not None:
        columns["snr_db"] += 10 * np.log10(sources.share)
        columns |= bearings.columns(
            sources,
            bearings.beams_of(radar, frame),
            columns["range"],
            radar.range_step(samples) * columns["range_bin_std"],
        )
        columns["reliable"] &= ~columns["ambiguous"] & ~found.skirt
    if unfolded:
        columns["velocity"] = velocity
        columns |= {"folds": found.fold, "velocity_ambiguous": found.unsure_fold}
        columns["reliable"] &= ~found.unsure_fold


def _ranges(frame: Frame, power: Array, tones: Tones) -> tuple[Array, Array]:
    """Each target's range bin, and its standard deviation."""
    bins, chirps = power.shape
    if not frame.gated:
        # The FFT joins the two ends. A target that could be at zero range is put there.
        deviation = np.sqrt(tones.range_var)
        under = frame.valid.shape[1] - tones.range
        at_zero = under < np.minimum(_DEVIATIONS * deviation + _BIAS, 0.5)
        return np.where(at_zero, 0, tones.range), deviation
    # Where the pulse's shape is unknown, take a parabola's top, somewhere within the gate.
    row, column = np.divmod(tones.cell, chirps)
    around = power[(row + np.arange(-1, 2)[:, None]) % bins, column]
    below, peak, above = np.sqrt(around, dtype=float)
    bend = np.maximum(2 * peak - below - above, np.abs(above - below) + 1e-300)
    shift = np.clip((above - below) / (2 * bend), -_IN_GATE, _IN_GATE)
    shift *= (row > 0) & (row < bins - 1)
    fitted = (tones.range_var > 0) & ~tones.spread
    return np.where(fitted, tones.range, row + shift), np.sqrt(
        np.where(fitted, tones.range_var, EVEN_VAR)
    )
