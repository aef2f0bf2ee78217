"""The config.json that Infineon's Radar Fusion GUI and SDK save beside radar.npy."""

from typing import Any

from csradar._common.warnings import DataWarning, warn
from csradar.io.configs.boards import Board
from csradar.io.configs.config import Config, bits_of, number, unsupported, whole
from csradar.radar.points.parameters import RadarParameters

_ONE_SHAPE = "record with fmcw_single_shape, and mimo_mode off"
_CLOCK = 80e6  # Hz, which the ADC's rate is a whole part of
_DEFAULT_RATE = 1e6  # Hz, as the SDK's reader of recordings takes it
_ADC_DELAY = 3.1125e-6  # s from the start frequency to the first sample, by the PLL's registers


def _only(path: str, sequence: Any) -> Any:
    """The one element of a sequence. Delays are within the repetition time of its loop."""
    elements = [element for element in sequence if element["type"] != "delay"]
    if len(elements) != 1:
        cure = "record one kind of chirp, in one loop"
        raise unsupported(path, f"a sequence of {len(elements)} chirps or loops", cure)
    return elements[0]


def _shape_of_sequence(path: str, sequence: Any) -> dict[str, Any]:
    """A loop of frames around a loop of chirps, under the names of `fmcw_single_shape`."""
    frames = _only(path, sequence)
    chirps = _only(path, frames["sequence"])
    if chirps["type"] == "chirp":
        chirps = frames | {"num_repetitions": 1}
    if (chirp := _only(path, chirps["sequence"]))["type"] != "chirp":
        raise unsupported(path, "loops within the loop of chirps", "record with two loops")
    # The SDK writes num_samples, and its manual has num_samples_per_chirp.
    samples = chirp.get("num_samples_per_chirp") or chirp["num_samples"]
    delays = [element["time_s"] for element in chirps["sequence"] if element["type"] == "delay"]
    return dict(
        chirp,
        num_samples_per_chirp=samples,
        delay_s=sum(number("time_s", delay, 0) for delay in delays),
        num_chirps_per_frame=chirps["num_repetitions"],
        chirp_repetition_time_s=chirps["repetition_time_s"],
        frame_repetition_time_s=frames["repetition_time_s"],
    )


def _shape(path: str, device: Any) -> Any:
    if "sequence" in device:
        return _shape_of_sequence(path, device["sequence"])
    if "fmcw_single_shape" not in device and device:
        raise unsupported(path, f"the mode {str(next(iter(device)))[:40]!r}", _ONE_SHAPE)
    shape = device["fmcw_single_shape"]
    if str(shape.get("mimo_mode", "off")).lower() not in ("off", "0"):
        # The second transmitter follows the first at once, and the file does not say how soon.
        raise unsupported(path, "transmitters at uneven turns (mimo_mode)", _ONE_SHAPE)
    return shape


def read(path: str, device: Any, board: Board | None) -> Config:
    """The configuration in `device`, which holds `fmcw_single_shape` or `sequence`."""
    shape = _shape(path, device)
    ends = ("lower", "upper") if "lower_frequency_Hz" in shape else ("start", "end")
    start, end = (number(key := f"{name}_frequency_Hz", shape[key], 1) for name in ends)
    samples = whole("num_samples_per_chirp", shape["num_samples_per_chirp"])
    rate = number("sample_rate_Hz", shape.get("sample_rate_Hz", _DEFAULT_RATE), 1)
    rate = _CLOCK / round(_CLOCK / rate)
    if "rx_antennas" in shape or "rx_mask" not in shape:
        receivers = sorted({whole("a receiver", rx, 1, 4) - 1 for rx in shape["rx_antennas"]})
    else:
        receivers = bits_of(whole("rx_mask", shape["rx_mask"], 1, 15))
    count = whole("the number of receivers", len(receivers))
    period = number("frame_repetition_time_s", shape.get("frame_repetition_time_s", 0), 0)
    slope = (end - start) / (_ADC_DELAY + samples / rate)
    carrier, sign = end - slope * samples / rate / 2, 1 if end > start else -1
    interval = number("chirp_repetition_time_s", shape["chirp_repetition_time_s"], 0)
    if not interval and "delay_s" in shape:
        interval = _ADC_DELAY + samples / rate + shape["delay_s"]
        warn(
            f"{path} repeats its chirps as fast as it can, which is taken to be every "
            f"{1e6 * interval:.1f} us: the device needs a few us more, so velocities are a little "
            "high; to mend that, pass the true chirp_interval (--chirp-interval)",
            DataWarning,
        )
    radar = RadarParameters(
        carrier_frequency=carrier,
        chirp_interval=interval,
        slope=abs(slope),
        sample_rate=rate,
        frame_interval=period or None,
        doppler_sign=sign,
        antennas=board
        and board.at(carrier).positions(board.indices([0], receivers), carrier, sign),
    )
    return Config(
        path=path,
        radar=radar,
        chirps=whole("num_chirps_per_frame", shape["num_chirps_per_frame"]),
        samples=samples,
        receivers=count,
        real=True,
        bits=12,
        axes=("frames", "antennas", "chirps", "samples"),
    )
