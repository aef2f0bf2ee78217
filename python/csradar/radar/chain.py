"""The detector for frames of chirps, stage by stage."""

import numpy as np
from numpy.typing import ArrayLike

from csradar._common import checks
from csradar._common.results import Array
from csradar.detectors import doubts
from csradar.detectors.caveats import range_bins, voice
from csradar.operators.echoes import checked_pulse
from csradar.radar import priors, pulses
from csradar.radar.frame.samples import checked_frame
from csradar.radar.points import array, cloud, division, folds, scatterers
from csradar.radar.points.parameters import RadarParameters, checked
from csradar.radar.result import RangeDopplerMap, assemble
from csradar.radar.scene import Options, search
from csradar.statistics.allocation import ALLOCATIONS, allocate

# The most that allocation gives one cell. Nearer to 1, a track's own gate would confirm it.
_HIGHEST_PFA = 0.02
_HEADROOM = 10  # or this many times a higher pfa, which would otherwise have nowhere to go
# The share of pfa that a carried prior leaves every cell. It costs a new target 0.2 dB.
_FOR_NEW_TARGETS = 0.5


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
    clutter: bool = True,
    unfold: bool = False,
    range_limits: tuple[float, float] | None = None,
    pulse: ArrayLike | None = None,
    coherent: bool | None = None,
    threads: int | None = None,
) -> RangeDopplerMap:
    """Find the targets in a frame of which chirps or samples may be missing.

    It takes the place of a 2-D FFT and CFAR. Dense returns are listed by their peaks, and lone
    points are found as by `locate`, against noise that may change with range.

    Parameters
    ----------
    frame : array_like, shape (chirps, samples) or (chirps, antennas, samples)
        Complex samples give one range bin each; real ones give half as many.
    pfa : float or array_like
        The probability that an empty cell holds a false target; it broadcasts to the map.
    valid : array_like of bool or "auto", optional
        The samples to use, shape (chirps,), (chirps, samples) or the frame's own. The others may
        hold anything. The mask of a masked `frame` counts too.
        "auto" leaves out NaN, zero-filled packets, clipped samples, interference and a
        start-up transient.
    prior : array_like, optional
        The probability that each cell holds a target. It broadcasts to the map, (range bins,
        chirps) with Doppler centred. See `prior_from_tracks`.
    allocation : {"uniform", "prior"}
        "prior" spends the whole map's false alarms where targets are likely.
    radar : RadarParameters, optional
        Adds range and velocity to the targets, and with its `antennas` their bearings. With its
        `doppler_shifts`, a target is one record for all transmitters.
    gated : bool
        The last axis holds range gates already, so only the first is transformed.
    remove_static : bool
        Subtract static returns, and report nothing in Doppler bins -1, 0 and 1.
    clutter : bool
        Allow for clutter that is spread in Doppler. False takes the noise for white.
    unfold : bool
        Extend the span of `velocity`, by the phases of transmitters that take turns and by each
        target's walk in range. It needs `radar`.
    range_limits : (float, float), optional
        Report only between these ranges: in m with `radar`, else in range bins.
    pulse : array_like, shape (L,), optional
        The pulse that was sent. The last axis then holds its raw echoes, as for `PulseEchoes`,
        and range bins are delays in samples.
    coherent : bool, optional
        Also test the beams of the array, which finds weaker targets, and list a dense scene by its
        peaks over range, Doppler and bearing. The default is to do so if `radar` has 24 or more
        `antennas`.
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
        clutter=clutter,
        unfold=unfold,
        range_limits=range_limits,
        pulse=pulse,
        coherent=coherent,
        threads=threads,
    )
    return detector(frame, valid, prior)


class RangeDopplerDetector:
    """`range_doppler` for a stream of frames: call it with each in turn.

    The other parameters are those of `range_doppler`.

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

    # For a detector that version 0.1 pickled.
    _clutter, _limits, _unfold = True, None, False
    _pulse: Array | None = None
    _coherent: bool | None = None

    def __init__(
        self,
        pfa: ArrayLike = 1e-4,
        *,
        carry: bool = False,
        allocation: str = "uniform",
        radar: RadarParameters | None = None,
        gated: bool = False,
        remove_static: bool = False,
        clutter: bool = True,
        unfold: bool = False,
        range_limits: tuple[float, float] | None = None,
        pulse: ArrayLike | None = None,
        coherent: bool | None = None,
        threads: int | None = None,
    ) -> None:
        self._pfa = checks.pfa(pfa).copy()
        self._allocate = checks.choice("allocation", allocation, ALLOCATIONS) == "prior"
        self._radar = checked(radar)
        if pulse is not None:  # only then, since a checkpoint knows a detector by its pickle
            self._pulse, gated = checked_pulse(pulse), True
        if coherent is not None:
            self._coherent = array.is_coherent(coherent, radar, pulse is not None)
        self._carry, self._gated, self._remove_static = carry, bool(gated), bool(remove_static)
        self._clutter, self._limits = bool(clutter), _limits(range_limits)
        self._unfold = bool(unfold)
        if unfold:
            folds.check(radar)
        self._threads = checks.threads(threads)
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
        listed = self._radar._channels if self._radar else None
        cube = checked_frame(frame, valid, self._gated, listed=listed)
        shape = cube.bins, len(cube.valid)
        if self._radar is not None:
            cloud.check(self._radar, len(cube.alive))
            self._radar._check_frame(cube.valid.shape[1])
        if cube.real:
            priors.check_scale(prior)
        likely = self._prior(prior, shape)
        pfa = self._rates(likely, shape, carried_only=prior is None)

        radar, rates = self._radar, np.fft.ifftshift(pfa, axes=1) if pfa.ndim else pfa
        coherent = array.is_coherent(self._coherent, radar, self._pulse is not None)
        options = Options(
            rates,
            None if likely is None else np.fft.ifftshift(likely, axes=1),
            isinstance(valid, str),
            self._remove_static,
            self._clutter,
            self._threads,
            None
            if self._pulse is None
            else pulses.described(self._pulse, np.asarray(cube.valid.any(axis=0))),
            beats=array.beats(cube, radar),
            coherent=array.beams_to_test(cube, radar, rates, self._unfold)
            if radar and coherent
            else None,
        )
        if self._radar is not None and self._radar.doppler_shifts:
            cube, scene, unsure = division.divided(cube, options, self._radar)
        else:
            (cube, scene), unsure = search(cube, options), None
        dense = None
        if radar is not None and scene.dense.size:
            scene, dense = scatterers.listed(cube, scene, radar, options, self._unfold)
        masks = cube.masks(np.shape(frame))
        result = assemble(
            cube,
            scene,
            pfa,
            self._radar,
            self._limits,
            self._unfold,
            unsure,
            masks,
            dense,
            self._threads,
        )
        if self._carry:
            self.prior = priors.carry_over(likely, result, self._drift(result))
        voice(
            doubts.caveats(scene.doubts, "chirps", "The result's `reliable` marks them"), range_bins
        )
        return result

    def _rates(self, prior: Array | None, shape: tuple[int, int], carried_only: bool) -> Array:
        """Each cell's pfa, or one for all."""
        pfa = checks.broadcast("pfa", self._pfa, shape) if self._pfa.ndim else self._pfa
        if not self._allocate or prior is None:
            return pfa
        top = min(max(_HIGHEST_PFA, _HEADROOM * float(self._pfa.max())), 1)
        rates = top * allocate(prior, pfa / top)
        if carried_only and (rates < _FOR_NEW_TARGETS * pfa).any():
            kept = _FOR_NEW_TARGETS * pfa
            rates = kept + (top - kept.max()) * allocate(prior, (pfa - kept) / (top - kept.max()))
        return rates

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
        given = checks.broadcast("prior", checks.prior(prior), shape)
        return given if self.prior is None else np.maximum(given, self.prior)

    def _drift(self, result: RangeDopplerMap) -> Array:
        """The range bins that a target in each Doppler bin moves by the next frame."""
        if self._radar is None or self._radar.frame_interval is None:
            return np.zeros(len(result.velocities))
        step = self._radar.range_step(result.valid.shape[1])
        return result.velocities * (self._radar.frame_interval / step)


def _limits(given: ArrayLike | None) -> tuple[float, float] | None:
    if given is None:
        return None
    limits = checks.within("range_limits", given, -np.inf, np.inf)
    if limits.shape != (2,) or limits[0] >= limits[1]:
        raise ValueError(f"range_limits is {given!r}: pass (nearest, furthest)")
    return float(limits[0]), float(limits[1])
