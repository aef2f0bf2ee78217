"""Somebody's own FFT and CFAR under interference, without and with `restore` in front."""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage

import csradar as cr
from csradar.experiments.fmcw import simulate


def own_chain(frame):
    """Hann tapers, a 2-D FFT, and an ordered-statistic CFAR along Doppler."""
    taper = np.outer(*map(np.hanning, frame.shape))
    power = np.abs(np.fft.fftshift(np.fft.fft2(frame * taper), axes=0)).T ** 2
    level = ndimage.percentile_filter(power, 75, (1, 41), mode="wrap")
    return power, (power > 14 * level) & (power == ndimage.maximum_filter(power, 3))


rng = np.random.default_rng(0)
truth = [(25.3, 10.2, 50), (25.6, -40.0, 24), (60.0, -21.5, 24), (98.6, 33.1, 20)]
frame = simulate(truth, seed=rng)
for chirp in frame:  # another radar's sweep crosses every chirp, 30 dB over the noise
    crossing = np.exp(2j * np.pi * (np.arange(-8, 8) ** 2 / 32 + rng.random()))
    chirp[rng.integers(112) + np.arange(16)] += 30 * crossing

results = {"As recorded": own_chain(frame), "Restored": own_chain(cr.restore(frame).frame)}

figure, axes = plt.subplots(1, 2, figsize=(10, 4.5), sharey=True, layout="constrained")
floor = np.median(results["Restored"][0])
for ax, (title, (power, detected)) in zip(axes, results.items(), strict=True):
    ax.pcolormesh(range(-64, 64), range(128), 10 * np.log10(power / floor), vmin=0, vmax=40)
    ranges, dopplers = np.nonzero(detected)
    ax.scatter(dopplers - 64, ranges, 120, facecolors="none", edgecolors="red")
    ax.set(title=f"{title}: {detected.sum()} of {len(truth)} targets", xlabel="Doppler bin")
axes[0].set_ylabel("Range bin")
figure.savefig("own_cfar.png")
