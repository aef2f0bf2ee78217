"""Clutter that is spread in Doppler: its spectrum, as modes of slow time that the search whitens.

The search then gives each range bin its own amount of it. The spectrum is the fixed point at which
the whitened matched filter has the same median at every Doppler: over range, or in a lone gate over
the Doppler bins around. So missing chirps do not smear it, and point targets do not enter it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.fft
import scipy.linalg
from scipy import ndimage

from csradar import _core
from csradar._hann import hann
from csradar._results import Array
from csradar._tones import Fit, Tones
from csradar.detectors.tones import Modes
from csradar.radar.frames import Frame

ANTENNAS = 2  # that the shared spectrum is measured on; more would mostly see the same clutter
FEWEST_GATES = 8  # that can share a spectrum
_CHIRPS = range(12, 513)  # the cost goes as their cube; longer dwells resolve clutter into tones
FINE = 2  # points a Doppler bin

# A patch under 12 times the noise is not whitened. It hardly leaks, and a CFAR along range deals
# with it: these range bins on each side, past the taper's main lobe, and the margin for so many.
_WEAK_PATCH, _SIDES, _PATCH_MARGIN = 12.0, np.outer([-1, 1], np.arange(3, 15)), 17.0
_HUMP, _HUMP_OVER = 15, 4.0  # a lone gate's: Doppler bins, and their median over the quiet ones'

_HUMPS_FIT = 4  # the Doppler axis must be this many humps long, to leave quiet windows
_HUMP_QUIET = 3  # one window in so many is quiet, however wide the hump
_HUMP_SHARE = 0.06  # of the Doppler axis; tones do away with a narrower hump
_HUMP_PULSES = 0.4  # the share of its pulses under which one gate does not show its spectrum

_ROUNDS, _SETTLED = 20, 1.15  # a round gains 3 dB or more, and 60 dB is all that a filter can do
_SAMPLES = 64.0  # behind each point of the spectrum, where smoothing can give that many
# A spectrum is only as good as from this many samples: its shape changes with range. The threshold
# in clutter is then 1 dB higher.
_MOST_DOF = 24.0
_WIDTHS = 3, 7  # points smoothed over: more would raise the skirts of narrow clutter
_COLUMNS = 128  # range bins and antennas: the median of more is no better than `_MOST_DOF`
_FLOOR = 5  # one point in so many is under the noise's level, if clutter leaves a quarter free
_DEEPEST = 1e-7  # of the spectrum's peak: the samples are in single precision
_FOR_NOISE = 8  # one chirp in so many is never given to a mode, so that the noise can be measured
# A band's peak is this many deviations over the floor, which scatter does once in 300,000, and at
# least doubles it. It ends where it is within a fifth of the floor.
_CLEAR, _RAISED, _EDGE = 4.5, 2.0, 1.2
_SKIRT = 0.25  # of the noise: what clutter is taken to have just outside the band that shows
_FAINTEST = 0.02  # of the noise: a weaker mode stays under it in a range bin with 10 times as much


@dataclass(frozen=True)
class Spectrum:
    """The clutter's power over the noise on the fine Doppler grid, and the samples behind it."""

    power: Array
    dof: float


def modes_of(spectrum: Spectrum | None, used: Array, notch: bool) -> Modes | None:
    """What the search is to whiten: the mean chirp if `notch`, and then the clutter."""
    times, chirps = np.flatnonzero(used), len(used)
    count = len(times)
    mean = np.full((int(notch), count), count**-0.5)
    if spectrum is None:
        return Modes(mean, np.array([np.inf])) if notch else None
    lags = scipy.fft.ifft(spectrum.power)[np.arange(chirps)[:, None] - times]
    rest = np.eye(count) - mean.T @ mean
    strengths, vectors = scipy.linalg.eigh(rest @ lags[times] @ rest if notch else lags[times])
    most = count - max(count // _FOR_NOISE, 2) - notch
    kept = np.flatnonzero(strengths > _FAINTEST)[::-1][:most]
    strengths, vectors = strengths[kept], vectors[:, kept]

    # The picture gets the clutter's best estimate on all chirps, and the rest as if it were noise.
    fill = None
    if count < chirps:
        inverse = rest - (vectors * (strengths / (1 + strengths))) @ vectors.conj().T
        slow = hann(chirps)
        fill = lags @ inverse
        fill[times] += inverse * (slow.sum() / slow[times].sum())
        fill = np.ascontiguousarray(fill.T)
    strengths = np.append([np.inf] * notch, strengths)
    return Modes(np.vstack([mean, vectors.T]), strengths, spectrum.dof, fill)


def picture_variances(modes: Modes, used: Array) -> tuple[Array, Array]:
    """What unit noise and unit clutter along slow time put in each Doppler bin of the picture."""
    fill = np.eye(len(used)) if modes.fill is None else modes.fill
    filters = scipy.fft.fft(fill * hann(len(used)), norm="ortho")
    finite = np.isfinite(modes.strengths)
    in_modes = np.abs(modes.vectors[finite] @ filters) ** 2
    return (np.abs(filters) ** 2).sum(axis=0), modes.strengths[finite] @ in_modes


def shared(frame: Frame, notch: bool) -> tuple[Spectrum | None, Array | None]:
    """The spectrum of the clutter that many range bins share, or else the cells of a weak patch."""
    if frame.bins < FEWEST_GATES * (2 - frame.gated) or len(frame.kept) < _CHIRPS[0]:
        return None, None
    rows, patch = _core.patches(
        frame.cube, frame.valid, unit=frame.unit, gated=frame.gated, notch=notch
    )
    if not rows.any() or len(frame.kept) not in _CHIRPS:
        return None, patch
    profiles = _profiles(frame, slice(ANTENNAS), notch)[..., rows].reshape(len(frame.kept), -1)
    # A median has half the precision of a mean, and the taper makes two range bins worth one.
    independent = np.count_nonzero(rows) / (2 if frame.gated else 4)
    width = int(np.clip(FINE * _SAMPLES / independent, *_WIDTHS)) | 1
    kernel = np.bartlett(width + 2)[1:-1] / np.bartlett(width + 2).sum()

    def update(spectrum: Array, power: Array) -> Array:
        middle = power.shape[1] // 2
        medians = np.partition(power / power.mean(axis=0), middle, axis=1)[:, middle]
        return np.asarray(spectrum * ndimage.convolve1d(medians, kernel, mode="wrap"))

    some = profiles[:, :: -(-profiles.shape[1] // _COLUMNS)]
    spectrum = _iterate(np.ones(FINE * len(frame.used)), some, frame.used, notch, update)
    found = _over_floor(spectrum, width, independent * width / FINE)
    return found, patch if found is None else None


def clear_of_patch(targets: Tones, patch: Array, power: Array, variance: Array) -> Array:
    """Which targets stand out from a weak patch, by the greater median on their sides in range."""
    bins, chirps = power.shape
    # What is higher than a weak patch can be is other targets.
    clear = ~patch.ravel()[targets.cell] | (targets.ratio > _PATCH_MARGIN * _WEAK_PATCH)
    if clear.all():
        return np.asarray(clear)
    row, column = np.divmod(targets.cell[~clear, None, None, None], chirps)
    rows = np.minimum(np.maximum(row + _SIDES[..., None], 0), bins - 1)
    cells = rows, (column + np.arange(-1, 2)) % chirps
    sides = np.sort((power[cells] / variance[cells]).reshape(len(row), 2, -1))
    half = sides.shape[2] // 2
    level = (sides[..., half - 1] + sides[..., half]).max(axis=1) / (2 * np.log(2))
    clear[~clear] = targets.ratio[~clear] > _PATCH_MARGIN * level
    return np.asarray(clear)


def has_hump(fit: Fit) -> Array:
    """The gates in which the search, taking the noise for white, shows a wide hump."""
    points, gates = fit.residual.shape
    width = round(_HUMP * fit.widths[1] / fit.steps[1])
    if _HUMPS_FIT * width > points:
        return np.zeros(gates, bool)
    power = _core.surroundings(fit)
    # Half-overlapping windows.
    windows = np.arange(0, points, width // 2)[:, None] + np.arange(width)
    medians = np.sort(np.sort(power[windows % points], axis=1)[:, width // 2], axis=0)
    high, quiet = -1 - int(_HUMP_SHARE * len(medians)), len(medians) // _HUMP_QUIET
    return np.asarray(medians[high] > _HUMP_OVER * medians[quiet])


def of_gate(frame: Frame, notch: bool) -> Spectrum | None:
    """The spectrum of a lone gate's hump."""
    if len(frame.kept) not in _CHIRPS or frame.used.mean() < _HUMP_PULSES:
        return None
    width = FINE * _HUMP + 1

    def update(spectrum: Array, power: Array) -> Array:
        medians = ndimage.median_filter(spectrum * power.mean(axis=1), width, mode="wrap")
        return np.asarray(
            np.exp(ndimage.uniform_filter1d(np.log(medians), width // 2, mode="wrap"))
        )

    profiles = _profiles(frame, slice(None), notch)[..., 0]
    filled = np.zeros((FINE * len(frame.used), profiles.shape[1]), complex)
    filled[np.flatnonzero(frame.used)] = profiles * hann(len(frame.used))[frame.used, None]
    start = update(np.ones(len(filled)), np.abs(scipy.fft.fft(filled, axis=0)) ** 2 + 1e-100)
    return _over_floor(_iterate(start, profiles, frame.used, notch, update), width // 4, _HUMP / 2)


def _profiles(frame: Frame, antennas: slice, notch: bool) -> Array:
    """(chirps in use, antennas, range bins), tapered in range."""
    values = (frame.kept[:, antennas] * (1 / frame.unit)).astype(np.complex64, copy=False)
    if notch:
        valid = frame.valid[frame.used, None]
        values -= valid * (values.sum(axis=0) / np.maximum(valid.sum(axis=0, dtype="f4"), 1))
    if frame.gated:
        return values
    values *= hann(values.shape[2]).astype(np.float32)
    return np.asarray(scipy.fft.fft(values, overwrite_x=True)[..., : frame.bins])


def _iterate(
    spectrum: Array,
    profiles: Array,
    used: Array,
    notch: bool,
    update: Callable[[Array, Array], Array],
) -> Array:
    """`update` takes a spectrum, and the power that it whitens in each column, to a better one."""
    spectrum = spectrum / np.sort(spectrum)[len(spectrum) // _FLOOR]
    times, points = np.flatnonzero(used), FINE * len(used)
    lag = (times[:, None] - times) % points
    filled = np.zeros((points, profiles.shape[1]), np.complex64)
    for _ in range(_ROUNDS):
        inverse = np.linalg.inv(scipy.fft.ifft(spectrum)[lag])
        if notch:
            inverse -= np.outer(inverse.sum(axis=1), inverse.sum(axis=0)) / inverse.sum()
        real, imag = (
            np.bincount(lag.ravel(), p.ravel(), points) for p in (inverse.real, inverse.imag)
        )
        norm = np.maximum(scipy.fft.fft(real + 1j * imag).real, 1e-12)
        filled[times] = inverse @ profiles
        power = np.abs(scipy.fft.fft(filled, axis=0)) ** 2 / norm[:, None] + 1e-100
        if notch:
            power[0] = power[1]
        before, spectrum = spectrum, update(spectrum, power)
        spectrum = np.maximum(spectrum, _DEEPEST * spectrum.max())
        spectrum /= np.sort(spectrum)[points // _FLOOR]
        if (spectrum / before).max() < _SETTLED:
            break
    return np.asarray(spectrum)


def _over_floor(spectrum: Array, width: int, dof: float) -> Spectrum | None:
    """The bands that stand out. `dof` samples lie behind each point, and tie `width` together."""
    points = len(spectrum)
    floor = np.median(spectrum[spectrum < _RAISED])
    clear = max(np.exp(_CLEAR / np.sqrt(dof)), _RAISED)
    # Three copies, for a band that wraps.
    labels = ndimage.label(np.tile(spectrum > _EDGE * floor, 3))[0]
    peaks = labels[np.tile(spectrum > clear * floor, 3)]
    band = np.isin(labels, peaks)[points : 2 * points]
    if not band.any():
        return None
    band = ndimage.maximum_filter1d(band, 2 * width + 1, mode="wrap")
    return Spectrum(np.maximum(spectrum / floor - 1, _SKIRT) * band, min(dof, _MOST_DOF))
