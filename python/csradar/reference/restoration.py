"""A whole frame from some of its samples.

After the range FFT, each range bin y has the model y = sum of x_p a_p + noise on its valid chirps,
where the a_p are tones on a grid of two points a Doppler bin. It is fitted in two steps.

1. A greedy search (orthogonal least squares) takes tones while they stand out from the median.
   That shows where the power lies, free of the mask's sidelobes.
2. This power, smoothed over neighbouring cells, is the variance of a Gaussian prior on each x_p.
   The fit is the posterior mean. Unlike least squares it stays calm inside a gap, and it takes in
   weak returns beside strong ones, such as their range sidelobes.

The result is debiased as in the paper: the fit, plus the residual times (N - d) / (M - d), for M
valid chirps of N, and d degrees of freedom in the fit.

Holes within chirps tie the range bins together. They are filled from the last fit, round after
round, while the least power of a tone comes down. A return is thus fitted before the copies that
the holes make of it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from csradar._common.results import Array
from csradar.radar.restoration.rules import lost_columns, over_median, resampled, weights_of

LEFT_FLOOR = 1e-4  # added to the share of a tone that the others leave: rounding rules under it
MOST_TAKEN = 0.85  # of the valid chirps, by tones; the others measure the noise
MOST_FITTED = 0.75  # of them, in the debiasing, whose factor would grow without bound
POOLED = 8  # range bins on each side, whose median is the noise: an extended target is shorter
NARROW = 3.0  # times that median: more than the receiver's filter makes of noise
CUT, LEAST_CUT = 4.5, 0.5  # standard deviations, and a power over the noise, for a cell's prior
# d bins away, a tone has up to 1 / (pi d)^2 of its power. Near ones have tones of their own.
SIDELOBES, NEAR_LOBES = 8.0, 32.0
BORROWED = 4.0  # times a cell's own excess, at most: a strong neighbour alone proves nothing

LONGEST_STEP = 1.9  # from the fit to a valid sample; at 2 the rounds could diverge
# From round to round the least power falls by half of what the copies lie under a return, within
# these bounds: slower ones cost time, and after a faster one the last fit is too poor.
DESCENT = 4.0, 12.0
SETTLED_ROUNDS, MOST_ROUNDS = 2, 40  # 40 slow rounds span single precision
# Holes of which a fifth are still there a sixteenth of the frame later converge slowly.
LASTING, LAG, SLOW_DESCENT, SLOW_ROUNDS = 0.2, 16, 2.0, 6


@dataclass(frozen=True)
class Round:
    """A fit on all samples. The other arrays have a value for each range bin."""

    fit: Array
    fitted: Array  # degrees of freedom
    left: Array  # the power that it leaves
    waiting: float  # the highest significant gain that was under the round's least


def pursue(
    y: Array, tones: Array, weights: Array, least: float, looks: int, noise: float = np.inf
) -> tuple[Array, Array, float, float]:
    """The power that tones take at each point, what they leave there, its level, and what waits.

    `y` is (valid chirps, antennas), and `tones` has unit columns, of which the first is constant.
    A tone must stand out from the median, or from `noise`.
    """
    count = len(y)
    thresholds, taken = over_median(looks, count), np.zeros(tones.shape[1])
    basis, waiting = tones[:, :1], 0.0
    while True:
        left = y - basis @ (basis.conj().T @ y)
        rest = np.mean(np.abs(tones.conj().T @ left) ** 2, axis=1)
        share = np.maximum(1 - np.sum(np.abs(basis.conj().T @ tones) ** 2, axis=0), 0)
        gains, free = rest / (share + LEFT_FLOOR), count - basis.shape[1]
        top = (gains * weights)[best := np.argmax(gains * weights)]
        bar = min(
            thresholds[free] * np.median(gains), over_median(looks, len(weights) // 2)[-1] * noise
        )
        if basis.shape[1] >= int(MOST_TAKEN * count) or top <= bar:
            break
        if top < least:
            waiting = top
            break
        taken[best] += rest[best] / share[best]
        basis = np.linalg.qr(np.c_[basis, tones[:, best]])[0]
    level = float(np.sum(np.abs(left) ** 2)) / (y.shape[1] * max(free, 1))
    return taken, rest + (1 - share) * level, level, waiting


def priors(taken: Array, rest: Array, noise: Array, fine: float, gated: bool) -> Array:
    """Each point's power over the noise, once nothing waits. `fine` is the points a bin."""
    rows = np.arange(len(taken))[:, None]
    near = np.abs(rows - rows.T) <= 1
    own = (fine * taken + rest) / noise
    power = near @ own / near.sum(axis=1, keepdims=True)
    if not gated:
        apart = np.abs(rows - taken.argmax(axis=0))
        apart = np.minimum(apart, len(taken) - apart)
        lobes = fine * taken.max(axis=0) / (SIDELOBES * (apart**2 + NEAR_LOBES))
        power = np.maximum(power, lobes / noise)
    return np.asarray(np.minimum(_along_doppler(power) - 1, BORROWED * (_along_doppler(own) - 1)))


def _along_doppler(power: Array) -> Array:
    return np.asarray((np.roll(power, 1, axis=1) + 2 * power + np.roll(power, -1, axis=1)) / 4)


def fit_rows(
    rows: Array, used: Array, weights: Array | None, least: float, wary: bool, gated: bool
) -> Round:
    """Both steps on `rows` (range bins, chirps, antennas), with `used` (range bins, chirps)."""
    bins, chirps, antennas = rows.shape
    points, looks = 2 * chirps, 1 if wary else antennas
    grid = np.exp(2j * np.pi * np.outer(np.arange(chirps), np.arange(points)) / points)
    weights = np.ones((bins, points)) if weights is None else resampled(weights.T, points).T
    found = [
        pursue(y[on], grid[on] / np.sqrt(on.sum()), weight, least, looks)
        for y, on, weight in zip(rows, used, weights, strict=True)
    ]
    taken, rest, level, waiting = map(np.array, zip(*found, strict=True))
    reach = 0 if gated else POOLED  # gates may differ in gain
    near = [np.sort(level[max(r - reach, 0) : r + reach + 1]) for r in range(bins)]
    noise = np.array([[values[len(values) // 2]] for values in near]) + 1e-300
    if waiting.any():
        prior, smoothed = _along_doppler(2 * taken / noise), np.ones(bins)
    else:
        # Many equal tones raise a range bin's median, and hide each other.
        for r in np.flatnonzero((level > NARROW * noise[:, 0]) & (not wary)).tolist():
            tones = grid[used[r]] / np.sqrt(used[r].sum())
            taken[r], rest[r], *_ = pursue(
                rows[r, used[r]], tones, weights[r], least, looks, noise[r, 0]
            )
        prior = priors(taken, rest, noise, 2, gated)
        smoothed = np.convolve(np.ones(bins), np.ones(3))[1:-1]

    fit, fitted, left = np.zeros_like(rows), np.zeros(bins), np.zeros(bins)
    for r, (y, on) in enumerate(zip(rows, used, strict=True)):
        chosen = prior[r] > max(CUT / np.sqrt(smoothed[r] * looks), LEAST_CUT)
        chosen[0], prior[r, 0] = True, np.inf  # the mean chirp is always in the fit
        tones = grid[:, chosen] / np.sqrt(on.sum())
        gram = tones[on].conj().T @ tones[on]
        inverse = np.linalg.inv(gram + np.diag(2 / prior[r, chosen]))
        fit[r] = tones @ (inverse @ (tones[on].conj().T @ y[on]))
        fitted[r], left[r] = np.trace(inverse @ gram).real, np.mean(np.abs(y - fit[r])[on] ** 2)
    return Round(fit, fitted, left, float(waiting.max()))


class Fitter:
    """The rounds on a `frame` (chirps, antennas, samples), whose mask `valid` may change."""

    def __init__(self, frame: Array, valid: Array, weights: Array | None, gated: bool) -> None:
        self.frame, self.valid = np.where(valid[:, None], frame, 0), valid
        self.weights, self.gated = weights, gated
        self.start_from(valid)

    def start_from(self, weights: Array) -> None:
        """Let the fit be the mean chirp under these weights."""
        weights = weights / np.maximum(weights.sum(axis=0), 1e-300)
        self.fit = np.broadcast_to((self.frame * weights[:, None]).sum(axis=0), self.frame.shape)

    def to_rows(self, frame: Array) -> Array:
        """(range bins, chirps, antennas)."""
        return (frame + 0j if self.gated else np.fft.fft(frame, norm="ortho")).transpose(2, 0, 1)

    def to_frame(self, rows: Array) -> Array:
        """The inverse of `to_rows`."""
        frame = rows.transpose(1, 2, 0)
        frame = frame if self.gated else np.fft.ifft(frame, norm="ortho")
        return frame if np.iscomplexobj(self.frame) else frame.real

    @property
    def used(self) -> Array:
        """(range bins, chirps)."""
        chirps = np.broadcast_to(self.valid.any(axis=1), self.valid.T.shape)
        return self.valid.T if self.gated else chirps

    @property
    def cover(self) -> float:
        """The share of valid samples in the chirps that have any."""
        return 1.0 if self.gated else float(self.valid[self.used[0]].mean())

    def residual(self) -> Array:
        """In rows."""
        return self.to_rows((self.frame - self.fit) * self.valid[:, None])

    def survey(self) -> Array:
        """The power of the residual in each range bin."""
        energy = np.mean(np.abs(self.residual()) ** 2, axis=2).sum(axis=1)
        return np.asarray(energy / (self.used.sum(axis=1) * self.cover))

    def round(self, least: float, wary: bool = False) -> Round:
        """`wary`: interference may be left, which is the same on all antennas."""
        steps = np.minimum(self.used[0].sum() / np.maximum(self.valid.sum(axis=0), 1), LONGEST_STEP)
        steps = self.valid * (1 if self.gated else steps)
        rows = self.to_rows(self.fit + (self.frame - self.fit) * steps[:, None])
        found = fit_rows(rows, self.used, self.weights, least, wary, self.gated)
        self.fit = self.to_frame(found.fit)
        return found

    def holes_last(self) -> bool:
        """Whether holes stay in place for many chirps, beyond what chance gives."""
        lag, used = max(len(self.valid) // LAG, 1), self.used[0]
        holes = ~self.valid[:, :: max(self.valid.shape[1] // LAG, 1)]
        before = holes[:-lag] & (used[:-lag] & used[lag:])[:, None]
        again = (before & holes[lag:]).sum() - before.sum() * (1 - self.cover)
        return self.cover < 1 and bool(again > LASTING * before.sum() * self.cover)

    def descend(self, clean: Callable[[Round], bool] | None = None) -> None:
        """Rounds until nothing waits. `clean` decides the mask anew, and tells if it stayed."""
        least = 0 if self.gated else self.survey().max() * self.used[0].sum() / self.cover
        calm = 0
        for _ in range(MOST_ROUNDS):
            slow = self.holes_last()
            if calm >= (SLOW_ROUNDS if slow else 1 if clean else SETTLED_ROUNDS):
                return
            copies = (self.cover / max(1 - self.cover, 1e-3)) ** 2
            least /= SLOW_DESCENT if slow else np.clip(copies / 2, *DESCENT)
            found = self.round(least, wary=clean is not None)
            calm = calm + 1 if (not clean or clean(found)) and not found.waiting else 0
            least = min(least, found.waiting or least)

    def debiased(self) -> Array:
        """The last round, and the frame that it gives."""

        def gain_of(whole: float, valid: Array | float, fitted: Array | float) -> Array:
            fitted = np.minimum(fitted, MOST_FITTED * valid)
            return np.asarray((whole - fitted) / (valid - fitted))

        fitted, count = self.round(0).fitted, self.used.sum(axis=1)
        # A hole takes its share of all range bins' tones alike.
        gain = gain_of(len(self.frame), count, fitted)
        gain *= gain_of(1, self.cover, self.cover * float(np.mean(fitted / count)))
        return np.asarray(self.fit + self.to_frame(self.residual() * gain[:, None, None]))


def restore(
    frame: Array, valid: Array, prior: Array | None = None, *, gated: bool = False
) -> Array:
    """`csradar.restore(...).frame`, for a given mask.

    `frame` is (chirps, samples) or (chirps, antennas, samples), and `valid` is (chirps,) or
    (chirps, samples). A single chirp, and samples that all chirps lack, are fitted along range.
    """
    cube = np.reshape(frame, (len(frame), -1, np.shape(frame)[-1]))
    valid = np.broadcast_to(np.reshape(valid, (len(cube), -1)), cube.shape[::2])
    weights = weights_of(prior, cube.shape)
    across = None if weights is None else weights.T
    if len(cube) == 1:
        cube = _restored(cube.T, valid.T, across, gated=True).T
    elif gated or not (lost := lost_columns(valid)).any():
        cube = _restored(cube, valid, weights, gated)
    else:
        known = valid | (lost & valid.any(axis=1, keepdims=True))
        cube = _restored(np.where(lost, 0, cube), known, weights, gated=False)
        cube = _restored(cube.T, np.broadcast_to(~lost, valid.shape).T, across, gated=False).T
    return cube.reshape(np.shape(frame))


def _restored(cube: Array, valid: Array, weights: Array | None, gated: bool) -> Array:
    fitter = Fitter(cube, valid, weights, gated)
    if fitter.cover < 1:
        fitter.descend()
    return fitter.debiased()
