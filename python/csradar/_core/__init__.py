"""The compiled core: the fastest build that this processor runs, unless CSRADAR_SIMD names one."""

import os
from importlib import import_module
from importlib.util import find_spec

from csradar._core import _portable


def _choose() -> str:
    wanted = os.environ.get("CSRADAR_SIMD", "").lower() or "auto"
    available = ["portable"]
    if _portable.cpu_has_avx2() and find_spec("csradar._core._avx2"):
        available.append("avx2")
    if wanted == "auto":
        return available[-1]
    if wanted not in available:
        raise ImportError(
            f"CSRADAR_SIMD is {wanted!r}, which this machine cannot run: "
            f"unset it, or set it to {' or '.join(available)}"
        )
    return wanted


SIMD = _choose()

globals().update(
    (name, value)
    for name, value in vars(import_module(f"csradar._core._{SIMD}")).items()
    if not name.startswith("_")
)
