"""`csradar.detect(method="bayes")` for one scene and a stored matrix, stage by stage.

    propagate -> discount_rivals -> fit_level -> the F test

The constants are those of ``cpp/include/csradar/bayes/``, which gives the reason for each. Left out
are a known noise, tapers, the probes for large scenes, and the warnings.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import fdtrc, gammaln, logsumexp

from csradar._common.results import Array, Result
from csradar.reference.products import products

RUNGS = np.r_[0, 4.0 ** np.arange(1, 9)]  # the targets' powers, over the error's
STEADY = np.array([0, 4, 8, 16, 32, 64])  # the SNRs of the steady targets in the level's mixture
MAX_STEPS, STILL, SETTLED, DIVERGING = (100, 60), 3e-3, 0.02, 1.1
PACE, LEAST_PACE, BRAKE, STEADY_NOISE = 0.6, 0.15, 0.7, 0.1
OWN_SLOPE, MOST_SHARED, MOST_DOUBTFUL, MOST_SURE = 0.3, 0.9, 0.98, 0.999
EXAMINED, LEAST_SHIFT, MOST_EACH, BENEFIT, LIKELY = (1.5, 60), 0.3, 4, 0.8, 0.5
LEAST_NOISE, LEVEL_STEPS, DOUBT_GAIN, MODEL_SCATTER = 0.03, 20, 25, 0.003


@dataclass(frozen=True, repr=False, eq=False)
class _Detection(Result):
    detected: Array
    estimate: Array
    variance: Array
    p_values: Array
    noise_var: float
    dof: float


def em_step(log_like: Array, classes: Array, counts: Array) -> tuple[Array, Array, Array]:
    """Each kind's probability in each cell, each class's new counts, and each cell's old prior.

    A cell with prior p is of kind k with probability (1 - p) w_0k + p w_1k, and w is learnt.
    """
    weights = counts / counts.sum(axis=1, keepdims=True)
    like, mix = np.exp(log_like - log_like.max(axis=0)), weights.T @ classes
    like /= (like * mix).sum(axis=0)
    return like * mix, weights * (classes @ like.T), mix


class Strengths:
    """The denoiser: x is 0, or Gaussian with one of a few powers."""

    def __init__(self, shape: float, classes: Array) -> None:
        self.shape, self.classes = shape, classes
        self.powers = RUNGS / math.sqrt(max(shape, 1))
        self.counts = np.c_[[50, 0.1], np.ones((2, RUNGS.size - 1))]

    def log_like(self, u: Array) -> Array:
        """Of each rung, for an estimate whose power is u times its error's."""
        return np.asarray(self.shape * (np.log(self.h) - np.minimum(u, self.powers[-1]) * self.h))

    def learn(self, ratio: Array) -> float:
        """Two steps of EM. Returns the factor on the error's variance."""
        rungs = int(np.clip(np.searchsorted(self.powers, ratio.max()) + 1, 2, RUNGS.size))
        self.h = h = 1 / (1 + self.powers[:rungs, None])
        scale, top = 1.0, self.powers[-1]
        for _ in range(2):
            full, u = ratio / scale, np.minimum(ratio / scale, top)
            chance, counts, self.mix = em_step(
                self.log_like(u), self.classes, self.counts[:, :rungs]
            )
            self.counts[:, :rungs] = counts + 1 / rungs
            self.counts[0, 0] += 10
            scale *= max((chance * h**3 * u).sum() / (chance * h**2).sum(), 1e-3)
        mean = (chance * h).sum(axis=0)
        self.shrink = mean * top / np.maximum(full, top)  # the posterior mean is (1 - shrink) r
        self.slope = 1 - mean + u * (chance * (h - mean) ** 2).sum(axis=0)
        self.targets = float((1 - chance[0]).sum())
        return scale


class Propagation:
    """Expectation propagation. CN(m, shared + own) stands in for each cell's prior."""

    r: Array
    t: Array

    def __init__(self, gram: Array, matched: Array, strengths: Strengths) -> None:
        self.gram, self.matched, self.strengths = gram, matched, strengths
        self.diagonal = float(gram.diagonal().real.mean())
        self.gain = float((np.abs(gram) ** 2).sum() / gram.trace().real)  # G_ii + spill
        self.noise = float(np.mean(np.abs(matched) ** 2)) / self.diagonal / 2
        self.shared = self.noise / self.gain
        self.own, self.a = np.zeros((2, len(gram)))
        self.m, self.pull, self.mean = np.zeros((3, *matched.shape), complex)

    def iterate(self, each: bool) -> None:
        """One stage. If `each`, the cells of large slope get variances of their own."""
        pace, lowest, last_change = PACE, math.inf, math.inf
        for step in range(MAX_STEPS[each]):
            if each or step:
                self.match(each, pace if step > (not each) else 1)
            misfit = self.estimate(each)
            self.scale = self.strengths.learn(self.power / self.t)
            noise, least = self.noise, LEAST_NOISE * self.shared * (self.gain - self.diagonal)
            self.t, self.noise = self.t * self.scale, max(noise, least) * misfit * self.scale
            before, self.mean = self.mean, (1 - self.strengths.shrink) * self.r
            change = np.mean(np.abs(self.mean - before) ** 2 / self.t)
            drift, level = abs(self.noise / noise - 1), self.t.mean()
            if step and change < STILL and drift < SETTLED:
                return
            if not each and level > DIVERGING * lowest:
                return
            if each and change > last_change and drift < STEADY_NOISE:
                pace = max(pace * BRAKE, LEAST_PACE)
            lowest, last_change = min(lowest, level), change

    def match(self, each: bool, pace: float) -> None:
        """The Gaussians that, times each cell's likelihood, give its posterior."""
        slope, gain = self.strengths.slope, 1 - self.strengths.shrink
        least = max(OWN_SLOPE, slope.min())
        own = each & ((slope > least) | ((pace < 1) & (self.a > least)))
        own &= not own.all()
        a = own * np.minimum(slope, gain.clip(MOST_DOUBTFUL, MOST_SURE))
        a[~own] = np.clip((slope - a).sum() / np.count_nonzero(~own), 0, MOST_SHARED)
        self.a += pace * (a - self.a)
        self.pull += pace * ((gain - a) * self.r - self.pull)
        self.m, spread = self.pull / (1 - self.a), self.t * self.a / (1 - self.a)
        self.shared = spread[~own].mean()
        self.own = np.where(own & (spread > 2 * self.shared), spread - self.shared, 0)

    def estimate(self, each: bool) -> float:
        """The linear step: each cell's r = x + CN(0, t), without its own Gaussian."""
        self.white, cells = self.noise + self.shared * self.gain, np.flatnonzero(self.own)
        h = self.gram[np.ix_(cells, cells)] + np.diag(self.white / self.own[cells])
        beta = np.linalg.solve(h, self.gram[cells])
        self.unused = self.gram - self.gram[:, cells] @ beta  # Q
        q = self.matched - self.m @ self.gram.T
        self.q, self.g = q - q[:, cells] @ beta.conj(), self.unused.diagonal().real
        self.r = self.m + self.q / self.g
        self.power = np.mean(np.abs(self.r) ** 2, axis=0)
        misfit = 1.0 if each else float(np.mean(np.abs(q) ** 2)) / self.diagonal / self.white
        t = self.white / self.g - self.shared - self.own
        self.t = misfit * np.maximum(t, self.noise / self.diagonal)
        return misfit


def discount_rivals(fit: Propagation) -> Array:
    """The factor on each cell's variance, for targets that might lie elsewhere if it is empty."""
    law, g, ratio = fit.strengths, fit.g, fit.power / fit.t
    m, q = (values / math.sqrt(fit.white * fit.scale) for values in (fit.m, fit.q))
    spread = (fit.shared + fit.own) / fit.white
    t, factors = 1 / g - spread, np.ones(len(g))
    evidence = law.shape * (ratio - 1 - np.log(np.maximum(ratio, 1)))
    for i in np.flatnonzero((evidence > EXAMINED[0]) & (evidence < EXAMINED[1])):
        tie = fit.unused[:, i] * (np.arange(len(g)) != i)
        precision = g + np.abs(tie) ** 2 * spread[i] / (g[i] * t[i])
        error = np.maximum(1 / precision - spread, t / 100)
        step, f = q[:, [i]] / g[i], np.zeros(len(g))
        for sign, shift in ((-1, -step), (1, (m[:, [i]] + step) / (g[i] * t[i]) - step)):
            moved = q + tie * shift  # when cell i holds r_i, and when it holds nothing
            u = np.mean(np.abs(m + moved / precision) ** 2, axis=0) / error
            misfit = law.shape * np.mean(np.abs(moved) ** 2, axis=0) / precision
            f += sign * (logsumexp(law.log_like(u), axis=0, b=law.mix) + misfit)
        f *= law.shape * ratio[i] * np.abs(tie / g / g[i]) ** 2 > LEAST_SHIFT * t * t[i]
        lost = np.minimum(f, MOST_EACH).sum() + max(f.max() - MOST_EACH, 0)
        lost += BENEFIT * np.clip(f - LIKELY, 0, 1).sum()
        factors[i] = ratio[i] / max(ratio[i] - lost / law.shape, 1)
    return factors


def fit_level(ratio: Array, classes: Array, shape: float) -> tuple[float, Array, float]:
    """The empty cells' mean of `ratio`, each cell's chance to be empty, and the doubt."""
    snr = STEADY[:, None] / min(shape, math.sqrt(shape))
    order = shape * (1 + snr) ** 2 / (1 + 2 * snr)  # of the gamma law that stands in for Rice's
    power, level = ratio.clip(1e-12, 1 + snr.max()), 1.0
    counts = np.array([[51, 0.1, 0.3, 1, 1, 1], [1, 0.1, 0.3, 1, 1, 1]])
    for _ in range(LEVEL_STEPS):
        u = order * power / (level * (1 + snr))
        chance, counts, _ = em_step(order * np.log(u) - u - gammaln(order), classes, counts)
        empty, counts = chance[0], counts + 0.01
        level = float(np.average(power, weights=empty))
    doubts = empty * (1 - empty) * (power / level - 1) ** 2
    return level, empty, float((doubts.sum() - doubts.max()) / empty.sum() ** 2)


def detect_bayes(
    A: Any, y: ArrayLike, pfa: float = 1e-4, prior: ArrayLike | None = None
) -> _Detection:
    """`csradar.detect` with ``method="bayes"``, on one noisy snapshot or on joint ones, (looks, M).

    The columns of `A` have one norm, and are not orthogonal.
    """
    A, samples = products(A), np.atleast_2d(y)
    matrix = A.forward(np.eye(math.prod(A.grid))).T
    shape = len(samples) * (1 if matrix.imag.any() or samples.imag.any() else 0.5)
    chance = np.broadcast_to(0 if prior is None else prior, A.grid).ravel().clip(0, 0.999)
    law = Strengths(shape, np.array([1 - chance, chance]))
    fit = Propagation(matrix.conj().T @ matrix, samples @ matrix.conj(), law)
    fit.iterate(each=False)
    fit.iterate(each=True)

    # Each cell is tested against a level without its own vote and its own sidelobes.
    ratio, rank = fit.power / fit.t, chance.size * fit.diagonal / fit.gain
    level, empty, doubt = fit_level(ratio, law.classes, shape)
    votes = empty**2 + (chance.size / rank - 1) * law.shrink
    own = np.clip(votes * (1 - ratio / level) / empty.sum(), -1, 1)
    variance = (fit.t * level * np.exp(own) * discount_rivals(fit)).reshape(A.grid)
    scatter = 1 / (shape * max(rank - law.targets, 2))
    dof = 2 / (scatter + min(DOUBT_GAIN * doubt, scatter) + MODEL_SCATTER / shape)
    p_values = fdtrc(2 * shape, dof, fit.power.reshape(A.grid) / variance)
    estimate = fit.r.reshape(*np.shape(y)[:-1], *A.grid)
    return _Detection(p_values < pfa, estimate, variance, p_values, fit.noise * level, dof)
