"""The public surface as plain data, and what a program stores.

Run with a release installed, it records that release in a folder of its version:

python tests/released/surface.py
"""

import argparse
import dataclasses
import functools
import gzip
import inspect
import json
import operator
import pickle
import tempfile
from pathlib import Path

import numpy as np

import csradar as cr
from csradar import cli
from csradar.experiments.fmcw import simulate

HERE = Path(__file__).parent
MEMBERS = {
    "experiments": "paper_prior random_fourier draw_scenes matched_filter_snr count_detections "
    "detection_rates run_campaign fmcw.simulate fmcw.cfar",
    "reference": "weighted_lasso dwld detect locate restore",
    "stonesoup": "detections prior",
    "RangeDopplerDetector": "__call__ reset",
    "RadarParameters": "range_step velocity_step",
    "PartialFourier": "matvec rmatvec",
    "NonuniformFourier": "matvec rmatvec",
    "PulseEchoes": "matvec rmatvec",
    "RangeDopplerMap": "plot",
    "Detection": "plot",
    "Calibration": "plot",
    "Sweep": "ranges",
}
RADAR = [
    "--carrier",
    "77GHz",
    "--chirp-interval",
    "40us",
    "--slope",
    "15MHz/us",
    "--sample-rate",
    "5Msps",
]
# Two transmitters and two receivers; 16 chirps of 12 samples.
PROFILE = """\
channelCfg 3 5 0
adcCfg 2 1
adcbufCfg -1 0 1 1 1
profileCfg 0 77 10 6 40 0 0 50 1 12 2000 0 0 30
chirpCfg 0 0 0 0 0 0 0 1
chirpCfg 1 1 0 0 0 0 0 4
frameCfg 0 1 16 1 100 1 0
"""
SWEEP = "# GHz S RI R 50\n" + "".join(f"{f} 0.{f} -0.5\n" for f in (1, 2, 3, 6, 7, 8))
REPRODUCE = ["reproduce", "--snr", "10", "--no-plots", "--quiet", "--threads", "1"]
VALID = np.isin(np.arange(16), [2, 7, 8, 12], invert=True)
TIMES = np.array([0, 0.9, 2.2, 3.1, 4.7, 5.2, 6.9, 8.0, 9.4, 11.0])
PULSE = np.array([1, 1j, -1, 1, 1])


def frame(antennas=None):
    return simulate([(5.2, 3.4, 40)], chirps=16, samples=12, antennas=antennas, seed=0)


def parameters(name):
    signature = inspect.signature(operator.attrgetter(name)(cr))
    return [[p.name, p.kind.name, repr(p.default)] for p in signature.parameters.values()]


def fields():
    A = cr.PartialFourier(8, [0, 1, 2, 4, 7])
    y = np.random.default_rng(0).normal(size=10).view(complex)
    results = {
        "detect": cr.detect(A, y),
        "dwld": cr.dwld(A, y, 2.0, 1e-3, 1.0),
        "nwld": cr.nwld(A, y, 2.0, 0.1),
        "weighted_lasso": cr.weighted_lasso(A, y, 2.0),
        "range_doppler": cr.range_doppler(frame()),
        "restore": cr.restore(frame(), VALID),
    }
    names = {
        call: [f.name for f in dataclasses.fields(r) if f.name[0] != "_"]
        for call, r in results.items()
    }
    return names | {"targets": list(results["range_doppler"].targets.dtype.names)}


def options():
    """Each command's options, taken from the parser that `main` builds."""
    found, original = {}, argparse.ArgumentParser._add_action

    def record(parser, action):
        found.setdefault(parser.prog, parser)
        return original(parser, action)

    argparse.ArgumentParser._add_action = record
    try:
        cli.main(["reproduce", "--trials", "0"])
    finally:
        argparse.ArgumentParser._add_action = original
    return {prog.split()[-1]: sorted(p._option_string_actions) for prog, p in found.items()}


def columns(folder):
    np.save(folder / "frame.npy", frame())
    cli.main(
        ["detect", str(folder / "frame.npy"), "--quiet", "--csv", str(folder / "t.csv"), *RADAR]
    )
    return (folder / "t.csv").read_text("utf-8").splitlines()[0].split(",")


def experiment(rng, trials):
    return {"sum": rng.integers(100, size=trials).sum()}


def outputs(folder):
    """The CSV's columns and the JSON's keys, with bearings and unfolded velocities."""
    np.save(folder / "array.npy", frame(4))
    csv, report = folder / "points.csv", folder / "points.json"
    array = ["--antennas", "0,1,2,3", "--unfold"]
    files = [str(folder / "array.npy"), "--csv", str(csv), "--json", str(report)]
    cli.main(["detect", *files, "--quiet", *RADAR, *array])
    content = json.loads(report.read_text("utf-8"))
    (first,) = content["frames"]
    return {
        "columns": csv.read_text("utf-8").splitlines()[0].split(","),
        "keys": {"file": [*content], "frame": [*first], "target": [*first["targets"][0]]},
    }


def radar():
    return cr.RadarParameters(
        carrier_frequency=77e9,
        chirp_interval=40e-6,
        slope=15e12,
        sample_rate=5e6,
        frame_interval=0.01,
        antennas=[0, 1, 2, 3],
        transmitters=2,
        antenna_gains=[1, 1j, -1, 0.9],
    )


def stream():
    options = {"allocation": "prior", "unfold": True, "range_limits": (10, 40), "threads": 1}
    return cr.RangeDopplerDetector(1e-5, carry=True, radar=radar(), **options)


def schemes():
    """The ways in which transmitters share a frame, other than in even turns."""
    plain = {"carrier_frequency": 77e9, "chirp_interval": 40e-6}
    coded = {"transmitters": 2, "turn_times": [0, 15e-6], "turn_codes": [[1, 1], [1, -1]]}
    return (
        cr.RadarParameters(**plain, doppler_shifts=[0, 0.25]),
        cr.RadarParameters(**plain, **coded, image_band=True),
    )


def objects(folder):
    """One or more of each type that a public call returns, or that a user makes."""
    ex, A = cr.experiments, cr.PartialFourier(16, VALID, inverse=True)
    prior, setting = np.repeat([0.01, 0.2], 8), {"compression": 0.75, "noise_var": 0.01}
    scenes = ex.draw_scenes(A, prior, snr_db=20, noise_var=0.01, trials=2, seed=1)
    y, detector = scenes.y[0], stream()
    detection = cr.dwld(A, scenes.y, 0.2, 1e-3, 0.01)
    rates = ex.detection_rates(ex.count_detections(detection.detected, scenes.occupied))
    (folder / "profile.cfg").write_text(PROFILE)
    (folder / "sweep.s1p").write_text(SWEEP)
    config = cr.read_config(folder / "profile.cfg", "awr1843")
    return {
        "PartialFourier": A,
        "PartialFourier.H": A.H,
        "NonuniformFourier": cr.NonuniformFourier(TIMES, (-0.5, 0.5)),
        "PulseEchoes": cr.PulseEchoes(PULSE, VALID),
        "Restoration": cr.restore(frame(4), VALID),
        "Solution": cr.weighted_lasso(A, y, 0.2),
        "Detection": cr.dwld(A, y, 0.2, 1e-3, 0.01),
        "NaiveDetection": cr.nwld(A, y, 0.2, 0.1),
        "CalibratedDetection": cr.detect(A, y, prior=prior, noise_var=0.01),
        "Locations": cr.locate(A, frame()[VALID, 0] + 9),
        "Prediction": cr.predict(prior, 0.2, **setting, snr_db=15, pfa=0.01),
        "OptimalWeights": cr.optimize_weights(prior, **setting, snr_db=15),
        "Calibration": cr.check_calibration(A, prior, trials=50),
        "RadarParameters": radar(),
        "RadarParameters, shifts": schemes()[0],
        "RadarParameters, codes": schemes()[1],
        "RangeDopplerMap": detector(frame(4), VALID),
        "RangeDopplerMap, gated": cr.range_doppler(frame()[:, :1] + 9, valid=VALID, gated=True),
        "RangeDopplerDetector": detector,
        "RangeDopplerDetector, pulse": cr.RangeDopplerDetector(pulse=PULSE, threads=1),
        "Config": dataclasses.replace(config, path="profile.cfg"),
        "Sweep": cr.read_sweep(folder / "sweep.s1p"),
        "experiments.Scenes": scenes,
        "experiments.Metrics": rates,
        "experiments.Rate": rates.pd,
        "AliasWarning": cr.AliasWarning("stored"),
    }


def public(value):
    """`value` with each of csradar's objects replaced by a dict of its public attributes."""
    if not type(value).__module__.startswith("csradar"):
        return value
    found = {name: getattr(value, name) for name in dir(value) if name[0] != "_" and name != "H"}
    return {name: public(part) for name, part in found.items() if not callable(part)}


def bound_experiment(setting, rng, trials):
    return experiment(rng, trials)


def experiments():
    """A checkpoint knows its experiment by the values bound to it, csradar's own among them."""
    settings = {
        "operator": cr.PartialFourier(16, VALID),
        "radar": radar(),
        "detector": stream(),
        "schemes": schemes(),
        "waveforms": (cr.NonuniformFourier(TIMES, (-0.5, 0.5)), cr.PulseEchoes(PULSE, VALID)),
    }
    bound = {f"-{name}": functools.partial(bound_experiment, v) for name, v in settings.items()}
    return {f"checkpoint{name}.json": call for name, call in ({"": experiment} | bound).items()}


def record(home, scratch):
    made = objects(scratch)
    # Results' constructors are not public.
    constructors = ("PartialFourier", "RadarParameters", "RangeDopplerDetector")
    constructors += ("NonuniformFourier", "PulseEchoes")
    calls = [*constructors, *(n for n in cr.__all__ if inspect.isfunction(getattr(cr, n)))]
    calls += [f"{owner}.{name}" for owner, names in MEMBERS.items() for name in names.split()]
    surface = {
        "names": cr.__all__,
        "parameters": {name: parameters(name) for name in calls},
        "fields": fields(),
        "options": options(),
        "columns": columns(scratch),
        "outputs": outputs(scratch),
        "attributes": {name: [*public(value)] for name, value in made.items()},
    }
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in surface.items())
    (home / "surface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
    # Each is pickled apart, so that one that no longer loads does not hide the others.
    stored = {name: (pickle.dumps(value), public(value)) for name, value in made.items()}
    (home / "objects.pickle.gz").write_bytes(gzip.compress(pickle.dumps(stored), mtime=0))
    for name, call in experiments().items():
        cr.experiments.run_campaign(call, 200, checkpoint=home / name)
    cli.main([*REPRODUCE, "--trials", "10", "--out", str(scratch)])
    (home / "reproduce.json").write_bytes((scratch / "checkpoint.json").read_bytes())
    (home / "results.csv").write_bytes((scratch / "results.csv").read_bytes())


if __name__ == "__main__":
    release = HERE / cr.__version__.rpartition(".")[0]
    release.mkdir()
    with tempfile.TemporaryDirectory() as temporary:
        record(release, Path(temporary))
