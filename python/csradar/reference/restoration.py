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

import numpy as np
from scipy import ndimage, special

from csradar._common.results import Array
from csradar.radar.frame.weights import weights_of

CHANCE = 1e-4  # that noise is taken for a tone at one point
TINY = np.finfo(np.float32).eps


def pursue(y: Array, tones: Array, weights: Array, least: float) -> tuple[Array, float]:
    """The power at each point, and the noise. `tones` has unit columns, and the mean first."""
    count, antennas = y.shape
    basis, taken = tones[:, :1], np.zeros(tones.shape[1])
    while True:
        left, free = y - basis @ (basis.conj().T @ y), count - basis.shape[1]
        rest = np.mean(np.abs(tones.conj().T @ left) ** 2, axis=1)
        share = np.maximum(1 - np.sum(np.abs(basis.conj().T @ tones) ** 2, axis=0), CHANCE)
        gains = rest / share
        best = np.argmax(gains * weights)
        noise = np.median(gains) * antennas / special.gammaincinv(antennas, 0.5)
        bar = noise * special.fdtri(2 * antennas, antennas * max(free, 1), 1 - CHANCE)
        if 4 * free <= count or gains[best] * weights[best] <= max(bar, least):
            level = float(np.sum(np.abs(left) ** 2)) / (antennas * max(free, 1))
            return 2 * taken + rest + (1 - share) * level, level
        taken[best] += gains[best]
        basis = np.linalg.qr(np.c_[basis, tones[:, best]])[0]


def fit_rows(rows: Array, used: Array, weights: Array, least: float) -> tuple[Array, Array]:
    """The fit of `rows` (range bins, chirps, antennas), and its degrees of freedom in each."""
    _, chirps, antennas = rows.shape
    grid = np.exp(1j * np.pi * np.outer(np.arange(chirps), np.arange(2 * chirps)) / chirps)
    found = [
        pursue(y[on], grid[on] / np.sqrt(on.sum()), np.repeat(weight, 2), least)
        for y, on, weight in zip(rows, used, weights, strict=True)
    ]
    power, noise = map(np.array, zip(*found, strict=True))
    power = ndimage.convolve1d(
        power / (noise[:, None] + TINY * noise.max()), [1, 2, 1], mode="wrap"
    )
    prior = np.minimum(ndimage.uniform_filter1d(power, 3, axis=0) / 4 - 1, power - 4)
    fit, fitted = np.zeros_like(rows), np.zeros(len(rows))
    for r, (y, on) in enumerate(zip(rows, used, strict=True)):
        prior[r, 0] = np.inf  # The mean chirp is always in the fit.
        chosen = prior[r] > 3 / np.sqrt(antennas)
        tones = grid[:, chosen] / np.sqrt(on.sum())
        gram = tones[on].conj().T @ tones[on]
        inverse = np.linalg.inv(gram + np.diag(2 / prior[r, chosen]))
        fit[r] = tones @ (inverse @ (tones[on].conj().T @ y[on]))
        fitted[r] = np.trace(inverse @ gram).real
    return fit, fitted


def along_doppler(frame: Array, valid: Array, weights: Array, gated: bool) -> Array:
    """The debiased `frame` (chirps, antennas, samples). `weights` is (samples, chirps)."""

    def to_rows(values: Array) -> Array:
        return (values + 0j if gated else np.fft.fft(values, norm="ortho")).transpose(2, 0, 1)

    def to_frame(rows: Array) -> Array:
        values = rows.transpose(1, 2, 0)
        values = values if gated else np.fft.ifft(values, norm="ortho")
        return values if np.iscomplexobj(frame) else values.real

    used = valid.T if gated else np.broadcast_to(valid.any(axis=1), valid.T.shape)
    count, mask = used.sum(axis=1), valid[:, None]
    cover, frame = valid.sum() / count.sum(), np.where(mask, frame, 0)
    fit = np.broadcast_to(frame.sum(axis=0) / np.maximum(mask.sum(axis=0), 1), frame.shape)
    energy = np.sum(np.abs(frame) ** 2) / frame.shape[1]
    for least in energy / 4.0 ** np.arange(-np.log2(TINY) / 2) if cover < 1 else [0]:
        fit, fitted = fit_rows(to_rows(fit + (frame - fit) * mask / cover), used, weights, least)
        fit = to_frame(fit)
    # A hole takes its share of all range bins' tones alike.
    taken = cover * np.mean(fitted / count)
    gain = (len(frame) - fitted) / np.maximum(count - fitted, 1) * (1 - taken) / (cover - taken)
    return np.asarray(fit + to_frame(to_rows((frame - fit) * mask) * gain[:, None, None]))


def restore(
    frame: Array, valid: Array, prior: Array | None = None, *, gated: bool = False
) -> Array:
    """`csradar.restore(...).frame`, for a given mask.

    `frame` is (chirps, samples) or (chirps, antennas, samples), and `valid` is (chirps,) or
    (chirps, samples). A single chirp, and samples that all chirps lack, are fitted along range.
    """
    cube = np.reshape(frame, (len(frame), -1, np.shape(frame)[-1]))
    valid = np.broadcast_to(np.reshape(valid, (len(cube), -1)), cube.shape[::2])
    prior = None if prior is None else np.fft.ifftshift(prior, axes=1)
    weights = weights_of(prior, *cube.shape[1:])
    weights = np.ones(valid.T.shape) if weights is None else weights
    lost = ~valid.any(axis=0) & (not gated)
    if len(cube) > 1:
        known = valid | (lost & valid.any(axis=1, keepdims=True))
        cube = along_doppler(np.where(lost, 0, cube), known, weights, gated)
    if lost.any():
        columns = np.broadcast_to(~lost, valid.shape)
        cube = along_doppler(cube.T, columns.T, weights.T, gated=len(cube) == 1).T
    return cube.reshape(np.shape(frame))
