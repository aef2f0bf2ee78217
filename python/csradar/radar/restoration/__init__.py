"""A whole frame from some of its samples, and which of them are spoiled."""

from csradar.radar.restoration.call import Restoration, restore

__all__ = ["Restoration", "restore"]
