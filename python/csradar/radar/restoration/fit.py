"""The core's fit along the first axis of a cube, in pieces that keep its cost linear."""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from csradar import _core
from csradar._common.results import Array
from csradar.detectors.tones import Piece
from csradar.radar.restoration.rules import both_halves, over_median, resampled

Task = Literal["glance", "clean", "restore"]
# What a fit gives beside its mask: its tones alone, those and the debiased frame, or both frames.
# "levelled" makes up in `filled` for the samples that only some antennas lack.
Gives = Literal["mask", "tones", "frame", "frames", "levelled"]

# Chirps. A tone that is too weak to be fitted in so many leaks a hundredth of the noise at most.
_PIECE = 1024
_AROUND = 4  # times the longest gap, on each side of it
_MARGIN = 32  # chirps that a piece sees beyond its ends, at least
_WORTH_THREADS = 2**15  # a frame of fewer samples is done before a second thread has started

_CROWDED = 0.75  # of the valid chirps, taken by the fit: the core's debiasing ends there
_DOUBTFUL = 100.0  # times the noise: the fit's variance in the middle of a gap
_FEWEST = 4  # valid chirps, to have a noise level beside a mean and a tone

_BY_ROW = "level", "gain", "valid", "fitted", "doubt"


@dataclass(frozen=True)
class Fitted:
    """What a task gives; the rest is empty. Rows are those of the cube's last axis, in range."""

    frame: Array
    filled: Array
    causes: Array  # (chirps, 1 or antennas, samples): 0, or the number of one of `screening.CAUSES`
    misfit: Array  # (chirps, samples): the power that the fit leaves
    intermittent: Array  # the range bins with a return that could be interference, and was kept
    noise_var: Array
    tones: list[tuple[Piece, Array]]  # with the share of the valid chirps that each takes
    doubts: dict[str, Array]
    excess: float  # the energy in bursts, over that of all samples at the quiet level
    cover: float  # their share of the recorded samples
    remains: bool  # whether parts of them are left that do harm
    steady: bool  # whether bursts repeat in phase


def fit(
    cube: Array,
    valid: Array,
    task: Task,
    *,
    unit: float,
    gated: bool,
    threads: int,
    weights: Array | None = None,
    gives: Gives = "mask",
    channels: int | None = None,
    turned: bool = False,
) -> Fitted:
    """`valid` is (chirps, 1 or antennas, samples), and `weights` (samples, chirps) in FFT order.

    `channels` counts the independent antennas, if not all are. In a `turned` cube, the gates are
    chirps that are fitted each alone.
    """
    cube, valid = np.ascontiguousarray(cube), np.ascontiguousarray(valid)
    chirps, antennas, samples = cube.shape
    parts, own, tones, whole = [], [], [], gives not in ("mask", "tones")
    for wide, kept in _pieces(valid):
        piece = cube[wide]
        parts.append(
            _core.restore(
                piece,
                valid[wide],
                unit=unit,
                gated=gated,
                task=task,
                tones=gives != "mask",
                whole=whole,
                fill=whole and gives != "frame",
                levelled=gives == "levelled",
                turned=turned,
                over_median=_over_median(channels or antennas, min(chirps, _PIECE)),
                weights=None if weights is None else _on_grid(weights.astype("f4"), piece, gated),
                threads=threads if piece.size >= _WORTH_THREADS else 1,
            )
        )
        own.append(kept)
        rows, points, spent, heights = parts[-1]["tones"]
        length = _core.restore_grid(len(piece), samples, gated, False)[1]
        span = wide.start + kept.start, wide.start + kept.stop, wide.start
        tones.append((Piece(*span, length, rows, points, heights), spent))

    def joined(name: str) -> Any:
        arrays = [part[name][kept] for part, kept in zip(parts, own, strict=True)]
        return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)

    noise_var, doubts, rows = np.empty(0), {}, _rows(samples, gated, cube.dtype.kind == "f")
    intermittent = np.zeros(len(rows), bool)
    for part in parts if task == "clean" else ():
        intermittent |= part["intermittent"][rows]
        if any(len(other["panels"]) > 1 for other in parts):
            part["causes"] = np.repeat(part["causes"], part["panels"], axis=0)
    for part in parts:
        part["causes"] = part["causes"].swapaxes(0, 1)
    if whole:
        level, gain, count, fitted, doubt = np.array(
            [[part[name] for part in parts] for name in _BY_ROW]
        )
        noise_var = level.mean(axis=0)[rows] * unit**2
        flags = {
            "few": count < _FEWEST,
            "dense": (fitted > _CROWDED * count) & (gain > 1),
            "gap": doubt > _DOUBTFUL,
        }
        doubts = {cause: values.any(axis=0)[rows] for cause, values in flags.items()}
    return Fitted(
        **{name: joined(name) for name in ("frame", "filled", "causes", "misfit")},
        intermittent=intermittent,
        noise_var=noise_var,
        tones=tones,
        doubts=doubts,
        excess=sum(part["excess"] for part in parts) / len(parts),
        cover=sum(part["cover"] for part in parts) / len(parts),
        remains=any(part["remains"] for part in parts),
        steady=any(part["steady"] for part in parts),
    )


def part_in(found: Fitted, cells: Array, samples: int, gated: bool) -> tuple[list[Piece], Array]:
    """The fit's tones in these cells of the map, and the share of each range bin that they take."""
    rows = _length(samples, gated)
    by_row = both_halves(cells, samples)
    by_row = by_row if rows == samples else resampled(by_row, rows)
    lengths = {piece.length for piece, _ in found.tones}
    grids = {length: resampled(by_row.T, length) for length in lengths}
    pieces, spent = [], np.zeros(rows)
    for piece, shares in found.tones:
        there = np.flatnonzero(grids[piece.length][piece.points, piece.rows])
        pieces.append(
            Piece(*piece[:4], piece.rows[there], piece.points[there], piece.heights[there])
        )
        spent += np.bincount(pieces[-1].rows, shares[there], rows) / len(found.tones)
    return pieces, spent[np.arange(len(cells)) * rows // samples]


@lru_cache(16)
def _over_median(antennas: int, chirps: int) -> Array:
    return np.array([over_median(count, chirps) for count in (antennas, 1)])


def _pieces(valid: Array) -> list[tuple[slice, slice]]:
    """The chirps that each piece is fitted on, and which of those it stands for."""
    chirps = len(valid)
    if chirps <= _PIECE:
        return [(slice(0, chirps), slice(0, chirps))]
    gap = int(np.diff(np.flatnonzero(np.r_[True, valid.any(axis=(1, 2)), True])).max())
    margin = max(_AROUND * gap, _MARGIN)
    count = math.ceil(chirps / max(_PIECE - 2 * margin, 2 * margin))
    pieces = []
    for start, stop in pairwise(n * chirps // count for n in range(count + 1)):
        first = max(start - margin, 0)
        pieces.append((slice(first, stop + margin), slice(start - first, stop - first)))
    return pieces


def _length(samples: int, gated: bool) -> int:
    """Of the core's range transform, which pads a chirp to a length with small factors."""
    return _core.restore_grid(1, samples, gated, False)[0]


def _rows(samples: int, gated: bool, real: bool) -> Array:
    """The core's row for each range bin."""
    bins = (samples + 1) // 2 if real and not gated else samples
    return np.arange(bins) * _length(samples, gated) // samples


def _on_grid(weights: Array, cube: Array, gated: bool) -> Array:
    chirps, _, samples = cube.shape
    rows, points = _core.restore_grid(chirps, samples, gated, cube.dtype.kind == "f")
    by_row = resampled(weights, _length(samples, gated))[:rows]
    return np.ascontiguousarray(resampled(by_row.T, points).T, weights.dtype)
