"""A measured 60 GHz pulse-Doppler radar with missing pulses, and a prior carried between frames.

    python examples/pulse_doppler.py vibration.h5

The recording, of a vibrating object, is Acconeer's (Clear BSD licence): it is in the repository
acconeer/acconeer-python-exploration, under tests/processing/a121/data_files/recorded_data/.
The vibration puts sidebands some 94 and 188 Doppler bins either side of the object's own return.
"""

import argparse

import numpy as np

import csradar as cr

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("recording", help="the path of vibration.h5")
frames = cr.load(
    parser.parse_args().recording, variable="sessions/session_0/group_0/entry_0/result/frame"
)  # (frame, pulse, range gate)

rng = np.random.default_rng(0)
alone = cr.RangeDopplerDetector(pfa=1e-3, gated=True)
carried = cr.RangeDopplerDetector(pfa=1e-3, gated=True, carry=True, allocation="prior")
sidebands = {"alone": 0, "carried": 0}

print("frame  Doppler bins of the targets, from a sixteenth of the pulses")
for index, frame in enumerate(frames):
    valid = rng.permutation(len(frame)) < len(frame) // 16
    results = {"alone": alone(frame, valid), "carried": carried(frame, valid)}
    for name, result in results.items():
        bins = result.targets.doppler_bin
        sidebands[name] += sum((abs(bins - side) < 12).any() for side in (-188, -94, 94, 188))
    print(f"{index:5d} ", *(f"{b:+7.1f}" for b in np.sort(results["carried"].targets.doppler_bin)))

print(
    f"sidebands found, of {4 * len(frames)}: {sidebands['carried']} with the carried prior, "
    f"{sidebands['alone']} without"
)
