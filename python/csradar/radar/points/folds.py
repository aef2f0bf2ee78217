"""How often a target's Doppler has folded over: from the transmitters' phases, and from its walk.

Its true Doppler is `doppler + fold * chirps` bins. The phases tell the fold modulo the number of
transmitters, its lag. Uneven turns give each fold a lag of its own. Costs are negative
log-likelihoods.
"""

import math

import numpy as np

from csradar._common.results import Array
from csradar._common.tones import Tones
from csradar.radar.frame.samples import Frame
from csradar.radar.points.bearings import SURE
from csradar.radar.points.parameters import RadarParameters

LIKELY, _UNLIKELY = math.log(5), math.log(1000)  # a fold that is looked for, and one that is not
_RULED_OUT = 2 * SURE  # by the phases, whatever the walk
_REACH = 3  # folds tried on either side of none, and of the one that a fitted walk suggests
_EDGE = 4  # deviations past the end of the map: an error is larger once in 30,000
_LEAST_WALK = 0.1  # range bins a fold: less takes only the impurity's share of a tone's power
# The share of a return's power that its path leaves unexplained: a point's, and a wide one's.
_IMPURE, _IMPURE_WIDE = 10**-2.5, 0.1
_EXPLAINED = 0.8  # of what its own fit gathers: with less, it walks as no velocity would
_OFFSETS = np.linspace(-2, 2, 17)  # bins from a tone to the middle of the smear that it is on


def check(radar: RadarParameters | None) -> None:
    """Refuse to unfold with nothing to go by."""
    if radar is None or (radar.slope is None and not (radar.transmitters > 1 and radar.antennas)):
        raise ValueError(
            "unfold needs transmitters that take turns, or a sweep in which targets walk: give the "
            "radar's transmitters and antennas, or its slope and sample_rate"
        )


def lags(radar: RadarParameters, unfold: bool) -> int:
    """How many phases between the transmitters are tried."""
    if radar.turn_times is None or not radar.antennas:
        return radar.transmitters
    return 2 * (max(_REACH, radar.transmitters) if unfold else 1) + 1


def standing(doppler: Array, chirps: int) -> Array:
    """The log odds for zero Doppler: much stands still, and one mover in `chirps` falls there."""
    return np.asarray(math.log(chirps) * (np.abs(doppler) < 0.5))


def prior(doppler: Array, deviation: Array, folds: Array, chirps: int, span: int) -> Array:
    """Each fold's cost before any evidence, where targets are looked for over `span` folds."""
    speed = np.abs(doppler + folds * chirps)
    cost = np.where(speed <= span * chirps / 2, LIKELY, _UNLIKELY)
    cost = cost + standing(doppler, chirps)
    # A target at the edge of the map may belong to either end.
    return np.where(speed <= chirps / 2 + np.minimum(_EDGE * deviation, 1), 0, cost)


def slowest(doppler: Array, chirps: int, lags: int) -> Array:
    """(targets, lags): the fold of least speed that has each lag."""
    lag = np.arange(lags)
    return np.asarray(lag - lags * np.rint((doppler[:, None] / chirps + lag) / lags).astype(int))


def best(costs: Array) -> tuple[Array, Array]:
    """The cheapest along the last axis, and whether another is nearly as cheap."""
    close = costs < costs.min(axis=-1, keepdims=True) + SURE
    return costs.argmin(axis=-1), close.sum(axis=-1) > 1


def unfolded(
    frame: Frame, tones: Tones, spread: Array, radar: RadarParameters, by_lag: Array
) -> tuple[Array, Array, Array]:
    """Each target's fold, whether that is in doubt, and whether its lag is.

    `by_lag` (targets, lags) is what the phases say against each lag.
    """
    (chirps, samples), lags = frame.valid.shape, by_lag.shape[1]
    per_bin = radar.velocity_step(chirps) * chirps * radar.chirp_interval
    per_bin = 0 if frame.gated else per_bin / radar.range_step(samples)  # walk over Doppler
    walks = _Walks(frame, tones) if abs(per_bin) * chirps > _LEAST_WALK else None
    span = radar.transmitters
    near = np.arange(-max(_REACH, span), max(_REACH, span) + 1)
    fold, (unsure, unsure_lag) = np.zeros(len(tones), int), np.zeros((2, len(tones)), bool)
    for i, doppler in enumerate(tones.doppler):
        folds = near
        if walks and tones.walk[i] and lags == span:  # the phases of further folds repeat
            folds = np.union1d(near, near + round((tones.walk[i] / per_bin - doppler) / chirps))
        costs = prior(doppler, np.sqrt(tones.doppler_var[i]), folds, chirps, max(span, 2))
        costs = costs + by_lag[i, folds % lags]
        possible = by_lag[i, folds % lags] < _RULED_OUT + costs.min()
        folds, costs = folds[possible], costs[possible]
        if walks and np.isfinite(tones.amplitudes[i, 0]):
            impurity = _IMPURE_WIDE if spread[i] else _IMPURE
            costs = costs + walks.costs(i, per_bin * (doppler + folds * chirps), impurity)
        fold[i] = folds[costs.argmin()]
        rivals = folds[costs < costs.min() + SURE]
        unsure[i], unsure_lag[i] = len(rivals) > 1, ((rivals - fold[i]) % lags).any()
    return fold, unsure, unsure_lag


def turned(cycles: Array) -> Array:
    """exp(2 pi i cycles) in single precision, whose sine and cosine are far the faster."""
    angle = (2 * np.pi * cycles).astype(np.float32, copy=False)
    phasor = np.empty(angle.shape, np.complex64)
    phasor.real, phasor.imag = np.cos(angle), np.sin(angle)
    return phasor


class _Walks:
    """Matched filters for one target's possible walks, on the frame less the other targets."""

    def __init__(self, frame: Frame, tones: Tones) -> None:
        chirps, samples = frame.valid.shape
        self._tones, self._real, self._valid = tones, frame.real, frame.valid[frame.used]
        self._count = int(np.count_nonzero(self._valid))
        slow = (np.flatnonzero(frame.used) - (chirps - 1) / 2) / chirps
        fast = (np.arange(samples) - (samples - 1) / 2) / samples
        self._slow, self._fast = slow[:, None], fast
        # About the middle of the samples in use, a change of walk does not move the tone.
        slow = slow - np.average(slow, weights=self._valid.sum(axis=1))
        fast = fast - np.average(fast, weights=self._valid.sum(axis=0))
        self._twist = np.outer(slow, fast).astype(np.float32)
        self._shifts = turned(-np.outer(_OFFSETS, slow)), turned(-np.outer(fast, _OFFSETS))
        by_antenna = (frame.kept / frame.unit).swapaxes(0, 1)
        self._rest = np.array(by_antenna, np.complex64, order="C").reshape(len(by_antenna), -1)
        self._own = np.zeros((len(tones), len(by_antenna)), np.complex64)
        for i in np.argsort(-tones.ratio):
            path = self._path(i).ravel()
            self._own[i] = self._rest @ path.conj() / self._count
            echo = self._own[i, :, None] * path
            self._rest -= 2 * echo.real if self._real else echo
        # A filter that walks crosses many static returns, listed or not.
        rest = self._rest.reshape(by_antenna.shape)
        mean = rest.sum(axis=1, keepdims=True) / np.maximum(self._valid.sum(axis=0), 1)
        rest -= mean.astype(np.complex64) * self._valid

    def _path(self, i: int) -> Array:
        tones, slow = self._tones, self._slow
        cycles = (tones.range[i] + tones.walk[i] * slow) * self._fast
        cycles += tones.doppler[i] * slow + tones.bend[i] * slow**2 / 2
        return np.asarray(turned(cycles - np.rint(cycles)) * self._valid)

    def costs(self, i: int, walks: Array, impurity: float) -> Array:
        """What the samples say against each of `walks`, in range bins a frame."""
        if not (size := np.linalg.norm(self._own[i])):
            return np.zeros(len(walks))
        beam = (self._own[i].conj() / size**2 @ self._rest).reshape(self._valid.shape)
        still = (beam * self._path(i).conj() + self._valid) / self._count
        more = walks - self._tones.walk[i]
        power, level, area = np.empty((3, len(walks)))
        for j, walk in enumerate(more):
            straight = still * turned(-float(walk) * self._twist)
            around = np.abs(self._shifts[0] @ straight @ self._shifts[1]) ** 2
            inside = np.abs(_OFFSETS) <= abs(walk) / 2
            power[j], area[j] = around[inside][:, inside].max(), 1 + np.ptp(_OFFSETS[inside]) ** 2
            level[j] = np.sort(around, axis=None)[around.size // 2] / math.log(2)
        own, top = abs(still.sum()) ** 2, power.max()
        if top < _EXPLAINED * own:
            return np.zeros(len(walks))
        noise = max(1 / (self._tones.ratio[i] * self._tones.channels[i]), level[power.argmax()])
        # The more places a filter may choose from, the more noise it gathers.
        return np.asarray((top - power) / (noise + impurity * top) + np.log(area))
