"""A result's maps and records as the arrays that `plots` draws."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from csradar._common.hann import hann
from csradar._common.results import Array
from csradar.plots import maps
from csradar.plots.maps import Axis, Spots
from csradar.radar.points.parameters import RadarParameters

_DRAWN = (
    "range_bin",
    "doppler_bin",
    "range",
    "velocity",
    "snr_db",
    "reliable",
    "azimuth",
    "elevation",
)


class Picture:
    """Draws maps of `shape` (range bins, chirps), made from chirps of `samples` samples."""

    def __init__(self, radar: RadarParameters | None, shape: Sequence[int], samples: int) -> None:
        bins, chirps = shape
        self._radar, self._unit = radar, "range bins"
        self._ranges = Axis("Range bin", np.arange(bins), 1)
        self._doppler = Axis("Doppler bin", np.arange(chirps) - chirps // 2, 1)
        if radar is not None:
            step = radar.velocity_step(chirps)
            self._doppler = Axis("Velocity (m/s)", step * self._doppler.centres, step)
            if np.isfinite(step := radar.range_step(samples)):
                self._ranges = Axis("Range (m)", radar.first_gate + step * np.arange(bins), step)
                self._unit = "m"
        self.panels = 3 if radar is not None and radar.antennas else 2

    def frame(
        self, axes: Any, powers: dict[str, Array], targets: Any, reliable: Array, title: str
    ) -> Any:
        """Draw one frame, and return the figure. Only a new one gets the `title`."""
        if own := axes is None:
            axes = maps.panels(self.panels)
        if np.shape(axes) not in ((2,), (self.panels,)):
            raise ValueError(
                "axes must be two Matplotlib axes, or with bearings three: pass "
                "plt.subplots(1, 2)[1], or None"
            )
        places = None
        if targets is not None:
            places = self._doppler.step * targets["doppler_bin"], self._range(targets)
        maps.maps(axes[:2], powers, self._doppler, self._ranges, places, ~reliable)
        if len(axes) == 3:
            self._from_above(axes[2], targets, targets["snr_db"], "SNR (dB)")
        if own:
            maps.caption(axes, title)
        return axes[1].figure

    def history(self, records: dict[int, Array]) -> tuple[Any, Any]:
        """Draw the `brief` records of numbered frames. Returns the figure, and axes for `frame`."""
        interval = self._radar and self._radar.frame_interval
        clock, ticks = "Time (s)" if interval else "Frame", np.array([*records]) * (interval or 1)
        times = np.repeat(ticks, [len(part) for part in records.values()])
        targets = np.concatenate([*records.values()])
        series = [(self._doppler, targets["velocity" if self._radar else "doppler_bin"])]
        if len(self._ranges.centres) > 1:
            series.insert(0, (self._ranges, self._true_range(targets)))
        spots = [
            (axis, Spots(times, values, targets["snr_db"], targets["reliable"]))
            for axis, values in series
        ]
        figure, axes, above = maps.over_time(self.panels, spots, clock, (ticks[0], ticks[-1]))
        if above is not None:
            self._from_above(above, targets, times, clock)
        return figure, axes

    def _range(self, targets: Array) -> Array:
        return np.asarray(self._ranges.centres[0] + self._ranges.step * targets["range_bin"])

    def _true_range(self, targets: Array) -> Array:
        """Without the Doppler shift, which moves a target on the map."""
        return np.asarray(targets["range"] if self._unit == "m" else self._range(targets))

    def _from_above(self, ax: Any, targets: Array, shade: Array, label: str) -> None:
        ground, azimuth = (
            self._true_range(targets) * np.cos(targets["elevation"]),
            targets["azimuth"],
        )
        spots = Spots(
            ground * np.sin(azimuth), ground * np.cos(azimuth), shade, targets["reliable"]
        )
        maps.from_above(ax, spots, self._ranges.edges[1], label, self._unit)


def before_and_after(before: Array, after: Array, result: Any, gated: bool) -> Any:
    """The tapered FFTs of a frame (chirps, antennas, samples) and of its `Restoration`."""
    chirps, _, samples = before.shape

    def power(frame: Array) -> Array:
        frame = np.nan_to_num(frame, posinf=0, neginf=0) * hann(chirps)[:, None, None]
        profiles = frame if gated or samples == 1 else np.fft.fft(frame * hann(samples))
        spectra = np.fft.fft(profiles[..., : len(result.reliable)], axis=0)
        return np.asarray(np.fft.fftshift(np.mean(np.abs(spectra) ** 2, axis=1).T, axes=1))

    powers = {"As recorded": power(before), "Restored": power(after)}
    floor = float(np.median(powers["Restored"])) or 1.0
    picture = Picture(None, powers["Restored"].shape, samples)
    powers = {name: values / floor for name, values in powers.items()}
    title = f"{result.valid_by_antenna.mean():.0%} of the samples in use"
    return picture.frame(None, powers, None, result.reliable, title)


def brief(targets: Any) -> Array:
    """What `history` needs of a frame's records: a long capture has millions."""
    echoes = targets[~(targets["adc_offset"] | targets["mirror"])]
    names = [name for name in _DRAWN if name in targets.dtype.names]
    kinds = [(name, bool if name == "reliable" else np.float32) for name in names]
    return np.asarray(echoes[names]).astype(kinds)
