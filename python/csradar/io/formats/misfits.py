"""What the bytes of a file with no header show about their own type and order."""

from functools import cache
from typing import NamedTuple

import numpy as np

from csradar._common.results import Array

SNIFFED_BYTES = 2**17

_TYPED_BYTES = 2**15
_FEWEST_WORDS = 256  # fewer say nothing about their distribution
_FEWEST_ROWS = 16  # chirps, and samples in each, for a mean spectrum
_NEARLY_ALL = 0.99
_SANE = 1e-12, 1e12  # the sizes of floats; read as floats, small integers are far outside
_FLOOR = 1e-3  # of the mean power: under it a spectrum shows only its taper
_CHANCE = 2.0, 1.0  # nats a word, over the samples and over the rows, that chance stays under
_TIE = 5  # times that, where one order takes every fourth word: a lone line stays one line
_AT_ONCE = 2**13  # words
_ECHO, _CLEAR_ECHO = 3.0, 15.0  # over the spectrum's median; and over that, to show its copies
_NOT_REPEATED, _REPEATED = 0.01, 0.5  # correlations: copies differ in height, by the echo's bearing


def _sane(values: Array) -> float:
    """The share of the floats, other than zeros, that have an everyday size."""
    with np.errstate(invalid="ignore"):
        sizes = np.abs(values[values != 0])
        return float(np.mean((sizes > _SANE[0]) & (sizes < _SANE[1]))) if sizes.size else 0.0


def sample_type(data: bytes) -> str | None:
    """The type that the bytes plainly have, if that is not a little-endian 16-bit integer."""
    data = data[: min(len(data) // 8 * 8, _TYPED_BYTES)]
    words = np.frombuffer(data, "<i2")
    if np.count_nonzero(words) < _FEWEST_WORDS:
        return None
    for name, kind in (("cf32", "<f4"), ("cf64", "<f8")):
        # The high half of a double passes for a float, so the other half decides.
        floats = np.frombuffer(data, kind)[:: 2 if name == "cf32" else 1]
        # Integers far from zero pass for floats, but then they do so one word later too.
        shifted = np.frombuffer(data[2:-6], kind)
        if _sane(floats) > _NEARLY_ALL and _sane(shifted) < 0.5:
            return name
    low, high = words[0::2], words[1::2]
    if np.mean(high == low >> 15) > _NEARLY_ALL and high.any() and low.std() > 4:
        return "ci32"
    pairs = np.frombuffer(data, np.uint8).reshape(-1, 2)[words != 0]
    shares = [np.bincount(pairs[:, i] >> 3, minlength=32) / len(pairs) for i in (0, 1)]
    middle = [float(share[8:24].sum()) for share in shares]
    signs = [float(np.isin(pairs[:, i], (0, 255)).mean()) for i in (0, 1)]
    # The low byte of a 16-bit sample is spread evenly, or the high one is only a sign.
    if np.abs(shares[0] - shares[1]).sum() < 0.3 and abs(signs[0] - signs[1]) < 0.1:
        plain = np.isin(pairs[:, 1], (0, 127, 128, 255)).mean() < 0.9 or middle[0] > 0.9
        if plain and (min(middle) > 0.8 or max(middle) < 0.2):
            return "cu8" if middle[0] > 0.5 else "ci8"
    inside = words[np.abs(words.astype(int)) < 2**15 - 1]  # the rails are small when swapped
    varied = (inside & 255).any() and len(np.unique(inside >> 8)) > 16
    if varied and inside.byteswap().std() < inside.std() / 4:
        return "ci16_be"
    return None


def is_garbled(floats: Array) -> bool:
    """Whether floats have the wild sizes that other types give."""
    enough = int(np.count_nonzero(floats)) >= _FEWEST_WORDS
    return enough and _sane(floats[~np.isnan(floats)]) < 0.8


def is_offset_binary(words: Array) -> bool:
    """Whether int16 words crowd at both ends, as unsigned codes centred on 32768 do."""
    words = words[: _TYPED_BYTES // 2]
    # A clipped signal crowds at the very ends too. Zeros stand for what is off or lost.
    inside = words[(words > -(2**15) + 16) & (words < 2**15 - 16) & (words != 0)]
    if np.count_nonzero(words) < _FEWEST_WORDS:
        return False
    if len(inside) < _FEWEST_WORDS:
        inside = words[words != 0]
        return len(np.unique(inside)) > 4 + len(np.unique(inside[np.abs(inside * 1.0) < 2**14]))
    sizes = np.abs(inside.astype(float))
    return bool(np.mean((2**15 - sizes) ** 2) < 0.25 * np.mean(sizes**2))


class Order(NamedTuple):
    """An order of words. `lanes` is 2 or 4; or 0 for I, Q in turn, of 1 or 4 `channels`."""

    lanes: int
    real: bool = False
    channels: int = 1

    def parts(self, words: Array, samples: int) -> Array:
        """The words of whole chirps as (chirps, lanes or 1, samples, I and Q or 1)."""
        parts = 1 if self.real else 2
        if self.lanes == 4:
            return words.reshape(-1, samples, parts, 4).transpose(0, 3, 1, 2)
        if self.lanes == 2 and not self.real:
            # Swapping two columns is several times faster than transposing each four words.
            sent, words = words.reshape(-1, 4), words.reshape(-1, 4).copy()
            words[:, 1], words[:, 2] = sent[:, 2], sent[:, 1]
        return words.reshape(-1, samples, self.channels, parts).transpose(0, 2, 1, 3)


def _entropy(words: Array, order: Order, samples: int, halves: bool, rival: bool) -> float:
    """Of a word, less a constant, if chirps are Gaussian with their mean spectrum.

    With `halves`, a complex spectrum takes as many words as a real one, and so as many bins.
    """
    length = samples // 2 if halves and not order.real else samples
    taper, mean = np.hanning(length + 2)[1:-1].astype(np.float32), np.float32(words.mean())
    power = np.zeros(length)
    step = 8 * samples * max(_AT_ONCE // (8 * samples), 1)
    for start in range(0, len(words), step):
        parts = order.parts(words[start : start + step] - mean, samples)
        rows = parts[..., 0] if order.real else parts[..., 0] + 1j * parts[..., 1]
        rows = rows[..., : samples // length * length].reshape(-1, length)
        power += (np.abs(np.fft.fft(rows * taper)) ** 2).sum(axis=0)
    rounding = 1 / max(float(words[:_AT_ONCE].var(dtype=np.float32)), 1)
    levels = np.log(power / (power.mean() or 1) + _FLOOR + rounding)
    if (
        order.real and rival
    ):  # a line is there twice, except at the two ends, where wrong orders fold it
        ends = levels[np.r_[-1:2, length // 2 - 1 : length // 2 + 2]]
        levels[0] += np.maximum(ends - np.median(levels), 0).sum()
    return float(levels.mean() / 2)


def better_order(words: Array, stated: Order, samples: int, others: list[Order]) -> Order | None:
    """The one of `others` that fits the words best, if it fits clearly better than `stated`.

    An echo is one line of a chirp's spectrum. In the wrong order it is scattered over several.
    """
    words = words[: len(words) // (8 * samples) * 8 * samples]
    rows = int(np.count_nonzero(words)) // (2 * samples)
    if min(rows, samples) < _FEWEST_ROWS:
        return None
    entropy = cache(lambda order, halves: _entropy(words, order, samples, halves, order != stated))

    def gain(order: Order, over: Order) -> float:
        halves = order.real or over.real
        return entropy(over, halves) - entropy(order, halves)

    chance = _CHANCE[0] / samples + _CHANCE[1] / rows
    best = None
    for order in others:
        # Four receivers that agree look like one real signal at four times the rate.
        alike = (stated, order) == (Order(4, real=True), Order(2, real=True))
        may_tie = order.lanes != stated.lanes and (order.real or stated.real)
        clear = gain(order, stated) > chance * (_TIE if may_tie else 1)
        if clear and not alike and (not best or gain(order, best) > 0):
            best = order
    return best


def alternate(values: Array, samples: int, receivers: int) -> bool | None:
    """Whether the receivers of a run alternate sample by sample; None if nothing shows it.

    If they do, each echo is in the run's spectrum once for each receiver, at even steps.
    """
    length = samples // receivers * receivers
    if min(rows := len(values) // samples, length // receivers) < _FEWEST_ROWS:
        return None
    chirps = np.nan_to_num(values[: rows * samples], posinf=0, neginf=0).reshape(rows, samples)
    chirps = chirps[:, :length] / (np.abs(chirps.astype(complex)).max() or 1)
    spectra = np.fft.fft((chirps - chirps.mean()) * np.hanning(length + 2)[1:-1])
    power = np.median(np.abs(spectra) ** 2, axis=0)  # interference is in few of the rows
    echoes = np.log(np.maximum(power / (_ECHO * np.median(power) + _FLOOR * power.mean() or 1), 1))
    if echoes.max() < np.log(_CLEAR_ECHO):
        return None
    parts = echoes.reshape(receivers, -1)
    repeated = (np.square(parts.sum(axis=0)).sum() / np.square(parts).sum() - 1) / (receivers - 1)
    return True if repeated > _REPEATED else False if repeated < _NOT_REPEATED else None


def takes_turns(chirps: Array, turns: int) -> bool:
    """Whether the step of phase from chirp to chirp cycles, as when transmitters take turns."""
    spectra = np.fft.fft(chirps)
    steps = spectra[1:] * spectra[:-1].conj()
    loops = len(steps) // turns
    if loops < 4:
        return False
    steps = steps[: loops * turns].reshape(loops, turns, -1)
    means = steps.mean(axis=0)
    between = (np.abs(means - means.mean(axis=0)) ** 2).sum() * loops / (turns - 1)
    within = (np.abs(steps - means) ** 2).sum() / (turns * (loops - 1))
    return bool(between > 10 * within)  # the two are equal for one transmitter
