"""From range profiles to a p-value for each range-Doppler cell."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from csradar._results import Array
from csradar._warnings import AliasWarning, CalibrationWarning, ConvergenceWarning, NotSparseWarning
from csradar.detectors.calibrated import detect_quietly
from csradar.operators import PartialFourier
from csradar.radar import antennas
from csradar.radar.frames import MIN_CHIRPS, Profiles
from csradar.radar.taper import hann

# Why pfa may not hold in a range bin, the gravest first.
_CAUSES: dict[str, tuple[str, type[Warning]]] = {
    "aliased": (
        "the valid chirps cannot tell some Doppler bins apart (keep an irregular set)",
        AliasWarning,
    ),
    "gap": (
        "most chirps lack the same samples, which spreads strong returns over range",
        CalibrationWarning,
    ),
    "few": (f"fewer than {MIN_CHIRPS} pulses are valid", CalibrationWarning),
    "dense": ("the scene is not sparse enough for the chirps in use", NotSparseWarning),
    "unsolved": ("the solver stopped short", ConvergenceWarning),
}


@dataclass(frozen=True)
class Cells:
    """Maps of (range bin, centred Doppler bin); `estimate` has the antennas in front."""

    estimate: Array
    power: Array
    variance: Array
    p_values: Array
    reliable: Array
    complaint: tuple[str, type[Warning]] | None


def solve(profiles: Profiles, prior: Array | None, threads: int) -> Cells:
    """Detect along Doppler in every range bin, and join the antennas."""
    _, count, bins = profiles.values.shape
    valid = profiles.valid[profiles.span]
    chirps = len(valid)
    shape = count, bins, chirps
    estimate = np.zeros(shape, profiles.values.dtype)
    variance, p_values = np.zeros(shape), np.ones(shape)
    independent = np.ones(bins)
    faults = {cause: np.zeros(bins, bool) for cause in _CAUSES}
    faults["gap"][:] = profiles.doubtful
    used = np.asarray(valid.any(axis=1))
    for mask, where in _groups(valid, used, profiles.sampling == "gated"):
        if np.count_nonzero(mask) < MIN_CHIRPS:
            faults["few"][where] = True
            continue
        operator, taper = _plan(mask.tobytes()), hann(chirps)[mask]
        y = profiles.values[:, :, where]
        y = (y if mask[used].all() else y[mask[used]]).transpose(1, 2, 0)
        likely = None if prior is None else np.fft.ifftshift(prior[where], axes=1)
        found, _ = detect_quietly(operator, y, prior=likely, taper=taper, threads=threads)
        _centre(found.estimate, estimate, where)
        _centre(found.variance, variance, where)
        _centre(found.p_values, p_values, where)
        independent[where] = (taper**2).sum() ** 2 / (taper**4).sum()
        faults["aliased"][where] = found.aliased
        faults["dense"][where] = ~found.sparse.all(axis=0)
        faults["unsolved"][where] = ~found.converged.all(axis=0)

    power = np.square(np.abs(estimate), dtype=np.float64)
    reliable = ~np.any(list(faults.values()), axis=0)
    return Cells(
        estimate,
        power[0] if count == 1 else power.mean(axis=0),
        variance[0] if count == 1 else variance.mean(axis=0),
        antennas.combine(p_values, estimate, variance, independent),
        reliable,
        None if reliable.all() else _complaint(faults, reliable),
    )


def _groups(valid: Array, used: Array, gated: bool) -> list[tuple[Array, slice | Array]]:
    """Each mask over the chirps, with the range bins that have it. Only gates can differ."""
    if not gated or valid[used].all():
        return [(used, slice(None))]
    masks, which = np.unique(valid.T, axis=0, return_inverse=True)
    return [(mask, np.flatnonzero(which.ravel() == k)) for k, mask in enumerate(masks)]


@lru_cache(maxsize=16)
def _plan(mask: bytes) -> PartialFourier:
    return PartialFourier(len(mask), np.frombuffer(mask, bool), inverse=True)


def _centre(source: Array, target: Array, where: slice | Array) -> None:
    """`fftshift` along Doppler, straight into the range bins `where`."""
    half = source.shape[-1] // 2
    target[:, where, half:] = source[..., :-half]
    target[:, where, :half] = source[..., -half:]


def _complaint(faults: dict[str, Array], reliable: Array) -> tuple[str, type[Warning]]:
    causes = [_CAUSES[cause] for cause, where in faults.items() if where.any()]
    bad = np.flatnonzero(~reliable)
    listed = ", ".join(map(str, bad[:6])) + (", ..." if len(bad) > 6 else "")
    message = (
        f"pfa may not hold in {len(bad)} of {len(reliable)} range bins ({listed}): "
        f"{'; '.join(text for text, _ in causes)}. The result's `reliable` marks them"
    )
    return message, causes[0][1]
