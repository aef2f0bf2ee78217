"""Recordings in, arrays out: one reader a format."""

from csradar.io.dca1000 import read_dca1000
from csradar.io.formats import load

__all__ = ["load", "read_dca1000"]
