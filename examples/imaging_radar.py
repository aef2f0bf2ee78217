"""A parking lot as TI's cascade sees it, from above, beside the picture of a beamformer.

The 12 transmitters and 16 receivers make 192 virtual antennas. Everything but a walker stands
still, so the scene lies in one Doppler bin, and only the bearings tell its scatterers apart.
"""

import matplotlib.pyplot as plt
import numpy as np

import csradar as cr

CHIRPS, SAMPLES = 16, 256
rng = np.random.default_rng(0)
senders = zip([11, 10, 9, 32, 28, 24, 20, 16, 12, 8, 4, 0], [6, 4, 1] + [0] * 9, strict=True)
receivers = [11, 12, 13, 14, 50, 51, 52, 53, 46, 47, 48, 49, 0, 1, 2, 3]
antennas = np.array([(x + receiver, z) for x, z in senders for receiver in receivers])
radar = cr.RadarParameters(
    carrier_frequency=77e9,
    chirp_interval=480e-6,
    slope=20e12,
    sample_rate=8e6,
    antennas=antennas,
    transmitters=12,
)

# Each scatterer has x and y in m, a range rate in m/s, and its SNR in dB on one antenna.
outline = np.array([(-0.9, 0), (0, -0.2), (0.9, 0), (-0.9, 1.5), (0.9, 1.5), (-0.9, 3), (0.9, 3)])
cars = [
    (x + dx, y + dy, 0, rng.uniform(8, 28))
    for x in (-9, -5.5, 6, 9.5)
    for y in (14, 24)
    for dx, dy in outline
]
fence = [(x, 36, 0, rng.uniform(0, 8)) for x in np.arange(-15, 16, 1.5)]
truth = np.array([*cars, *fence, (1, 19, 1.3, -3)])

x, y, speed, snr_db = truth.T[..., None]
metres, loops = np.hypot(x, y), np.repeat(np.arange(12) / 12, 16)
doppler = speed / radar.velocity_step(CHIRPS) / CHIRPS
across = np.exp(
    2j * np.pi * (antennas[:, 0] * x / metres / 2 + doppler * loops + rng.random(x.shape))
)
across *= 10 ** (snr_db / 20) / np.sqrt(CHIRPS * SAMPLES)
slow = np.exp(2j * np.pi * doppler * np.arange(CHIRPS))
fast = np.exp(2j * np.pi * metres / radar.range_step(SAMPLES) * np.arange(SAMPLES) / SAMPLES)
frame = np.tensordot(slow[:, :, None] * across[:, None], fast, (0, 0))
frame *= 1 + rng.normal(0, 0.03, (192, 1, 2)) @ [1, 1j]  # what the calibration has left
frame += rng.normal(0, np.sqrt(0.5), (*frame.shape, 2)) @ [1, 1j]

targets = cr.range_doppler(frame, 1e-6, radar=radar).targets
distances = np.hypot(targets.x - x, targets.y - y)
found, ghosts = np.sum(distances.min(axis=1) < 0.3), np.sum(distances.min(axis=0) > 0.3)
print(f"{found} of {len(truth)} scatterers found, and {ghosts} ghosts")

# The beamformer takes the 86 positions of the lowest row, with Hann's taper on each axis.
lowest = np.flatnonzero(antennas[:, 1] == 0)
row = lowest[np.unique(antennas[lowest, 0], return_index=True)[1]]
tapers = np.hanning(CHIRPS)[:, None, None] * np.hanning(86)[:, None] * np.hanning(SAMPLES)
beams = np.fft.fftn(frame[:, row] * tapers, (CHIRPS, 256, SAMPLES), (0, 1, 2))
decibels = np.fft.fftshift(20 * np.log10(np.abs(beams).max(axis=0)), 0)
sines, ranges = (
    np.linspace(-1, 1, 257),
    radar.range_step(SAMPLES) * (np.arange(257) - 0.5),
)
cosines = np.sqrt(np.maximum(1 - sines**2, 0))

figure, (left, right) = plt.subplots(
    1, 2, figsize=(10, 5.5), sharex=True, sharey=True, layout="constrained"
)
left.pcolormesh(
    np.outer(sines, ranges), np.outer(cosines, ranges), decibels, vmin=np.median(decibels)
)
right.plot(x, y, "o", color="0.7", markerfacecolor="none", label="Scatterers")
moving = np.abs(targets.velocity) > 0.2
right.plot(targets.x[~moving], targets.y[~moving], ".", label="Still records")
right.plot(targets.x[moving], targets.y[moving], "*", label="Moving records")
left.set(title="Three FFTs", xlabel="x in m", ylabel="y in m", aspect="equal")
right.set(title="csradar", xlabel="x in m", xlim=(-18, 18), ylim=(0, 40), aspect="equal")
right.legend(loc="lower center")
figure.savefig("imaging_radar.png")
