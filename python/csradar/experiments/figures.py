"""The paper's four figures, and the one beside the bound, from the records of their runs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from csradar._common.results import Array
from csradar.experiments import bound, reproduction
from csradar.plots.curves import Curve, against_bound, both_rates, false_alarms

Rows = Sequence[Mapping[str, Any]]

_AGAINST_NWLD = [pair for pair in reproduction.DETECTORS if pair[1].endswith(" p")]
_AGAINST_DLD = [pair for pair in reproduction.DETECTORS if pair not in _AGAINST_NWLD]


def figures(rows: Rows) -> dict[str, Any]:
    """Matplotlib figures, by name, from the records of `reproduction.reproduce`."""
    drawn = {}
    for prior in reproduction.PRIORS:
        caption = f"Prior {prior}, {rows[0]['trials']:,} trials. Points: simulation. Lines: theory."
        curves = [_curve(rows, (prior, *pair), "pfa") for pair in _AGAINST_NWLD]
        drawn[f"dwld-nwld-prior{prior}"] = false_alarms(curves, caption)
        pfa, pd = (
            [_curve(rows, (prior, *pair), rate) for pair in _AGAINST_DLD] for rate in ("pfa", "pd")
        )
        drawn[f"dwld-dld-prior{prior}"] = both_rates(pfa, pd, reproduction.PFA, caption)
    return drawn


def bound_figure(rows: Rows) -> Any:
    """A Matplotlib figure from the records of `bound.compare`."""
    snr = [row["snr_db"] for row in rows]
    fine, panels = np.linspace(min(snr) - 1, max(snr) + 1, 40), {}
    for setting in bound.SETTINGS:
        pd, pfa = [], []
        for detector in bound.DETECTORS:
            own = [
                r for r in rows if (r["prior"], r["samples"], r["detector"]) == (*setting, detector)
            ]
            lines = bound.theory(*setting, detector, fine), np.full_like(fine, reproduction.PFA)
            pd.append(Curve(detector, _points(own, "pd"), np.array([fine, lines[0]]), False))
            pfa.append(Curve(detector, _points(own, "pfa"), np.array([fine, lines[1]]), True))
        best = np.array([fine, bound.theory(*setting, bound.BOUND, fine)])
        panels[f"Prior {setting[0]}, {setting[1]} of {reproduction.CELLS} samples"] = pd, pfa, best
    caption = f"{rows[0]['trials']:,} trials. Points: simulation. Lines: theory."
    return against_bound(panels, reproduction.PFA, caption)


def _points(rows: Rows, rate: str) -> Array:
    names = ("snr_db", rate, f"{rate}_low", f"{rate}_high")
    return np.array([[row[name] for row in rows] for name in names])


def _curve(rows: Rows, case: tuple[int, str, str], rate: str) -> Curve:
    own = [row for row in rows if (row["prior"], row["detector"], row["weights"]) == case]
    points = _points(own, rate)
    fine = np.linspace(points[0].min() - 1, points[0].max() + 1, 80)
    shared = rate == "pfa" and case[1] != "NWLD"
    line = (
        np.full_like(fine, reproduction.PFA) if shared else reproduction.theory(*case, fine)[rate]
    )
    return Curve(", ".join(case[1:]), points, np.array([fine, line]), shared)
