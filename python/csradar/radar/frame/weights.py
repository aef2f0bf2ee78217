"""What a prior does to the restoring fit: a likely cell enters it at a lower power."""

import numpy as np
from scipy import special

from csradar._common.results import Array
from csradar.detectors.tones import odds_of

# The chance that noise is taken for a tone runs from the fit's own to this, in the likeliest cells.
_CHANCES = np.geomspace(1e-4, 0.05)


def weights_of(prior: Array | None, antennas: int, samples: int) -> Array | None:
    """The factor on each cell's power. Both maps are in FFT order, and this has `samples` rows."""
    if prior is None:
        return None
    levels = special.gammainccinv(antennas, _CHANCES)
    chances = np.maximum(odds_of(prior), 1) * _CHANCES[0]
    weights = np.interp(np.log(chances), np.log(_CHANCES), levels[0] / levels).astype(np.float32)
    # The rows of real samples are followed by their mirror images.
    mirrored = np.minimum(samples - np.arange(len(prior), samples), len(prior) - 1)
    return np.concatenate([weights, weights[mirrored][:, -np.arange(prior.shape[1])]])
