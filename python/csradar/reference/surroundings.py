"""The cells around a tone, as a CFAR would see them if no target had sidelobes."""

import numpy as np

from csradar._results import Array
from csradar._tones import Fit, Tones, circular

# Where the cells around a tone, or those as far from a stronger one in its range bin, are this far
# over the noise, the tone is measured against them. The margin is a CFAR's for 16 cells.
_RAISED, _MARGIN = 2.0, 18.0
BOX = 3.0  # resolution cells on each side
DIFFUSE = 4.0  # cells this far over the noise are a wide return, however few tones they hold


class Surroundings:
    """The residual's power over the noise with the tones put back, each without its sidelobes."""

    def __init__(self, fit: Fit, tones: Tones) -> None:
        self._fit = fit
        self.power = fit.residual.copy()
        reach = [round(0.6 * w / s) for w, s in zip(fit.widths, fit.steps, strict=True)]
        columns, rows = self._points(tones, reach[0] * (not fit.gated), reach[1])
        np.add.at(
            self.power, (columns, rows), tones.ratio[:, None, None] * tones.fitted[:, None, None]
        )

    def _points(self, tones: Tones, rows: int, columns: int) -> tuple[Array, Array]:
        fit = self._fit

        row = fit.row(tones.range[:, None] + fit.steps[0] * np.arange(-rows, rows + 1))
        column = np.rint(tones.doppler / fit.steps[1]).astype(int)[:, None]
        column = (column + np.arange(-columns, columns + 1)) % len(self.power)
        return column[:, :, None], row[:, None, :]

    def _level(self, values: Array) -> Array:
        """The mean of an exponential variable, from its median along the last axis."""
        return np.asarray(np.sort(values)[..., values.shape[-1] // 2] / np.log(2))

    def _passes(self, tones: Tones, level: Array) -> Array:
        own = self._fit.over_floor[self._fit.row(tones.range)]
        return np.asarray((level < _RAISED * own) | (tones.ratio * own > _MARGIN * level))

    def stands_out(self, tones: Tones) -> tuple[Array, Array]:
        """Whether each tone is clear of the cells around it, and their level."""
        fit = self._fit
        reach = [round(BOX * w / s) for w, s in zip(fit.widths, fit.steps, strict=True)]
        if min(reach) > 4 * BOX or 4 * reach[1] > len(self.power):
            # The frame is hardly larger than the box.
            return np.ones(len(tones), bool), np.ones(len(tones))
        box = self.power[self._points(tones, reach[0], reach[1])]
        row = self.power[self._points(tones, 0, round(reach[1] * 4 / BOX))][..., 0]
        level = self._level(box.reshape(len(tones), -1)) * (len(fit.power) > 2 * BOX)
        # One row has few cells, so it counts only where it is plainly raised.
        along = self._level(row)
        level = np.maximum(level, along * (along > DIFFUSE))
        return self._passes(tones, level), level

    def in_skirt(self, tones: Tones, parents: Tones, known: Array) -> Array:
        """Whether each tone is in its parent's phase noise, which falls as distance squared."""
        fit = self._fit
        offset = np.abs(circular(tones.doppler - parents.doppler, fit.shape[0]))[:, None]
        octave = 2 ** np.linspace(-0.75, 0.75, 10)
        scale = np.append(octave, -octave)
        reach = np.clip(np.abs(offset * scale), 1.25 * fit.widths[1], fit.shape[0] / 2)
        column = np.rint((parents.doppler[:, None] + np.sign(scale) * reach) / fit.steps[1])
        power = self.power[column.astype(int) % len(self.power), fit.row(parents.range)[:, None]]
        level = self._level(
            power / (1 + ((offset / reach) ** 2 - 1) * (power > _RAISED)).clip(0.25)
        )
        return np.asarray(
            ~self._passes(tones, level) | (known & (tones.ratio < _MARGIN * np.maximum(level, 1)))
        )
