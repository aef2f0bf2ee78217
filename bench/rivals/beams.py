"""Conventional detectors for `waveform_scenes` and large arrays, which give peaks and scores."""

import numpy as np
import scipy.fft
from scipy import ndimage, signal

FINE = 4  # points a cell
_known = {}


def _steering(radar, tapered):
    """The points of the scan, and a filter of unit norm for each. The last radar's are kept."""
    if _known.get("radar") is not radar:
        _known.clear()
        _known["radar"] = radar
    if tapered not in _known:
        axes = [
            np.arange(*span, cell / FINE) for span, cell in zip(radar.span, radar.cell, strict=True)
        ]
        points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
        shaped = radar.tapered() if tapered else radar
        filters = shaped.echoes(points.reshape(-1, len(axes))).astype(np.complex64)
        _known[tapered] = points, filters.conj() / (np.linalg.norm(filters, axis=0) + 1e-20)
    return _known[tapered]


def _peaks(points, power):
    return np.nonzero(
        power.reshape(points.shape[:-1])
        == ndimage.maximum_filter(power.reshape(points.shape[:-1]), 3)
    )


def with_cfar(radar, y, tapered):
    """The matched filter or a non-uniform DFT, over the median of 24 cells around each peak."""
    points, filters = _steering(radar, tapered)
    power = (np.abs(y.astype(np.complex64) @ filters) ** 2).sum(axis=0).reshape(points.shape[:-1])
    peaks = _peaks(points, power)
    around = (peaks[-1][:, None] + FINE * np.r_[-14:-2, 3:15]) % power.shape[-1]
    level = np.median(power[(*(at[:, None] for at in peaks[:-1]), around)], axis=1)
    return points[peaks], power[peaks] / level


def music(radar, y, count):
    """It is told the number of targets, and lists so many peaks at most."""
    points, filters = _steering(radar, False)
    quiet = np.linalg.eigh(y.T @ y.conj())[1][:, :-count]
    spectrum = 1 / (np.abs(quiet.T @ filters) ** 2).sum(axis=0)
    (peaks,) = _peaks(points, spectrum)
    peaks = peaks[np.argsort(-spectrum[peaks])[:count]]
    return points[peaks], spectrum[peaks]


def beamformer(frame, radar, sidelobes_db):
    """Three tapered FFTs, for a line of whole positions, and the peaks of their power.

    It gives each peak's range bin, Doppler bin and sine, its height over the median along
    Doppler in its own beam, and its share of the highest beam in its cell.
    """
    chirps, antennas, samples = frame.shape
    taper = np.hanning(chirps + 1)[:-1, None, None] * np.hanning(samples + 1)[:-1]
    taper = taper * signal.windows.chebwin(antennas, sidelobes_db)[:, None]
    cells = scipy.fft.fft2(frame * taper.astype(np.float32), axes=(0, 2))
    turns = np.repeat(np.arange(radar.transmitters), antennas // radar.transmitters)
    delays = np.outer(np.fft.fftfreq(chirps), turns / radar.transmitters)
    cells *= np.exp(-2j * np.pi * delays).astype(np.complex64)[..., None]
    power = np.abs(scipy.fft.fft(cells, FINE * antennas, axis=1)) ** 2
    level = np.median(power, axis=0) / np.log(2)
    level = np.maximum(ndimage.uniform_filter(level, 9, mode="wrap"), np.median(level, axis=0))
    peaks = (power == ndimage.maximum_filter(power, 3, mode="wrap")) & (power > 8 * level)
    doppler, beam, at = np.nonzero(peaks)
    below, own, above = (np.log(power[doppler, beam, (at + i) % samples]) for i in (-1, 0, 1))
    return (
        at + (below - above) / (2 * (below + above - 2 * own)),
        np.fft.fftfreq(chirps, 1 / chirps)[doppler],
        np.fft.fftfreq(FINE * antennas, 0.5)[beam],
        power[peaks] / level[beam, at],
        power[peaks] / power.max(axis=1)[doppler, at],
    )
