"""The everyday detector, which holds its false-alarm rate in every cell."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from csradar import _core
from csradar._common import checks
from csradar._common.results import Array
from csradar._common.warnings import AliasWarning, ConvergenceWarning, NotSparseWarning
from csradar.detectors import bayes
from csradar.detectors.caveats import Caveat, voice
from csradar.detectors.paper import Detection
from csradar.lasso import MAX_ITER
from csradar.operators import Snapshots, as_measurement
from csradar.operators.echoes import LevelEchoes
from csradar.operators.fast import FastOperator
from csradar.operators.survey import level_columns, survey
from csradar.statistics.allocation import ALLOCATIONS, allocate
from csradar.statistics.thresholds import p_values, threshold_factor

METHODS = ("lasso", "bayes")

# Samples, and cells, below which noise cannot be told from targets.
_LEAST_SIZE = 4


@dataclass(frozen=True, repr=False, eq=False)
class CalibratedDetection(Detection):
    """What `detect` found: a `Detection` whose `variance` differs from cell to cell, and more.

    Attributes
    ----------
    pfa, weights : ndarray
        Each cell's false-alarm probability, and the weight that it was given in `lasso`. The Bayes
        detector has no penalty, so its weights are zero, and its `lasso` is the posterior mean.
    noise_var : float or ndarray
        The noise power that was given or estimated, per snapshot.
    dof : float or ndarray
        The degrees of freedom of `variance`, per snapshot. In an empty cell ``|estimate|**2 /
        variance`` follows F(2, dof), or F(1, dof) for a real problem. The mean over L joint looks
        follows F(2 L, dof), or F(L, dof).
    reliable : bool or ndarray
        Per snapshot, whether `pfa` can be trusted, which is when no warning concerns it.
    sparse : bool or ndarray
        Per snapshot, whether the samples suffice for the targets.
    aliased : bool
        Whether `A` has cells that no snapshot can tell apart.
    """

    pfa: Array
    weights: Array
    noise_var: Array
    dof: Array
    reliable: Array
    sparse: Array
    aliased: bool

    def plot(self, ax: Any = None) -> Any:
        """Draw one result's estimate, threshold and detections. Returns the Matplotlib axes."""
        if self.estimate.shape == self.detected.shape:
            return super().plot(ax)
        power = np.square(np.abs(self.estimate)).mean(axis=np.ndim(self.density))
        return replace(self, estimate=np.sqrt(power)).plot(ax)


def detect(
    A: Any,
    y: ArrayLike,
    pfa: ArrayLike = 1e-4,
    prior: ArrayLike | None = None,
    noise_var: ArrayLike | None = None,
    allocation: str = "uniform",
    *,
    method: str = "lasso",
    joint: bool = False,
    taper: ArrayLike | None = None,
    max_iter: int = MAX_ITER,
    threads: int | None = None,
) -> CalibratedDetection:
    """Find the occupied cells of ``y = A x + noise``, with false-alarm rate `pfa` in each cell.

    It fits a sparse scene, debiases each cell with a coefficient and a variance of its own, and
    sets a threshold that allows for the error of that variance. Targets must lie on the grid;
    `locate` finds those between cells.

    Parameters
    ----------
    A : PartialFourier, NonuniformFourier, PulseEchoes, 2-D array or linear operator
        The measurement matrix, (M, N). With a real `A`, each snapshot that has no imaginary part
        is a real problem.
    y : array_like, shape (..., M)
        The samples. Leading axes are a batch of snapshots, each of which is treated alone.
    pfa : array_like
        The probability that an empty cell is reported, broadcast to ``(..., *grid)``.
    prior : array_like, optional
        The probability that each cell is occupied, broadcast to ``(..., *grid)``. A good prior
        finds more targets; a wrong one does not spoil `pfa`.
    noise_var : array_like, optional
        E|noise|^2 of one sample, broadcast to the batch. By default each snapshot's is estimated.
    allocation : {"uniform", "prior"}
        "prior" spends each snapshot's expected number of false alarms where targets are likely,
        which gives the largest total Pd. The result's `pfa` shows each cell's share.
    method : {"lasso", "bayes"}
        "lasso" is the paper's weighted LASSO, with weights that it chooses. "bayes" learns the
        targets' powers from the snapshot. It finds weaker targets where samples are few, the scene
        is crowded or the prior is wrong.
    joint : bool
        For "bayes": `y` is (..., looks, M), and the looks have their targets in the same cells,
        with any amplitudes and one noise power. They are tested together, by their mean power. Only
        `estimate` and `lasso` keep the axis of the looks; the other results, `pfa`, `prior` and
        `noise_var` lack it.
    taper : array_like, shape (M,), optional
        The window that `y` has already been multiplied by. `noise_var` is then the power before
        the window. A smooth window that is not declared is recognised, a little less exactly.
    max_iter : int
        The limit on the solver's iterations for one snapshot.
    threads : int, optional
        Threads to share the batch; every core by default. The result does not depend on it.

    Returns
    -------
    CalibratedDetection

    Warns
    -----
    CalibrationWarning, AliasWarning, NotSparseWarning, ConvergenceWarning
        Where `pfa` may not hold; the first is for a target between the cells of our operators.
        The result's `reliable` marks those snapshots.
    """
    snapshots = Snapshots(as_measurement(A), y)
    if joint not in (True, False):
        raise TypeError(f"joint is {joint!r}: pass True or False")
    if checks.choice("method", method, METHODS) == "lasso" and joint:
        raise ValueError(
            "joint is True, but the LASSO tests each snapshot alone: pass method='bayes'"
        )
    batch, looks = bayes.as_scenes(snapshots) if joint else (snapshots, 1)
    result, caveats = _detect(
        snapshots, joint, pfa, prior, noise_var, allocation, method, taper, max_iter, threads
    )
    if isinstance(batch.A, FastOperator):
        cells = batch.A.shape[1]
        spectra = batch.A._as_spectra(result.estimate.reshape(-1, looks, cells))
        between = _core.off_grid(batch.A.grid, spectra, result.variance.reshape(-1, cells))
        cause = "targets lie between cells, and their sidelobes hide or mimic others"
        caveats.insert(0, Caveat(between, cause, "Use csradar.locate, or taper the samples"))
        result = replace(result, reliable=result.reliable & ~batch.summary(between))
    voice(caveats, batch.which)
    return result


def detect_quietly(
    A: Any,
    y: ArrayLike,
    pfa: ArrayLike = 1e-4,
    prior: ArrayLike | None = None,
    noise_var: ArrayLike | None = None,
    allocation: str = "uniform",
    *,
    method: str = "lasso",
    taper: ArrayLike | None = None,
    max_iter: int = MAX_ITER,
    threads: int | None = None,
) -> tuple[CalibratedDetection, list[Caveat]]:
    """`detect` for a scene that is known to be on the grid or tapered. It returns its caveats."""
    batch = Snapshots(as_measurement(A), y)
    return _detect(
        batch, False, pfa, prior, noise_var, allocation, method, taper, max_iter, threads
    )


def _detect(
    snapshots: Snapshots,
    joint: bool,
    pfa: ArrayLike,
    prior: ArrayLike | None,
    noise_var: ArrayLike | None,
    allocation: str,
    method: str,
    taper: ArrayLike | None,
    max_iter: int,
    threads: int | None,
) -> tuple[CalibratedDetection, list[Caveat]]:
    batch, looks = bayes.as_scenes(snapshots) if joint else (snapshots, 1)
    rate = checks.pfa(pfa)
    rate = batch.per_cell("pfa", rate) if rate.ndim else rate
    likely = None if prior is None else batch.per_cell("prior", checks.prior(prior))
    if checks.choice("allocation", allocation, ALLOCATIONS) == "prior":
        if likely is None:
            raise ValueError("allocation is 'prior', but prior is None: pass a prior")
        rate = allocate(likely, rate, cell_axes=1)
    taper_power, taper_loss = _taper(taper, batch.A.shape[0])
    if noise_var is None:
        if min(batch.A.shape) < _LEAST_SIZE:
            raise ValueError(
                f"noise_var is None, and A of shape {batch.A.shape} is too small to estimate it: "
                "pass the noise power"
            )
        noise = None
    else:
        noise = batch.per_snapshot("noise_var", checks.noise_var(noise_var)) * taper_power
    max_iter, threads = checks.integer("max_iter", max_iter), checks.threads(threads)

    matrix, norms = level_columns(batch.A)
    facts = survey(matrix)
    single = matrix._native(True)
    seen = matrix.cells if isinstance(matrix, LevelEchoes) else None
    arguments: dict[str, Any] = {
        "op": single if batch.single and method == "lasso" else matrix._native(False),
        "single": single,
        "diagonal": facts.diagonal,
        "spill": facts.spill,
        "sidelobe": facts.sidelobe,
        "aliased": bool(facts.aliases),
        "real": batch.real,
        "prior": likely if likely is None or seen is None else likely.take(seen, axis=1),
        "noise_var": noise,
        "taper_loss": taper_loss,
        "max_iter": max_iter,
        "threads": threads,
    }
    estimate, lasso, variance, weights, numbers, flags = (
        _core.detect(y=batch.y, **arguments)
        if method == "lasso"
        else bayes.fit(batch, looks, **arguments)
    )
    if norms is not None:
        estimate /= norms
        lasso /= norms
        variance /= norms**2
        weights *= norms
    if seen is not None:  # nothing is known of a cell whose echo is blanked
        estimate, lasso = (_on_cells(values, seen, batch, 0) for values in (estimate, lasso))
        variance, weights = (
            _on_cells(values, seen, batch, np.inf) for values in (variance, weights)
        )

    coefficient, density, noise_found, dof = numbers
    sparse, converged = flags[:2]
    caveats = _caveats(batch, facts.aliases, sparse, converged, noise_var is not None)
    if method == "bayes":
        caveats.append(bayes.too_large(flags[2]))
    power = _power(estimate)
    if looks > 1:
        power = power.reshape(-1, looks, power.shape[1]).mean(axis=1)
    factor = batch.by_kind(lambda real: threshold_factor(rate, real, dof[:, None], looks))
    threshold = variance * (factor if seen is None else np.where(variance < np.inf, factor, 1))
    chances = batch.by_kind(lambda real: p_values(power, variance, real, dof[:, None], looks))
    result = CalibratedDetection(
        detected=(power > threshold).reshape(batch.shape),
        estimate=snapshots.scenes(estimate),
        lasso=snapshots.scenes(lasso),
        variance=variance.reshape(batch.shape),
        threshold=threshold.reshape(batch.shape),
        p_values=chances.reshape(batch.shape),
        coefficient=batch.summary(coefficient),
        density=batch.summary(density),
        converged=batch.summary(converged),
        pfa=np.broadcast_to(rate.copy(), power.shape).reshape(batch.shape),
        weights=weights.reshape(batch.shape),
        noise_var=batch.summary(noise_found / taper_power),
        dof=batch.summary(dof),
        reliable=batch.summary(~np.any([caveat.where for caveat in caveats], axis=0)),
        sparse=batch.summary(sparse),
        aliased=bool(facts.aliases),
    )
    return result, caveats


def _power(estimate: Array) -> Array:
    heights = np.abs(estimate)
    if (peak := float(heights.max(initial=0))) and not 1e-150 < peak < 1e150:
        raise ValueError(f"y gives cells of {peak:.0e}, which cannot be squared: scale it nearer 1")
    return np.square(heights, dtype=np.float64)


def _on_cells(values: Array, cells: Array, batch: Snapshots, otherwise: float) -> Array:
    everywhere = np.full((len(values), batch.A.shape[1]), otherwise, values.dtype)
    everywhere[:, cells] = values
    return everywhere


def _taper(taper: ArrayLike | None, samples: int) -> tuple[float, float | None]:
    """The window's mean square, and the samples over their effective number (if known)."""
    if taper is None:
        return 1.0, None
    window = checks.within("taper", taper, -math.inf, math.inf, "()")
    if window.shape != (samples,):
        raise ValueError(
            f"taper has shape {window.shape}: pass one value for each sample of y, ({samples},)"
        )
    if not window.any():
        raise ValueError("taper is all zero: pass the window that y was multiplied by")
    power = np.square(window)
    mean = float(power.mean())
    return mean, float(np.square(power / mean).mean())


def _caveats(
    batch: Snapshots, aliases: str, sparse: Array, converged: Array, noise_given: bool
) -> list[Caveat]:
    return [
        Caveat(
            np.full(sparse.shape, bool(aliases)),
            f"A cannot tell apart {aliases}, so a target in one raises false alarms in the others",
            "Keep an irregular set of samples, or use fewer cells",
            AliasWarning,
        ),
        Caveat(
            ~sparse,
            f"the scene is not sparse enough for {batch.A.shape[0]} samples"
            f"{', or noise_var is too low' if noise_given else ''}, and targets may be missed",
            "Keep more samples, or pass a sharper prior",
            NotSparseWarning,
        ),
        Caveat(~converged, "the solver stopped short", "Raise max_iter", ConvergenceWarning),
    ]
