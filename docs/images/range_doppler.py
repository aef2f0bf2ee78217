"""Draws range-doppler.png. Pass the path of OpenRadar's simple_frame_1.npy."""

import sys
from pathlib import Path

import numpy as np

import csradar as cr

frame = cr.load(sys.argv[1], wrap_int16=True)
radar = cr.RadarParameters(
    carrier_frequency=77.42e9, chirp_interval=184e-6, slope=60e12, sample_rate=2.5e6
)
valid = np.random.default_rng(0).permutation(len(frame)) < len(frame) // 2
figure = cr.range_doppler(frame, pfa=1e-5, valid=valid, radar=radar).plot()
figure.suptitle("A measured 77 GHz frame with half of its chirps missing (data: OpenRadar)")
figure.savefig(Path(__file__).with_name("range-doppler.png"), dpi=100)
