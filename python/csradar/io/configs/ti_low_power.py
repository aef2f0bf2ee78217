"""The .cfg of TI's xWRL6432 and xWRL1432, which send bursts of real-sampled chirps."""

from typing import Any

import numpy as np

from csradar.io.configs import ti_arrays
from csradar.io.configs.boards import Board
from csradar.io.configs.config import Config, bits_of, number, unsupported, whole
from csradar.io.configs.ti import Profile, assembled
from csradar.io.configs.ti_loops import ONE_PROFILE, loop_of, signs_of

_RECEIVERS, _TRANSMITTERS = 3, 2
_CLOCK = 100e3  # ksps, which the ADC's rate is a whole part of
_IN_TURN, _BINARY_PHASE = 1, 4  # of the transmitters' patterns
_ALL_BITS = 5  # the other choices each take 12 of the 16
_OVER_RDIF, _OVER_SPI = 1, 2  # of adcLogging
_SWIZZLING = 2  # the mode that is read


def _stream(commands: ti_arrays.Commands) -> dict[str, Any]:
    """The fields of `Config` on the words that a DCA1000 gets."""
    output, *options = commands.get("adcLogging", [[0]])[-1]
    # The demo's default mode holds only where there is no option at all.
    sidebands, mode, scrambled = [*options, 0, 0][:3] if options else (0, _SWIZZLING, 0)
    unread = {
        "sideband data": sidebands,
        f"swizzling mode {mode:g}": mode != _SWIZZLING,
        "scrambling": scrambled,
    }
    named = " and ".join(what for what, used in unread.items() if used and output == _OVER_RDIF)
    return {"swizzled": output != _OVER_SPI, "_unread": named}


def read(path: str, commands: ti_arrays.Commands, board: Board | None) -> Config:
    """The configuration that the commands set up."""
    rx_mask, tx_mask = (whole("a mask of channelCfg", m) for m in commands["channelCfg"][-1][:2])
    if rx_mask >> _RECEIVERS or tx_mask >> _TRANSMITTERS:
        cure = "give the layout and the radar's parameters as options"
        raise unsupported(path, "the four transmitters and receivers of an xWRL6844", cure)
    divider, bits, _, samples, pattern, ramp = commands["chirpComnCfg"][-1][:6]
    idle, skipped, _, slope, start = commands["chirpTimingCfg"][-1][:5]
    rate = _CLOCK / whole("the divider of the sample rate", divider)
    profile = Profile(start, idle, 1e3 * skipped / rate, ramp, slope, samples, rate)

    if len(bits_of(tx_mask)) == 1:
        cycle = [signs_of(tx_mask)]
    elif pattern == _IN_TURN:
        cycle = [signs_of(1), signs_of(2)]
    elif pattern == _BINARY_PHASE:
        cycle = [signs_of(3), signs_of(3, inverted=2)]
    else:
        raise unsupported(path, f"the transmitter pattern {pattern:g}", ONE_PROFILE)
    chirps, summed, burst, bursts, period, frames = commands["frameCfg"][-1][:6]
    count = whole("the chirps in a burst", chirps, high=2**16)
    # Chirps that the device adds up come out as one.
    lengths = np.full(count, profile.seconds * max(whole("the chirps added up", summed, 0), 1))
    if (loops := whole("the bursts in a frame", bursts)) > 1:
        lengths[-1] = 1e-6 * number("the burst's period", burst, 1e6 * lengths[1:].sum())
        lengths[-1] -= lengths[:-1].sum()
    loop = loop_of(path, np.resize(cycle, (count, 4)), lengths, loops)
    antennas = ti_arrays.read(path, commands, _RECEIVERS)
    layout = {"real": True, "bits": 16 if bits == _ALL_BITS else 12, **_stream(commands)}
    return assembled(
        path, profile, loop, antennas, board, bits_of(rx_mask), period, frames, **layout
    )
