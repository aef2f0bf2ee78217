"""What a prior from earlier frames gains on a measured mover, in noise that is added to it.

Pass the folder of the Infineon recording of docs/recordings.md. The mover's cells are those of the
recording as it is, with all chirps. Each detector then gets the same noisy frames, with a random
half of the chirps. It is compared with the detector without a prior, whose threshold is set
afterwards to the same number of false alarms. Those are counted on frames of noise under the same
priors, so that the cells around the mover count too.
"""

import argparse
import copy
import warnings
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from scipy.ndimage import binary_dilation
from stonesoup.dataassociator.neighbour import NearestNeighbour
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.measures import Mahalanobis
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import OrnsteinUhlenbeck
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.state import GaussianState
from stonesoup.types.track import Track
from stonesoup.updater.kalman import KalmanUpdater

import csradar as cr
from csradar import stonesoup as adapter

PFA = 1e-4
CLEAR_DB, WITHIN_DB = 25, 6  # a mover's peak over the noise, and its other records under the peak
PATIENCE = 5  # frames without an update, after which a track is dropped


class Carried:
    """`RangeDopplerDetector` with `carry`."""

    def __init__(self, allocation, options):
        self.detector = cr.RangeDopplerDetector(PFA, carry=True, allocation=allocation, **options)

    def __call__(self, frame, noise, valid):
        on_noise = copy.deepcopy(self.detector)(noise, valid)
        return self.detector(frame, valid), on_noise


class Tracked:
    """A Kalman filter on range and range rate, whose prediction is the prior."""

    def __init__(self, config, options):
        self.model = LinearGaussian(2, (0, 1), np.diag([0.15, 0.15]) ** 2)
        self.predictor = KalmanPredictor(OrnsteinUhlenbeck(noise_diff_coeff=0.3, damping_coeff=1.0))
        self.updater = KalmanUpdater(self.model)
        gate = DistanceHypothesiser(self.predictor, self.updater, Mahalanobis(), 4)
        self.associator, self.config = NearestNeighbour(gate), config
        self.detector = cr.RangeDopplerDetector(PFA, allocation="prior", **options)
        self.now, self.tracks, self.misses = datetime(2025, 1, 1), [], 0

    def __call__(self, frame, noise, valid):
        config, now = self.config, self.now
        self.now += timedelta(seconds=config.radar.frame_interval)
        grid = {"shape": (config.samples // 2, config.chirps), "samples": config.samples}
        prior = adapter.prior(self.tracks, now, self.predictor, radar=config.radar, **grid)
        result = self.detector(frame, valid, prior)
        found = adapter.detections(result, now, self.model)
        for track in self.tracks:
            guess = self.associator.associate({track}, found, now)[track]
            track.append(self.updater.update(guess) if guess else guess.prediction)
            self.misses = 0 if guess else self.misses + 1
        if not self.tracks or self.misses > PATIENCE:
            first = sorted(found, key=lambda detection: -detection.metadata["snr_db"])[:1]
            states = [GaussianState(d.state_vector, self.model.covar(), now) for d in first]
            self.tracks, self.misses = [Track([state]) for state in states], 0
        return result, self.detector(noise, valid, prior)


def movers(frames, options):
    """For each frame, the cells around the mover's peaks; none while it stands still."""
    cells = []
    for frame in frames:
        result = cr.range_doppler(frame, PFA, **options)
        peak = result.targets.snr_db.max(initial=0)
        power = np.where(result.detected, result.power, 0)
        strong = (power > power.max() / 10 ** (WITHIN_DB / 10)) & (peak > CLEAR_DB)
        cells.append(binary_dilation(strong, np.ones((3, 3))))
    return cells


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--noise", type=float, nargs="+", default=[130, 300], help="in ADC codes")
    parser.add_argument("--runs", type=int, default=4)
    args = parser.parse_args()
    warnings.simplefilter("ignore", cr.CsradarWarning)
    config = cr.read_config(args.folder / "config.json")
    frames = np.array(list(cr.load(args.folder / "radar.npy", config=config)))
    options = {"radar": config.radar, "remove_static": True, "threads": 1}
    truth = movers(frames, options)
    print(f"The mover shows in {sum(cells.any() for cells in truth)} of {len(frames)} frames.\n")
    print("| Noise | Prior | False-alarm rate | Pd | Pd without a prior |\n|---|---|---|---|---|")
    for deviation in args.noise:
        rng = np.random.default_rng(0)
        hits, alarms, on_mover, on_noise = {}, {}, [], []
        for _ in range(args.runs):
            detectors = {
                "`carry`": Carried("uniform", options),
                '`carry`, `allocation="prior"`': Carried("prior", options),
                'A tracker\'s, `allocation="prior"`': Tracked(config, options),
            }
            for clean, cells in zip(frames, truth, strict=True):
                frame, noise = deviation * rng.standard_normal((2, *clean.shape))
                frame += clean
                valid = rng.permutation(config.chirps) < config.chirps // 2
                on_noise.append(cr.range_doppler(noise, PFA, valid, **options).p_values)
                if cells.any():
                    plain = cr.range_doppler(frame, PFA, valid, **options)
                    on_mover.append(plain.p_values[cells].min())
                for name, detector in detectors.items():
                    found, false = detector(frame, noise, valid)
                    hits[name] = hits.get(name, 0) + found.detected[cells].any()
                    alarms[name] = alarms.get(name, 0) + np.count_nonzero(false.detected)
        empty = np.sort(on_noise, axis=None)
        for name, count in alarms.items():
            pd, plain = hits[name] / len(on_mover), np.mean(np.array(on_mover) < empty[count])
            print(f"| {deviation:g} | {name} | {count / empty.size:.1e} | {pd:.2f} | {plain:.2f} |")


if __name__ == "__main__":
    main()
