"""Raw echoes of a known pulse.

The picture is the matched filter's. Lone points are fitted to the raw samples, and so leave no
range sidelobes. The picture's own peaks count only where they stand out of the others' sidelobes.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.fft
from scipy import ndimage

from csradar._common.results import Array
from csradar.detectors.tones import Piece
from csradar.operators import PulseEchoes
from csradar.radar.frame.samples import Frame
from csradar.radar.targets.picture import Picture

_DELAYS = 24  # at which sidelobes are measured: they change with the blanking, and within a gate
_FAINT = 0.1  # of the background: such a sidelobe doubles the false alarms in its cell at most
_MARGIN, _DEVIATIONS = 2.0, 3.0  # over the sidelobes' power, and of the background, for a peak
_MANY = 8  # peaks at one speed that are a ridge. Fewer are fitted sooner than they are missed.
_SKIRT = 2  # Doppler bins on each side, which its main lobe covers


def unblanked(frame: Frame) -> Frame:
    """The frame with zeros in the samples that every pulse lacks. Those need no restoring."""
    blanked = ~frame.valid.any(axis=0)
    if not blanked.any():
        return frame
    mask = frame.mask | (blanked & frame.used[:, None, None])
    left_out = {} if mask.all() else frame.left_out
    return replace(frame, cube=np.where(blanked, 0, frame.cube), mask=mask, left_out=left_out)


def compressed(cube: Array, pulse: PulseEchoes) -> Array:
    """The matched filter along the last axis, in which noise keeps its power."""
    spectra = scipy.fft.fft(cube.astype(np.result_type(cube, np.complex64), copy=False))
    spectra *= pulse._spectrum.conj()
    gates = scipy.fft.ifft(spectra, overwrite_x=True)
    gates *= gains(pulse)
    return np.asarray(gates)


def gains(pulse: PulseEchoes) -> Array:
    """In each gate, an echo's amplitude over that of its compressed peak; 0 if it is blanked."""
    energies = pulse._moments[0][::2]
    return np.asarray((energies > 0) / np.sqrt(np.where(energies > 0, energies, 1)))


def dense_and_clear(picture: Picture, pulse: PulseEchoes) -> tuple[Array, Array]:
    """The cells to leave to the picture, and those whose power is not that of range sidelobes.

    The first are all gates at the speeds of clutter and ridges: an echo covers many raw samples.
    """
    power, noise = picture.power, picture.noise[:, None]
    background = np.maximum(picture.clutter, noise)
    tops = (power >= np.roll(power, 1, 0)) & (power >= np.roll(power, -1, 0))
    tops &= power > _DEVIATIONS**2 * background
    spectra = (
        scipy.fft.rfft(power * tops.astype(float), axis=0)
        * scipy.fft.rfft(_envelope(pulse))[:, None]
    )
    leak = np.abs(scipy.fft.irfft(spectra, len(power), axis=0))
    clear = np.sqrt(power) > np.sqrt(_MARGIN * leak) + _DEVIATIONS * np.sqrt(background)
    clear |= leak < _FAINT * background

    tops &= picture.dense & clear & (power == ndimage.maximum_filter(power, 3, mode="wrap"))
    ridges = ndimage.convolve1d(tops.sum(axis=0), np.ones(3, int), mode="wrap") >= _MANY
    # The sidelobes of a code look like clutter.
    clutter = np.count_nonzero(picture.clutter > _MARGIN * (leak + noise), axis=0) >= _MANY
    speeds = ndimage.maximum_filter1d(
        (ridges & tops.any(axis=0)) | clutter, 2 * _SKIRT + 1, mode="wrap"
    )
    return np.repeat([speeds], len(power), axis=0), clear


def _envelope(pulse: PulseEchoes) -> Array:
    """The highest power at each distance from a compressed peak, over that peak's."""
    samples, scales = len(pulse.valid), gains(pulse)
    gates = np.flatnonzero((scales > 0) & (scales < 2 * scales[scales > 0].min()))
    gates = gates[np.linspace(0, len(gates) - 1, _DELAYS).astype(int)]
    delays = gates + np.resize([-0.5, -0.25, 0, 0.25, 0.5], _DELAYS)
    ramps = np.exp(-2j * np.pi * np.outer(delays, np.fft.fftfreq(samples)))
    responses = (
        np.abs(compressed(scipy.fft.ifft(pulse._spectrum * ramps) * pulse.valid, pulse)) ** 2
    )
    responses = np.take_along_axis(responses, (gates[:, None] + np.arange(samples)) % samples, 1)
    envelope = (responses / responses[:, :1]).max(axis=0)
    envelope[[-1, 0, 1 % samples]] = 0
    return np.asarray(envelope)


def without(cube: Array, pieces: Sequence[Piece], unit: float, pulse: PulseEchoes) -> Array:
    """The raw samples less these tones along Doppler, with zeros where they are blanked."""
    cube = np.where(pulse.valid, cube, 0)
    for first, end, origin, length, rows, points, heights in pieces:
        spectra = np.zeros((length, *cube.shape[1:]), np.complex64)
        spectra[points, :, rows] = heights * pulse.valid[rows, None]
        tones = scipy.fft.ifft(spectra, axis=0, norm="forward", overwrite_x=True)
        cube[first:end] -= unit * tones[first - origin : end - origin]
    return cube
