"""Frames that can be searched, but are probably not what the caller meant. Each gets a warning."""

import numpy as np

from csradar._common import adc_codes
from csradar._common.results import Array
from csradar._common.warnings import DataWarning, warn

JOIN_IQ = "if the last axis holds I and Q, pass frame[..., 0] + 1j * frame[..., 1]"

_FEW, _MANY = 16, 32  # most arrays have at most 16 antennas, and most frames at least 32 chirps
_PROBES = 256  # values that an antenna's first check looks at
_COARSE = 0.6  # of the values on one code: noise under half a code, where an ADC is given several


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


def warn_of_repeats(offsets: list[float]) -> None:
    """For Doppler division that nobody has declared. The offsets are in cycles a chirp."""
    cycles = ", ".join(f"{offset:.2f}" for offset in offsets[:10])
    warn(
        f"the returns at every range repeat in Doppler, about {cycles} cycles a chirp apart, so "
        "each target is listed several times: if transmitters send at once, give the radar its "
        "doppler_shifts (--doppler-shifts); if they take turns, sort their chirps with "
        "transmitters (--transmitters)",
        DataWarning,
    )


def warn_of_processing(windowed: int, transformed: bool) -> None:
    """For a frame that has been through a window or an FFT. `windowed` has a bit for each axis."""
    if transformed:
        warn(
            "frame looks transformed in range already, with its echoes in a few samples of each "
            "chirp: pass gated=True (--gated), or the ADC's own samples",
            DataWarning,
        )
    if windowed:
        axes = ["slow time", "fast time", "slow time and fast time"][windowed - 1]
        warn(
            f"frame looks windowed along {axes}, which splits targets and raises the false alarms: "
            "pass the samples without a window",
            DataWarning,
        )
