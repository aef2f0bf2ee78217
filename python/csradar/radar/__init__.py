"""From a frame of chirps to a list of targets."""

from csradar._common.moved import keep_paths
from csradar.radar.chain import RangeDopplerDetector, range_doppler
from csradar.radar.gains import measure_antenna_delays, measure_antenna_gains
from csradar.radar.points.parameters import RadarParameters
from csradar.radar.priors import prior_from_tracks
from csradar.radar.restoration import Restoration, restore
from csradar.radar.result import RangeDopplerMap

__all__ = [
    "RadarParameters",
    "RangeDopplerDetector",
    "RangeDopplerMap",
    "Restoration",
    "measure_antenna_delays",
    "measure_antenna_gains",
    "prior_from_tracks",
    "range_doppler",
    "restore",
]

keep_paths(
    __name__,
    {
        "frames": "frame.samples",
        "parameters": "points.parameters",
        "restoration.call": "restoration",
    },
)
