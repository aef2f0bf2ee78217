"""The detector for frames of chirps: one sparse Doppler problem for each range bin and antenna."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from csradar import _checks
from csradar._results import Array
from csradar._warnings import warn
from csradar.allocation import ALLOCATIONS, allocate
from csradar.radar import doppler
from csradar.radar.frames import Profiles, range_profiles
from csradar.radar.parameters import RadarParameters, checked
from csradar.radar.priors import FLOOR, carry_over
from csradar.radar.result import RangeDopplerMap
from csradar.radar.targets import locate

# The most that allocation gives one cell. Nearer to 1, a track's own gate would confirm it.
_HIGHEST_PFA = 0.02

_NOTCH = 1.5  # Doppler bins either side of zero: a static return's three cells


def range_doppler(
    frame: ArrayLike,
    pfa: ArrayLike = 1e-4,
    valid: ArrayLike | str | None = None,
    prior: ArrayLike | None = None,
    *,
    allocation: str = "uniform",
    radar: RadarParameters | None = None,
    gated: bool = False,
    remove_static: bool = False,
    threads: int | None = None,
) -> RangeDopplerMap:
    """Find the targets in a frame of which chirps or samples may be missing.

    It takes the place of a 2-D FFT and CFAR. Both axes get a Hann taper, and each range bin has
    its own noise estimate.

    Parameters
    ----------
    frame : array_like, shape (chirps, samples) or (chirps, antennas, samples)
        Complex samples give one range bin each; real ones give half as many.
    pfa : float or array_like
        The probability that an empty cell is detected; it broadcasts to the map.
    valid : array_like of bool or "auto", optional
        The samples to use, shape (chirps,) or (chirps, samples); the others may hold anything.
        "auto" leaves out NaN, zero-filled packets, interference and a start-up transient.
    prior : array_like, optional
        The probability that each cell holds a target. It broadcasts to the map, (range bins,
        chirps) with Doppler centred. See `prior_from_tracks`.
    allocation : {"uniform", "prior"}
        "prior" spends the whole map's false alarms where targets are likely.
    radar : RadarParameters, optional
        Adds range and velocity to the targets.
    gated : bool
        The last axis holds range gates already, so only the first is transformed.
    remove_static : bool
        Subtract static returns, and report nothing in Doppler bins -1, 0 and 1.
    threads : int, optional
        Every core by default. The result does not depend on it.

    Returns
    -------
    RangeDopplerMap

    Warns
    -----
    CalibrationWarning
        Once, if `pfa` may not hold in some range bins. The result's `reliable` marks them.
    DataWarning
        For data that look wrongly coded or damaged.
    """
    detector = RangeDopplerDetector(
        pfa,
        allocation=allocation,
        radar=radar,
        gated=gated,
        remove_static=remove_static,
        threads=threads,
    )
    return detector(frame, valid, prior)


class RangeDopplerDetector:
    """`range_doppler` for a stream of frames: call it with each in turn.

    The plans of the latest masks are kept. The other parameters are those of `range_doppler`.

    Parameters
    ----------
    carry : bool
        Let each frame's detections be the next frame's prior. They are weighed by their
        p-values, so that a false alarm dies out. This gains most with ``allocation="prior"``.

    Attributes
    ----------
    prior : ndarray or None
        What is carried to the next frame.
    """

    def __init__(
        self,
        pfa: ArrayLike = 1e-4,
        *,
        carry: bool = False,
        allocation: str = "uniform",
        radar: RadarParameters | None = None,
        gated: bool = False,
        remove_static: bool = False,
        threads: int | None = None,
    ) -> None:
        self._pfa = _checks.pfa(pfa).copy()
        self._allocate = _checks.choice("allocation", allocation, ALLOCATIONS) == "prior"
        self._radar = checked(radar)
        self._carry, self._gated, self._remove_static = carry, gated, remove_static
        self._threads = _checks.threads(threads)
        self.prior: Array | None = None
        if radar is not None and radar.gate_spacing is not None and not gated:
            raise ValueError("radar has a gate_spacing, but gated is False: pass gated=True")

    def __repr__(self) -> str:
        return f"RangeDopplerDetector(pfa={self._pfa.mean():g}, carry={self._carry})"

    def reset(self) -> None:
        """Forget the carried prior."""
        self.prior = None

    def __call__(
        self, frame: ArrayLike, valid: ArrayLike | str | None = None, prior: ArrayLike | None = None
    ) -> RangeDopplerMap:
        """Detect one frame. Where there is a `prior` and a carried one, the higher counts."""
        profiles = range_profiles(frame, valid, self._gated, self._remove_static)
        shape = profiles.values.shape[2], len(profiles.valid)
        likely = self._prior(prior, shape)
        pfa = _checks.broadcast("pfa", self._pfa, shape)
        if self._allocate and likely is not None:
            top = min(max(_HIGHEST_PFA, 10 * float(self._pfa.max())), 1)
            pfa = top * allocate(likely, pfa / top)

        cells = doppler.solve(profiles, likely, self._threads)
        result = self._result(profiles, cells, pfa)
        if self._carry:
            before = FLOOR if likely is None else likely
            self.prior = carry_over(before, result.detected, result.p_values, self._drift(result))
        if cells.complaint is not None:
            warn(*cells.complaint)
        return result

    def _prior(self, prior: ArrayLike | None, shape: tuple[int, int]) -> Array | None:
        if self.prior is not None and self.prior.shape != shape:
            raise ValueError(
                f"frame gives a map of shape {shape}, but the carried prior has shape "
                f"{self.prior.shape}: call reset() when the frame's size changes"
            )
        if prior is None:
            if self._allocate and not self._carry:
                raise ValueError("allocation is 'prior', but prior is None: pass a prior")
            return self.prior
        given = _checks.broadcast("prior", _checks.prior(prior), shape)
        return given if self.prior is None else np.maximum(given, self.prior)

    def _drift(self, result: RangeDopplerMap) -> Array:
        """The range bins that a target in each Doppler bin moves by the next frame."""
        if self._radar is None or self._radar.frame_interval is None:
            return np.zeros(len(result.velocities))
        step = self._radar.range_step(result.valid.shape[1])
        return result.velocities * (self._radar.frame_interval / step)

    def _result(self, profiles: Profiles, cells: doppler.Cells, pfa: Array) -> RangeDopplerMap:
        bins, chirps = pfa.shape
        ranges, velocities = np.arange(float(bins)), np.arange(float(chirps)) - chirps // 2
        detected = cells.p_values < pfa
        row, column, at, speed = locate(
            detected, cells.power, cells.variance, pfa, cells.estimate, profiles.sampling
        )
        columns: dict[str, Any] = {
            "range_bin": at,
            "doppler_bin": speed,
            "snr_db": 10 * np.log10(cells.power[row, column] / cells.variance[row, column]),
            "p_value": cells.p_values[row, column],
            "reliable": cells.reliable[row],
        }
        order = np.argsort(-columns["snr_db"], kind="stable")
        if self._remove_static:
            notch = np.abs(velocities) < _NOTCH
            detected[:, notch] = False
            order = order[~notch[column[order]]]
        if (radar := self._radar) is not None:
            metres, rate = radar.range_step(profiles.valid.shape[1]), radar.velocity_step(chirps)
            columns |= {"range": radar.first_gate + metres * at, "velocity": rate * speed}
            ranges, velocities = radar.first_gate + metres * ranges, rate * velocities
        targets = np.empty(len(row), [(name, values.dtype) for name, values in columns.items()])
        for name, values in columns.items():
            targets[name] = values
        return RangeDopplerMap(
            targets=targets[order].view(np.recarray),
            detected=detected,
            p_values=cells.p_values,
            power=cells.power * profiles.unit**2,
            variance=cells.variance * profiles.unit**2,
            pfa=pfa,
            reliable=cells.reliable,
            valid=profiles.valid,
            left_out=profiles.left_out,
            ranges=ranges,
            velocities=velocities,
            radar=self._radar,
            _profiles=profiles,
        )
