"""A DCA1000's words as samples, and back. Files and live frames share this.

The words do not state their layout, so the first of them are checked against what the user says.
"""

import math
from dataclasses import dataclass

import numpy as np

from csradar._common import checks
from csradar._common.results import Array
from csradar._common.warnings import DataWarning, warn
from csradar.io.formats import misfits
from csradar.io.formats.misfits import Order
from csradar.io.stored import FileError
from csradar.io.streams import Stream
from csradar.io.ti import rdif

_RECEIVERS = 4  # of one device
_IN_TURN, _BY_SAMPLE = Order(0), Order(0, channels=_RECEIVERS)

# The other orders that a capture may have, and the options that read each.
_ORDERS = {
    Order(2, real=True): "real samples on two lanes: set real (--real), with lanes (--lanes) 2",
    Order(2): "complex samples on two lanes: set lanes (--lanes) to 2, without real (--real)",
    Order(4): "complex samples on four lanes: set lanes (--lanes) to 4, without real (--real)",
    Order(4, real=True): "real samples on four lanes: set real (--real), with lanes (--lanes) 4",
    _IN_TURN: "I and Q in turn: load it with sample_type (--sample-type) ci16",
    _BY_SAMPLE: (
        "I and Q in turn for each of four receivers: load it with sample_type (--sample-type) "
        "ci16, or cu16 if unsigned, and axes (--axes) chirps,samples,antennas"
    ),
}


@dataclass(frozen=True)
class Stated:
    """The layout as the user gives it. `turns` is None if the transmitters are not given."""

    chirps: int
    antennas: int
    samples: int
    turns: int | None
    lanes: int
    q_first: bool
    real: bool
    bits: int
    swizzled: bool

    @property
    def shape(self) -> tuple[int, int, int]:
        """Of a frame."""
        return self.chirps, self.antennas, self.samples

    @property
    def dtype(self) -> np.dtype[np.generic]:
        """Of a frame."""
        return np.dtype(np.float32 if self.real else np.complex64)

    @property
    def loop_bytes(self) -> int:
        """The samples of one chirp from each transmitter."""
        return (2 if self.real else 4) * self.samples * self.antennas


def stated(
    chirps: int,
    samples: int,
    receivers: int,
    lanes: int = 2,
    q_first: bool = False,
    real: bool = False,
    bits: int = 16,
    transmitters: int | None = None,
    swizzled: bool = False,
) -> Stated:
    """Check the arguments of `read_dca1000`."""
    chirps = checks.integer("chirps", chirps)
    samples = checks.integer("samples", samples)
    antennas = checks.integer("receivers", receivers)
    turns = None if transmitters is None else checks.integer("transmitters", transmitters)
    if turns and (antennas <= _RECEIVERS or antennas % turns):  # more are virtual ones already
        antennas *= turns
    if checks.integer("lanes", lanes) not in (2, 4):
        raise ValueError(f"lanes is {lanes}: pass 2 (xWR16xx, 18xx, 68xx) or 4 (xWR12xx, 14xx)")
    if checks.integer("bits", bits) not in (12, 14, 16):
        raise ValueError(f"bits is {bits}: pass 12, 14 or 16")
    if swizzled:
        rdif.check(antennas // (turns or 1), chirps * antennas * samples)
        lanes, real, bits = 2, True, rdif.BITS
    if lanes == 2 and not real and chirps * antennas * samples % 2:
        raise ValueError(f"samples is {samples}, and two lanes carry pairs: pass an even number")
    checks.size("a frame", chirps * antennas * samples, "check chirps, samples and receivers")
    flags = bool(q_first), bool(real)
    return Stated(chirps, antennas, samples, turns, lanes, *flags, bits, bool(swizzled))


def _signed(name: str, words: Array, bits: int) -> Array:
    """Extend the sign of a 12- or 14-bit ADC's words."""
    low, high = int(words.min()), int(words.max())
    if bits < 16:
        if low < -(2 ** (bits - 1)) or high >= 2**bits:
            raise FileError(
                f"{name} holds values of more than {bits} bits: set bits (--bits) to 16"
            )
        signed: Array = (words << (16 - bits)) >> (16 - bits)
        return signed
    for fewer in (12, 14):
        top = 2**fewer
        if low >= 0 and 0.75 * top < high < top and np.mean(abs(words - top // 2) < top // 4) < 0.1:
            warn(
                f"{name} has samples near 0 and {top - 1} and none below 0, like the codes of a "
                f"{fewer}-bit ADC: if so, set bits (--bits) to {fewer}",
                DataWarning,
            )
    return words


def _check_type(name: str, start: bytes) -> None:
    if looks := misfits.sample_type(start):
        message = (
            f"{name} looks like raw samples of type {looks}, and not like a DCA1000's 16-bit "
            f"words: load it with sample_type (--sample-type) {looks}, or r{looks[1:]} if real"
        )
        if "f" in looks:
            raise FileError(message)
        warn(message, DataWarning)


def _midpoint(name: str, words: Array, bits: int) -> int:
    """The code of zero if the words are offset binary, and else 0."""
    fits = bits == 16 or (words.size and words.min() >= 0 and words.max() < 2**bits)
    if fits and misfits.is_offset_binary(words << (16 - bits)):
        warn(
            f"{name} holds unsigned codes centred on {2 ** (bits - 1)} (offset binary), and that "
            "is subtracted: a DCA1000 writes signed ones, so check the order of the words too",
            DataWarning,
        )
        return int(2 ** (bits - 1))
    held = words[words != 0]
    for fewer in (12, 14) if bits == 16 and held.size > 255 and held.min() > 0 else ():
        centred = 0.45 < held.mean() / 2**fewer < 0.55
        if held.max() < 2**fewer and centred and held.std() < 2**fewer / 4:
            warn(
                f"{name} looks like unsigned {fewer}-bit codes (offset binary), which puts a false "
                f"return at zero range: if so, set bits (--bits) to {fewer}",
                DataWarning,
            )
    return 0


def _fitting_order(name: str, words: Array, order: Order, samples: int, reordered: bool) -> Order:
    """The order to read in, with a warning if the data show another."""
    others = [other for other in _ORDERS if other != order]
    better = misfits.better_order(words, order, samples, others)
    if reordered and order == Order(2) and misfits.better_order(words, order, samples, [_IN_TURN]):
        return _IN_TURN
    if better == _IN_TURN:
        pairs = words[: len(words) // 2 * 2].astype(np.float32).view(np.complex64)
        better = _BY_SAMPLE if misfits.alternate(pairs, samples, _RECEIVERS) else better
    if better:
        warn(f"{name} does not fit the layout given, and looks like {_ORDERS[better]}", DataWarning)
    return order


def _live_lanes(name: str, chirps: Array, receivers: int, turns: int | None) -> list[int]:
    """Which of four lanes carry receivers. `chirps` is the first frame, as `Order.parts` has it."""
    live = np.flatnonzero(chirps.any(axis=(0, 2, 3))).tolist()
    count = receivers // turns if turns else min(receivers, _RECEIVERS)
    if not turns and 0 < len(live) < count and receivers % len(live) == 0:
        turns = receivers // len(live)
        values = chirps[..., 0][:, live].astype(float)
        if receivers % count or misfits.takes_turns(values, turns):
            return live
        warn(
            f"{name} has data on only {len(live)} of its four lanes, and is read with the others "
            f"as dead receivers: set receivers (--receivers) to {len(live)}, and transmitters "
            f"(--transmitters) to {turns} if that many take turns",
            DataWarning,
        )
    if receivers % count or count > _RECEIVERS:
        raise ValueError(
            f"receivers is {receivers}: four lanes carry up to 4, so pass the receivers of one "
            "transmitter, and transmitters"
        )
    return sorted([*live, *(lane for lane in range(4) if lane not in live)][:count])


def opening(stream: Stream, samples: int) -> bytes:
    """The first bytes: from a whole chirp, and far enough for a mean spectrum of long ones."""
    block = 16 * samples
    return stream.head(max(misfits.SNIFFED_BYTES, 16 * block), stream.first // block * block)


class Words:
    """Reads and writes the frames of one capture.

    `reordered`: the capture tool may have put the words in I, Q order.
    """

    def __init__(self, stream: Stream, layout: Stated, reordered: bool) -> None:
        name, samples, bits = stream.name, layout.samples, layout.bits
        self._name, self._layout = name, layout
        start = opening(stream, samples)
        first = np.frombuffer(start, "<i2", len(start) // 2)
        rdif.compare(name, first, layout.swizzled, layout.real)
        self._midpoint, self._extended, slots = 0, False, layout.antennas
        if layout.swizzled:
            receivers = layout.antennas // (layout.turns or 1)
            self._order, self._live = Order(0, True, receivers), list(range(receivers))
        else:
            _check_type(name, start)
            self._midpoint = _midpoint(name, first, bits)
            self._extended = bool((first < 0).any())  # whether the sign fills the words
            first = self._signed(first) if self._midpoint else (first << 16 - bits) >> 16 - bits
            order = Order(layout.lanes, layout.real)
            self._order, self._live = _fitting_order(name, first, order, samples, reordered), [0]
        if layout.lanes == 4:
            row = 4 * layout.loop_bytes // layout.antennas // 2
            chirps = self._order.parts(first[: len(first) // row * row], samples)
            self._live = _live_lanes(name, chirps, layout.antennas, layout.turns)
            slots = 4 * layout.antennas // len(self._live)  # lanes that are off are sent as zeros
        self.frame_bytes = layout.chirps * layout.loop_bytes * slots // layout.antennas

    @property
    def alternating(self) -> int:
        """How many antennas alternate sample by sample."""
        return len(self._live)

    def _signed(self, words: Array) -> Array:
        if not self._midpoint:
            return _signed(self._name, words, self._layout.bits)
        return np.where(words == 0, words, words - np.uint16(self._midpoint).view(np.int16))

    def decode(self, data: Array, lost: Array | None, out: Array) -> None:
        """Put the bytes of whole frames into `out`, with NaN where a sample has a `lost` byte."""
        layout, order, live = self._layout, self._order, self._live
        words = rdif.samples(data.view("<u2")) if layout.swizzled else data.view("<i2")
        values = order.parts(self._signed(words), layout.samples)
        if layout.lanes == 4 and len(live) < 4:
            if np.delete(values, live, axis=1).any():
                raise FileError(
                    f"{self._name} has data on more than {len(live)} of its four lanes: set "
                    "receivers (--receivers) to 4, or lanes (--lanes) to 2"
                )
            values = values[:, live]
        parts = out.view(np.float32).reshape(values.shape)
        # NumPy copies an innermost axis of two slowly, so I and Q go one after the other.
        for part in range(1 if layout.real else 2):
            parts[..., part] = values[..., -1 - part if layout.q_first else part]
        if lost is not None:
            # A swizzled sample has bits in all four words of its block.
            block = 4 if layout.swizzled else 1
            each = order.parts((lost.view(f"u{2 * block}") != 0).repeat(block), layout.samples)
            out.reshape(parts.shape[:-1])[(each[..., 0] | each[..., -1])[:, live]] = (
                math.nan if layout.real else complex(math.nan, math.nan)
            )

    def encode(self, frame: Array) -> tuple[Array, int]:
        """A frame's bytes, and how many values had to be clipped."""
        layout, live, bits = self._layout, self._live, self._layout.bits
        values = np.rint(frame.view(frame.real.dtype))
        values = values.reshape(-1, len(live), layout.samples, 2 - layout.real)
        codes = values.clip(-(2 ** (bits - 1)), 2 ** (bits - 1) - 1).astype(int) + self._midpoint
        # Reading the words' own numbers tells where each value belongs.
        words = np.zeros(self.frame_bytes // 2, "<u2")
        places = self._order.parts(np.arange(len(words)), layout.samples)[:, live]
        wrapped = codes % 2 ** (16 if self._extended else bits)
        words[places[..., ::-1] if layout.q_first else places] = wrapped
        data = rdif.words(words) if layout.swizzled else words
        return data.view(np.uint8), int(np.count_nonzero(codes - self._midpoint != values))
