"""`restore`, and what it returns."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from csradar import _core
from csradar._common import checks
from csradar._common.results import Array, Result
from csradar.detectors import doubts
from csradar.detectors.caveats import range_bins, voice
from csradar.radar import priors
from csradar.radar.frame.samples import Frame, checked_frame
from csradar.radar.frame.weights import weights_of


@dataclass(frozen=True, repr=False, eq=False)
class Restoration(Result):
    """A whole frame, made from some of its samples.

    Attributes
    ----------
    frame : ndarray
        The debiased frame, for an FFT and a CFAR. It is the fit, plus what that leaves of the
        valid samples over their share, so strong and weak returns alike keep their heights. It has
        the input's shape and precision, and is real if the input was.
    filled : ndarray
        The valid samples as recorded and the others from the fit, for work in time, such as a
        phase history. In its spectrum, weak returns are too low against strong ones.
    valid : ndarray of bool, shape (chirps, samples)
        The samples that were used on all antennas.
    valid_by_antenna : ndarray of bool
        The samples that were used, in the frame's shape.
    left_out : dict
        The number of other samples for each cause, as in `RangeDopplerMap`.
    noise_var : ndarray, shape (range bins,)
        The mean power of an empty cell in the orthonormal, untapered FFT of `frame`, on an average
        antenna.
    reliable : ndarray of bool, shape (range bins,)
        False where the missing samples could not be restored, or interference remains.
    """

    frame: Array
    filled: Array = field(repr=False)
    valid: Array
    left_out: dict[str, int]
    noise_var: Array = field(repr=False)
    reliable: Array
    valid_by_antenna: Array = field(default=None, repr=False)  # type: ignore[arg-type]

    def __post_init__(self) -> None:
        if self.valid_by_antenna is None:  # made as in version 0.3
            each = self.valid.reshape(len(self.valid), *[1] * (self.frame.ndim - 2), -1)
            self.__dict__["valid_by_antenna"] = np.broadcast_to(each, self.frame.shape)

    def __setstate__(self, state: dict[str, Array]) -> None:
        self.__dict__.update(state)
        self.__post_init__()


def restore(
    frame: ArrayLike,
    valid: ArrayLike | str | None = "auto",
    prior: ArrayLike | None = None,
    *,
    gated: bool = False,
    threads: int | None = None,
) -> Restoration:
    """Restore the missing and spoiled samples of a frame, for a chain that needs all of them.

    Parameters
    ----------
    frame : array_like, shape (chirps, samples) or (chirps, antennas, samples)
        Complex or real samples, without a window. A single chirp is (1, samples).
    valid : array_like of bool, "auto" or None
        The samples to use, shape (chirps,), (chirps, samples) or the frame's own. The others may
        hold anything.
        "auto" leaves out NaN, zero-filled packets, clipped samples, interference and a start-up
        transient. None uses all. The mask of a masked `frame` always counts.
    prior : array_like, optional
        The probability that each cell holds a target, as for `range_doppler`. A likely cell
        enters the fit at a lower power.
    gated : bool
        The last axis holds range gates already.
    threads : int, optional
        Every core by default. The result does not depend on it.

    Returns
    -------
    Restoration

    Warns
    -----
    CalibrationWarning
        Once, if some range bins could not be restored. The result's `reliable` marks them.
    DataWarning
        For data that look wrongly coded or damaged.
    """
    threads = checks.threads(threads)
    given = checks.numbers("frame", checks.unmasked(frame)[0])
    cube = checked_frame(frame, valid, bool(gated), fewest=1)
    if cube.real:
        priors.check_scale(prior)
    if prior is not None:
        prior = checks.broadcast("prior", checks.prior(prior), (cube.bins, len(cube.valid)))
        prior = np.fft.ifftshift(prior, axes=1)
    if cube.gated and given.dtype.kind != "c":
        cube = replace(cube, cube=cube.cube.real.copy(), kept=cube.kept.real)

    screening, debiased, filled, noise_var, flags, _ = _core.restore(
        cube.cube,
        cube.mask,
        unit=cube.unit,
        gated=cube.gated,
        automatic=isinstance(valid, str),
        weights=weights_of(prior, *cube.cube.shape[1:]),
        threads=threads,
    )
    cube = cube.screened(*screening)
    if not cube.left_out:
        debiased, filled = cube.kept.astype(cube.cube.dtype, copy=False), cube.cube.copy()
    caveats = doubts.caveats(flags, "chirps", "The result's `reliable` marks them")
    voice(caveats, range_bins, "the frame may be wrong")
    common, each = cube.masks(given.shape)
    return Restoration(
        frame=_as_given(debiased, given, cube),
        filled=_as_given(filled, given, cube),
        valid=common,
        valid_by_antenna=each,
        left_out=cube.left_out,
        noise_var=noise_var,
        reliable=flags == 0,
    )


def _as_given(values: Array, given: Array, frame: Frame) -> Array:
    """In the caller's shape. An antenna that was left out has its usual value in any gap."""
    if not frame.alive.all():
        dead = given[:, ~frame.alive].astype(values.dtype)
        known = frame.valid[:, None] & np.isfinite(dead)
        usual = dead.sum(axis=(0, 2), where=known) / np.maximum(known.sum(axis=(0, 2)), 1)
        live, values = values, np.empty(given.shape, values.dtype)
        values[:, frame.alive] = live
        values[:, ~frame.alive] = np.where(known, dead, usual[:, None])
    return values.reshape(given.shape)
