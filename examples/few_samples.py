"""The paper's detector and the Bayes detector, on a crowded scene with a third of its samples.

A tracker's gate covers the last quarter of the grid, and most of its cells hold a target.
"""

import matplotlib.pyplot as plt
import numpy as np

import csradar as cr
from csradar.experiments import draw_scenes, paper_prior, random_fourier

PFA, NOISE_VAR, SNR_DB = 1e-3, 0.01, 25
A, prior = random_fourier(512, 190), paper_prior(2)
scenes = draw_scenes(A, prior, snr_db=SNR_DB, noise_var=NOISE_VAR, trials=50)

# The paper's detector is told the noise and the SNR. `detect` estimates what it needs.
weights = cr.optimize_weights(prior, A=A, noise_var=NOISE_VAR, snr_db=SNR_DB).weights
results = {
    "dwld": cr.dwld(A, scenes.y, weights, PFA, NOISE_VAR),
    "bayes": cr.detect(A, scenes.y, PFA, prior, method="bayes"),
}
setting = {"A": A, "noise_var": NOISE_VAR, "snr_db": SNR_DB, "pfa": PFA}
expected = {
    "dwld": cr.predict(prior, weights, **setting).pd,
    "bayes": cr.predict(prior, method="bayes", **setting).pd,
}

rates = {}
figure, axes = plt.subplots(2, sharex=True, sharey=True, layout="constrained")
for ax, (name, result) in zip(axes, results.items(), strict=True):
    pd, pfa = rates[name] = [result.detected[k].mean() for k in (scenes.occupied, ~scenes.occupied)]
    print(f"{name}: Pd {pd:.3f} (predicted {expected[name]:.3f}), false-alarm rate {pfa:.4f}")
    cells = np.flatnonzero(scenes.occupied[0])
    ax.semilogy(np.abs(result.estimate[0]) ** 2, ".", markersize=3, label="estimate")
    ax.semilogy(cells, np.abs(scenes.x[0, cells]) ** 2, "o", fillstyle="none", label="target")
    ax.semilogy(result.threshold[0], label="threshold")
    ax.set(title=name, ylabel="Power", ylim=(1e-3, None))
axes[1].set_xlabel("Cell")
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
figure.savefig("few_samples.png")
