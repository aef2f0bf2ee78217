"""Frames that can be searched, but are probably not what the caller meant. Each gets a warning."""

import numpy as np
import scipy.fft
from scipy import ndimage

from csradar._common import adc_codes
from csradar._common.results import Array
from csradar._common.warnings import DataWarning, warn

JOIN_IQ = "if the last axis holds I and Q, pass frame[..., 0] + 1j * frame[..., 1]"

_FEW, _MANY = 16, 32  # most arrays have at most 16 antennas, and most frames at least 32 chirps
_PROBES = 256  # values that an antenna's first check looks at
_COARSE = 0.6  # of the values on one code: noise under half a code, where an ADC is given several
_EDGE, _FADED = 1 / 16, 0.1  # Hamming's taper leaves 0.02 of the power in the outer sixteenths
_FLANK = 6  # sixteenths from each end: between those, a taper is near its top
_CALM = 0.25  # a quantile that is clean under any cover of interference that can be handled
# From each of the outer sixteenths to the next, Hamming's taper about triples the power.
_STRIPS, _RISE = np.arange(4), 1.3
_STEEP = 30.0  # from the second to the third: Hann's has 6, and a burst's skirt far more
_FEWEST_AT_EDGE = 8  # samples of noise, whose mean is under a tenth once in 500,000
_COLUMN_DEVIATIONS = 4  # over the median, for a column of samples to hold more than noise
_TONE_OVER_NOISE = 12.0  # a spectrum's peak over its mean, which noise reaches once in 1,000
# The share of a gate's power in one tone; of few chirps it takes most, or noise would pass.
_ONE_TONE, _ONE_OF_FEW = 0.25, 0.7
_LOUD, _AROUND_LOUD = 2.0, 9  # a power that noise seldom has over its like, and samples of a skirt
_FEWEST_FOR_TONE = 4  # chirps: fewer always look like one
_SHARPER = 4.0  # a point stands `samples` times higher in its own domain; a room, a few times


def check_axes(frame: Array, gated: bool, listed: int | None) -> None:
    """Warn where the lengths suggest another order of the axes than the `listed` antennas do."""
    if frame.ndim != 3 or frame.shape[1] == listed:
        return
    chirps, antennas, samples = frame.shape
    read = f"frame has shape {frame.shape}, read as {chirps} chirps of {antennas} antennas"
    if samples == 2 and frame.dtype.kind != "c":
        warn(f"{read} with 2 samples: {JOIN_IQ} (--axes chirps,samples,iq)", DataWarning)
    elif chirps <= _FEW and antennas >= _MANY:
        warn(
            f"{read}: if its axes are (antennas, chirps, samples), pass frame.transpose(1, 0, 2) "
            "(--axes antennas,chirps,samples)",
            DataWarning,
        )
    elif samples <= _FEW and antennas >= _MANY * (1 + gated):
        warn(
            f"{read} with {samples} samples: if its axes are (chirps, samples, antennas), pass "
            "frame.transpose(0, 2, 1) (--axes chirps,samples,antennas)",
            DataWarning,
        )


def live_antennas(cube: Array, mask: Array, auto: bool) -> Array:
    """Which antennas measure anything; the others are stuck, unplugged or wholly masked."""
    alive = np.ones(cube.shape[1], bool)
    if len(alive) == 1 or not mask.any():
        return alive
    masked = ~mask.any(axis=(0, 2))
    where = np.flatnonzero(mask[:, ~masked].all(axis=1))

    def sameness(places: Array) -> Array:
        """The share of each antenna's I and Q that equal their commonest value."""
        values = cube[places // cube.shape[2], :, places % cube.shape[2]]
        values = np.where(masked, 0, values)
        if auto and not (finite := np.isfinite(values).all(axis=1)).all():
            values = values[finite] if finite.any() else np.zeros_like(values)
        parts = np.stack([values.real, values.imag][: 1 + np.iscomplexobj(values)])
        middle = np.sort(parts, axis=1)[:, len(values) // 2, None]
        return np.asarray((parts == middle).mean(axis=(0, 1)))

    # Lost packets are zeros on all antennas, so each is measured against the liveliest.
    if len(where) and sameness(where[:: max(len(where) // _PROBES, 1) | 1]).max() > _COARSE:
        same = sameness(where)
        alive = 1 - same >= (1 - _COARSE) * (1 - same.min())
    alive &= ~masked
    if not alive.all():
        warn(
            f"antennas {np.flatnonzero(~alive).tolist()} hold no data, only a constant or the "
            "ADC's last bit: left out; check that they are connected and enabled",
            DataWarning,
        )
    return alive


def check_values(cube: Array, kept: Array, valid: Array, peaks: Array, gated: bool) -> None:
    """`kept` is the chirps in use, and `peaks` the largest value in each."""
    if not peaks.any():
        if np.nan_to_num(cube).any():
            cause = (
                "valid selects only zeros, and leaves out the data: True means use, so pass ~valid"
            )
        else:
            cause = "frame holds only zeros: check that the capture has data"
        warn(cause, DataWarning)
        return
    if kind := adc_codes.coding(kept):
        warn(adc_codes.complaint("frame", kind), DataWarning)
    if kept[0].size >= _FEW and not peaks.all():
        warn(
            f"{np.count_nonzero(peaks == 0)} chirps hold only zeros, which spreads strong returns "
            'over Doppler: leave them out with a mask or valid="auto"',
            DataWarning,
        )
    if (gated or np.iscomplexobj(kept)) and not (kept[0].imag.any() or kept.imag.any()):
        cure = "pass I and Q" if gated else "for real ADC samples pass frame.real"
        warn(f"frame has no imaginary part, so each target has a mirror image: {cure}", DataWarning)
    if not gated and len(kept) >= _FEW and not (kept[:, :, 0].any() and kept[:, :, -1].any()):
        empty = ~kept.any(axis=(0, 1)) & valid.any(axis=0)
        if np.count_nonzero(empty) > 1:
            warn(
                f"{np.count_nonzero(empty)} samples of every chirp are zero, like padding, which "
                'splits each target: cut them off, or leave them out with a mask or valid="auto"',
                DataWarning,
            )


def warn_of_clipping(share: float, rail: float) -> None:
    """For samples on the ADC's rails that the caller has not left out."""
    warn(
        f"{share:.1%} of the samples are clipped at {rail:g}, which makes false targets: lower the "
        'gain, or leave them out with valid="auto"',
        DataWarning,
    )


def faded_axes(power: Array, valid: Array, gated: bool) -> list[str]:
    """The axes of `power` (chirps, samples) that fade towards both ends, as under a taper."""
    found = []
    for axis, name in enumerate(["slow time", "fast time"][: 2 - gated]):
        along, good = (power.T, valid.T) if axis else (power, valid)
        edge = int(len(along) * _EDGE)
        inner = _FLANK * edge
        parts = slice(edge), slice(len(along) - edge, None), slice(inner, len(along) - inner)
        first, last, middle = (along[part][good[part]] for part in parts)
        if min(len(first), len(last), len(middle)) >= _FEWEST_AT_EDGE:
            ends = max(first.sum() / len(first), last.sum() / len(last))
            found += [name] * bool(0 < ends < _FADED * middle.sum() / len(middle))
    return found


def is_tapered(misfit: Array, valid: Array, gated: bool) -> bool:
    """Warn if the noise fades towards both ends of an axis, as only a taper makes it.

    Two close targets can beat like a taper, and interference can fill the middle. So it is the
    calm part of what a fit leaves that must grow inwards.
    """

    def rises(power: Array, good: Array) -> bool:
        width = max(int(len(power) * _EDGE), 1)
        strips = [power[at : at + width][good[at : at + width]] for at in width * _STRIPS]
        calm = np.array([np.quantile(s, _CALM) if s.size else np.nan for s in strips])
        return bool((calm[1:] > _RISE * calm[:-1]).all() and calm[2] < _STEEP * calm[1])

    views = {"slow time": (misfit, valid), "fast time": (misfit.T, valid.T)}
    axes = [
        name
        for name in faded_axes(misfit, valid, gated)
        if rises(*views[name]) and rises(*(view[::-1] for view in views[name]))
    ]
    if axes:
        warn(
            f"frame looks windowed along {' and '.join(axes)}, which splits targets and raises "
            "the false alarms: pass the samples without a window",
            DataWarning,
        )
    return bool(axes)


def check_transformed(kept: Array, unit: float, used: Array, power: Array) -> bool:
    """Warn if the samples of one antenna are sparser as they stand than after the range FFT.

    `power` is the mean in each of their columns.
    """
    chirps, samples = len(used), kept.shape[1]
    # Echoes that are all in phase in the first sample look like a near target.
    inner = power[2:-2]
    if samples < _MANY or len(kept) < _FEWEST_FOR_TONE:
        return False
    column = 2 + int(inner.argmax())
    if (
        power[column]
        < (1 + _COLUMN_DEVIATIONS / len(kept) ** 0.5) * np.sort(inner)[len(inner) // 2]
    ):
        return False
    kept = kept * (1 / unit)
    filled = np.zeros(chirps, complex)
    filled[used] = kept[:, column]
    spectrum = np.abs(scipy.fft.fft(filled, 2 * chirps)) ** 2
    needed = max(_ONE_TONE * len(kept), min(_TONE_OVER_NOISE, _ONE_OF_FEW * len(kept)))
    if spectrum.max() < needed * spectrum.mean():
        return False
    tone = np.exp(-1j * np.pi * spectrum.argmax() * np.flatnonzero(used) / chirps)
    profile = tone.astype(np.result_type(kept, np.complex64)) @ kept
    if spectrum.max() <= _SHARPER * (np.abs(scipy.fft.fft(profile, norm="ortho")) ** 2).max():
        return False
    # A glitch at one point of each ramp looks the same, but then the other samples hold echoes.
    loud = ndimage.maximum_filter1d(power > _LOUD * np.median(power), _AROUND_LOUD)
    rest = np.zeros((chirps, samples), complex)
    rest[used] = kept * ~loud
    as_gates = scipy.fft.fft(rest, axis=0)
    # The sidelobes of gates add up at the two ends.
    echoes = scipy.fft.fft(as_gates, norm="ortho")[:, _AROUND_LOUD:-_AROUND_LOUD]
    if np.abs(echoes).max() > _LOUD**0.5 * np.abs(as_gates).max():
        return False
    warn(
        "frame looks transformed in range already, with its echoes in a few samples of each "
        "chirp: pass gated=True (--gated), or the ADC's own samples",
        DataWarning,
    )
    return True
