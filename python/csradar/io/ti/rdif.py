"""The words of TI's xWRL devices, which send over RDIF and not over LVDS.

In swizzling mode 2, bit b of sample k of a block is bit 9 - 3k + b // 4 of its word b % 4.
"""

from collections.abc import Iterator

import numpy as np

from csradar._common.results import Array
from csradar._common.warnings import DataWarning, warn

BITS = 12

_RECEIVERS = 3
_FEWEST_WORDS = 256
# In the wrong reading, low bits land in high places, and the values spread over the whole range.
_CLEARLY_SMALLER = 0.5


def _bit_map() -> Iterator[tuple[int, int, int, int]]:
    """Each sample and bit of a block, with the word and the bit that hold it."""
    for k in range(4):
        for b in range(BITS):
            yield k, b, b % 4, 9 - 3 * k + b // 4


def samples(sent: Array) -> Array:
    """The signed samples in whole blocks of words."""
    blocks = np.ascontiguousarray(sent.reshape(-1, 4).T, np.uint16)
    found = np.zeros_like(blocks)
    for k, b, word, bit in _bit_map():
        found[k] |= (blocks[word] >> bit & 1) << b
    return _extended(found.T.ravel())


def words(codes: Array) -> Array:
    """The inverse of `samples`."""
    blocks = codes.reshape(-1, 4).T
    sent = np.zeros(blocks.shape, "<u2")
    for k, b, word, bit in _bit_map():
        sent[word] |= (blocks[k] >> b & 1) << bit
    return sent.T.ravel()


def _extended(codes: Array) -> Array:
    return np.asarray((codes.view(np.int16) << 16 - BITS) >> 16 - BITS)


def check(receivers: int, values: int) -> None:
    """Refuse a frame that such a device cannot send."""
    if receivers > _RECEIVERS:
        raise ValueError(
            f"receivers is {receivers}, and swizzled words carry up to {_RECEIVERS}: pass the "
            "receivers of one transmitter, and transmitters"
        )
    if values % 4:
        raise ValueError(
            f"a frame of {values} samples does not fill swizzled blocks of four: check chirps, "
            "samples and receivers"
        )


def is_swizzled(first: Array) -> bool | None:
    """Whether a capture's first int16 words are; None if they do not show it."""
    first = first[: len(first) // 4 * 4]
    if np.count_nonzero(first) < _FEWEST_WORDS:
        return None
    # Plain codes may be signed or offset binary, and the top bits of a block's words are unused.
    plain, unswizzled = min(_extended(first).std(), first.std()), samples(first).std()
    if unswizzled < _CLEARLY_SMALLER * plain:
        return True
    return False if plain < _CLEARLY_SMALLER * unswizzled else None


def compare(name: str, first: Array, swizzled: bool, real: bool) -> None:
    """Warn if the words belie `swizzled`."""
    if real and is_swizzled(first) == (not swizzled):
        fault = "plain samples" if swizzled else "the swizzled words of an xWRL device"
        cure = "False (--no-swizzled)" if swizzled else "True (--swizzled)"
        warn(f"{name} looks like {fault}: if so, set swizzled to {cure}", DataWarning)
