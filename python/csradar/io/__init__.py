"""Recordings in, arrays out: one reader a format."""

from csradar._common.moved import keep_paths
from csradar.io.configs import read_config
from csradar.io.formats.touchstone import read_sweep
from csradar.io.framing.loading import load
from csradar.io.live import listen
from csradar.io.ti.dca1000 import read_dca1000

__all__ = ["listen", "load", "read_config", "read_dca1000", "read_sweep"]

keep_paths(
    __name__,
    {"dca1000": "ti.dca1000", "loading": "framing.loading", "touchstone": "formats.touchstone"},
)
