"""The calibration of TI's cascade: the .mat file that cascade_MIMO_antennaCalib.m saves.

It holds one reflector dead ahead, as each of 12 transmitters and 16 receivers saw it.
"""

import math
from dataclasses import replace

import numpy as np

from csradar._common.results import Array
from csradar._common.warnings import DataWarning, warn
from csradar.io.configs.config import Config
from csradar.io.formats.kinds import format_of, open_array
from csradar.io.stored import FileError
from csradar.radar.points.parameters import SPEED_OF_LIGHT

_CHANNELS = 12, 16
_PADDING = 5  # the length of TI's range FFT over that of a chirp
_REACH = 2 * _PADDING  # Hann's main lobe: a peak further from the others is another echo
_HUGE = 2.0**50  # far more than any bin, rate or FFT of 16-bit samples
_NEEDED = {
    "RangeMat": _CHANNELS,
    "PeakValMat": _CHANNELS,
    "Slope_MHzperus": (),
    "Sampling_Rate_sps": (),
}


def _field(path: str, name: str, shape: tuple[int, ...]) -> Array | None:
    """A field whose shape ends in `shape`, or None if the file lacks it."""
    try:
        with open_array(path, name) as stored:
            values = stored.read()
    except FileError as error:
        if "no array of numbers" in str(error):
            return None
        raise
    if values.shape[values.ndim - len(shape) :] != shape or not (np.abs(values) < _HUGE).all():
        raise FileError(
            f"{path} has {name} of shape {values.shape}, or with wild values: calibrate with all "
            "12 transmitters and 16 receivers"
        )
    return values


def _centred(values: Array, bins: Array, length: int) -> Array:
    """An FFT's phase is that of the first sample, and a gain's is that of the chirp's middle."""
    return np.asarray(values * np.exp(1j * np.pi * bins * (length / _PADDING - 1) / length))


def _peaks(spectra: Array, near: int) -> tuple[Array, Array]:
    """The place and the value of each channel's highest peak around `near`, by a parabola."""
    bins = np.arange(near - _REACH - 1, near + _REACH + 2)
    around = _centred(spectra[bins % len(spectra)].T, bins, len(spectra))
    top = 1 + np.abs(around[..., 1:-1]).argmax(axis=-1, keepdims=True)
    below, peak, above = (np.take_along_axis(around, top + i, -1)[..., 0] for i in (-1, 0, 1))
    bend = np.maximum(2 * abs(peak) - abs(below) - abs(above), np.finfo(float).tiny)
    shift = (abs(above) - abs(below)).clip(-bend, bend) / (2 * bend)
    value = peak + shift * (above - below) / 2 + shift**2 * ((above + below) / 2 - peak)
    return bins[top[..., 0]] + shift, value


def calibrated(path: str, config: Config, sent: list[int], receivers: list[int]) -> Config:
    """`config` with the gains and delays of these transmitters and receivers, counted from 0."""
    known = format_of(path) in ("matlab", "hdf5")
    found = [_field(path, name, shape) for name, shape in _NEEDED.items() if known]
    present = [field for field in found if field is not None]
    if len(present) < len(_NEEDED):
        raise FileError(
            f"{path} lacks one of {', '.join(_NEEDED)}: pass the .mat file that TI's "
            "cascade_MIMO_antennaCalib.m saves"
        )
    listed, values = present[:2]
    slope, rate = 1e12 * float(present[2].real.mean()), float(present[3].real.mean())
    if min(slope, rate) <= 0:
        raise FileError(f"{path} has a slope or a sample rate of 0 or less: calibrate again")
    bins = listed.real.reshape(_CHANNELS) - 1.0  # MATLAB counts from 1
    near, used = round(float(np.median(bins))), np.ix_(sent, receivers)
    if (spectra := _field(path, "Rx_fft", _CHANNELS[::-1])) is not None and spectra.ndim == 3:
        # TI's search spans 4 m and keeps whole bins, so the peaks are found anew.
        length, (bins, values) = len(spectra), _peaks(spectra, near)
    else:
        length, stray = _PADDING * config.samples, np.abs(bins - near) > _REACH
        bins, values = np.where(stray, near, bins), _centred(values, bins, length)
        if stray[used].any():
            warn(
                f"{path} took another echo for the reflector on {stray[used].sum()} antennas, and "
                "has no Rx_fft to mend their gains from: calibrate again in a clearer space",
                DataWarning,
            )
    gains = values[used].ravel()
    if not gains.all():
        raise FileError(f"{path} has no echo on some antennas that are in use: calibrate again")
    delays = (bins * rate / (length * slope))[used].ravel()
    radar = config.radar
    swept = slope * length / _PADDING / rate
    now = SPEED_OF_LIGHT / (2 * radar.range_step(config.samples))
    if not math.isclose(swept, now, rel_tol=0.1):
        warn(
            f"{path} was measured over {swept / 1e9:.2g} GHz, and {config.path} sweeps "
            f"{now / 1e9:.2g}: the phases hold only if the two sweeps have the same middle",
            DataWarning,
        )
    gains *= np.exp(-1j * np.angle(gains[0])) / np.sqrt(np.mean(np.abs(gains) ** 2))
    radar = replace(radar, antenna_gains=gains, antenna_delays=delays - delays.mean())
    return replace(config, radar=radar)
