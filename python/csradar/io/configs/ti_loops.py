"""How a device's transmitters share a frame: in turn, in binary phase, or both."""

from typing import Any, NamedTuple

import numpy as np

from csradar._common.results import Array
from csradar.io.configs.config import unsupported

ONE_PROFILE = "record with one profile, and transmitters in turn or in binary phase"
_BINARY_PHASE = [[1, 1], [1, -1]]
_TICK = 1e-9  # s: the devices count time in steps of 10 ns or more


class Loop(NamedTuple):
    """What repeats in a frame."""

    sent: list[int]  # the transmitter of each group of virtual antennas; none if they act as one
    chirps: int  # in a frame, as `Config` counts them
    fields: dict[str, Any]  # of `RadarParameters`


def signs_of(mask: int, inverted: int = 0, transmitters: int = 4) -> list[int]:
    """What each transmitter sends: 1, -1 if it is `inverted`, or 0 if it is off."""
    return [(mask >> tx & 1) * (1 - 2 * (inverted >> tx & 1)) for tx in range(transmitters)]


def loop_of(path: str, signs: Array, lengths: Array, loops: int) -> Loop:
    """`signs` is (chirps, transmitters), and `lengths` the time from each chirp to the next."""
    count = len(signs)
    slots = np.c_[signs, np.rint(lengths / _TICK)]
    divisors = (n for n in range(1, count + 1) if count % n == 0)
    turns = next(n for n in divisors if (slots[n:] == slots[:-n]).all())
    signs, lengths, chirps = signs[:turns], lengths[:turns], loops * count // turns
    even, used = np.ptp(slots[:, -1]) == 0, np.flatnonzero(signs.any(axis=0)).tolist()
    codes = signs[:, used]
    if even and codes.tolist() == _BINARY_PHASE:
        return Loop(used, 2 * chirps, {"chirp_interval": lengths[0], "doppler_shifts": (0, 0.5)})
    fields = {"chirp_interval": lengths.sum(), "transmitters": turns}
    if not even:
        fields["turn_times"] = np.cumsum(lengths) - lengths
    if (np.abs(signs).sum(axis=1) == 1).all() and signs.min() >= 0:
        return Loop(signs.argmax(axis=1).tolist(), chirps, fields)
    if turns == 1:
        return Loop([], chirps, fields)
    if len(used) != turns or np.triu(codes.T @ codes, 1).any():
        what = "turns of several transmitters that cannot be told apart, or of none"
        raise unsupported(path, what, ONE_PROFILE)
    return Loop(used, chirps, fields | {"turn_codes": codes})
