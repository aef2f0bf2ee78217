"""Which of a frame's samples are spoiled. It is decided once, before any search."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import ndimage

from csradar import _core
from csradar._common.results import Array
from csradar.detectors.doubts import Doubts
from csradar.radar.frame import mistakes
from csradar.radar.frame.samples import MIN_CHIRPS, Frame
from csradar.radar.restoration.fit import Fitted, Gives, fit
from csradar.radar.restoration.rules import weights_of

CAUSES = {"interference": 1, "start-up": 2, "rest of chirp": 3}  # as the core numbers them
_IN_FEW_GATES = 4  # a burst that the core has kept, since it may be an echo

_FEWEST_CHIRPS = 8  # with fewer, each is fitted alone along range
_ECHO = 0.3  # of a burst's energy, in the matched filter's peak: interference has one part in many
_MOST_COVER = 0.74  # 70%, and the error of measuring it
_GROSS = 3.0  # times the energy of the quiet samples: bursts raise the floor by 6 dB or more


@dataclass(frozen=True)
class Screened:
    """A frame without its spoiled samples. `fitted` is its fit along Doppler, if one was made."""

    frame: Frame
    doubts: Doubts
    fitted: Fitted | None = None


def screen(
    frame: Frame,
    auto: bool,
    prior: Array | None,
    threads: int,
    gives: Gives,
    pulse: Array | None = None,
) -> Screened:
    """With `auto` leave out bursts, and else look for gross ones. `gives` is for the fit.

    The frame holds raw echoes if there is a `pulse`.
    """
    power, first = frame.power(), frame.mask[:, 0]
    faded = bool(mistakes.faded_axes(power, first, frame.gated))
    transformed = not (frame.gated or frame.real) and mistakes.check_transformed(
        frame.kept[:, 0], frame.unit, frame.used, power.sum(axis=0)
    )
    run = partial(fit, unit=frame.unit, threads=threads)
    if auto or faded:
        if turned := by_chirp(frame):
            fitted = run(frame.cube.T, frame.mask.T, "clean", gated=True, turned=True)
            fitted = replace(
                fitted,
                causes=fitted.causes.T,
                misfit=fitted.misfit.T,
                intermittent=np.zeros(frame.bins, bool),
            )
        else:
            weights = weights_of(prior, frame.cube.shape)
            fitted = run(
                frame.cube, frame.mask, "clean", gated=frame.gated, weights=weights, gives=gives
            )
        if faded and mistakes.is_tapered(fitted.misfit, first, frame.gated):
            return Screened(frame, {})
        if auto:
            fitted, stale = _judged_in_gates(frame, fitted, pulse)
            found = _without(frame, fitted)
            kept = None if turned or stale else found.fitted
            return Screened(
                found.frame, found.doubts or _incoherent(found.frame, fitted, bool(kept)), kept
            )
    if by_chirp(frame) or transformed or not power.any():
        return Screened(frame, {})
    if not frame.gated:
        seen = run(frame.cube, power[:, None] > 0, "glance", gated=False)
        if cause := "interference" if seen.excess > _GROSS else "locked" if seen.steady else None:
            return Screened(frame, {cause: np.ones(frame.bins, bool)})
    return Screened(frame, _incoherent(frame, None, False))


def _judged_in_gates(frame: Frame, found: Fitted, pulse: Array | None) -> tuple[Fitted, bool]:
    """Bursts in few gates are kept, unless they are unlike the `pulse`. Tells if any was not."""
    if not frame.gated or not (noted := found.causes == _IN_FEW_GATES).any():
        return found, False
    causes, hit = found.causes * ~noted, np.flatnonzero(noted.any(axis=(1, 2)))
    if pulse is not None:
        bursts = np.where(noted[hit] & frame.mask[hit], frame.cube[hit] / frame.unit, 0)
        matched = np.fft.ifft(
            np.fft.fft(bursts) * np.fft.fft(pulse / np.linalg.norm(pulse), bursts.shape[2]).conj()
        )
        peaks, energies = (
            (np.abs(matched) ** 2).sum(axis=1).max(axis=1),
            (np.abs(bursts) ** 2).sum(axis=(1, 2)),
        )
        hit = hit[peaks < _ECHO * energies]
        causes[hit] += noted[hit] * np.uint8(CAUSES["interference"])
        noted[hit] = False
    return replace(
        found, causes=causes, intermittent=noted.any(axis=(0, 1))
    ), pulse is not None and len(hit) > 0


def _incoherent(frame: Frame, fitted: Fitted | None, has_filled: bool) -> Doubts:
    """Where returns jump, or come and go. `fitted` is the fit that the bursts were found with."""
    cube, whole = frame.cube, np.asarray(frame.mask.all(axis=(1, 2)))
    filled = has_filled and bool(2 * whole.sum() < frame.used.sum())
    if fitted and filled:
        cube, whole = fitted.filled, frame.used
    shared, own = _core.jumps(np.ascontiguousarray(cube), whole, frame.unit, frame.gated, filled)
    if shared:
        return {"incoherent": np.ones(frame.bins, bool)}
    rows = fitted.intermittent.copy() if fitted else np.zeros(frame.bins, bool)
    rows[own] |= not frame.gated  # a gate's bursts are noted by the fit
    if not rows.any():
        return {}
    return {"intermittent": rows if frame.gated else ndimage.maximum_filter1d(rows, 5, mode="wrap")}


def by_chirp(frame: Frame) -> bool:
    """Whether the frame has so few chirps that each is best fitted alone, along range."""
    return not frame.gated and int(frame.used.sum()) < _FEWEST_CHIRPS


def _without(frame: Frame, found: Fitted) -> Screened:
    causes, fitted = found.causes, found
    if not causes.any():
        return Screened(frame, {}, fitted)
    jammed = {"jammed": np.ones(frame.bins, bool)}
    if (frame.mask & (causes == 0)).any(axis=(1, 2)).sum() < min(MIN_CHIRPS, int(frame.used.sum())):
        return Screened(frame, jammed)
    clean = frame.without({name: causes == code for name, code in CAUSES.items()})
    if found.cover > _MOST_COVER:
        return Screened(clean, jammed, fitted)
    return Screened(clean, {"remains": np.ones(frame.bins, bool)} if found.remains else {}, fitted)
