"""Why a fit's false-alarm rate may not hold, range bin by range bin."""

import numpy as np

from csradar._common.results import Array
from csradar._common.tones import Tones
from csradar._common.warnings import (
    AliasWarning,
    CalibrationWarning,
    ConvergenceWarning,
    NotSparseWarning,
)
from csradar.detectors.caveats import Caveat
from csradar.detectors.tones import Fit

Doubts = dict[str, Array]

# Positions that correlate this much trade weak targets too often for any rate to hold.
_ALIAS = 0.9
# A target of power u over the noise is put on a lobe of correlation c with the probability
# Q(sqrt(u (1 - c))). This is 2%.
_AMBIGUOUS = 4.2
# Any mask has lobes that the weakest targets could be put on; only high ones are worth a word.
_HIGH_LOBE = 0.6

# Peaks with these p-values lie within 2.5 dB, at about 18 times the noise. One in 100 samples holds
# a fifth of the noise's energy, and those just under the threshold as much again. Fewer than _MANY
# may be a few wide returns.
_MARGINAL, _OVERRUN, _MANY = (1e-10, 1e-5), 0.01, 100

# The gravest first.
_CAUSES: dict[str, tuple[str, type[Warning]]] = {
    "interference": (
        'bursts of interference stand far over the other samples (pass valid="auto")',
        CalibrationWarning,
    ),
    "locked": (
        "bursts repeat from chirp to chirp, as from a locked radar or a glitch of the sweep (pass "
        'valid="auto")',
        CalibrationWarning,
    ),
    "incoherent": (
        "the frame is not coherent: its strong returns jump together, as after a step of gain, a "
        "slipped sample or a flipped sign (mend the recording, or mask one side of the jump)",
        CalibrationWarning,
    ),
    "tone": (
        'a narrowband tone lies in the raw pulses (pass valid="auto", or notch it)',
        CalibrationWarning,
    ),
    "intermittent": (
        "a return comes in bursts, and is kept since it may be an echo (if it is interference, "
        "pass a mask without its {})",
        CalibrationWarning,
    ),
    "aliased": (
        "the valid {} cannot tell some positions apart (keep an irregular set)",
        AliasWarning,
    ),
    "span": ("the times cannot tell some frequencies in span apart (narrow it)", AliasWarning),
    "signed": (
        "the rows look like signed frequencies in numpy.fft's order, but row k is taken as +k, "
        "which splits a target between cells (pass the rows (k + N // 2) % N instead)",
        CalibrationWarning,
    ),
    "crowd": (
        "the scene has more targets than locate can place from these {} (use csradar.detect)",
        NotSparseWarning,
    ),
    "comb": ("most chirps lack the same samples, which makes range bins alike", AliasWarning),
    "ambiguous": (
        "a target is too weak to be told from its alias under these {} (keep more of them)",
        AliasWarning,
    ),
    "jammed": (
        "interference covers over 70% of the samples (pass its mask as valid, or drop the frame)",
        CalibrationWarning,
    ),
    "remains": (
        "parts of the bursts cannot be told from the echoes, and remain (pass their mask as valid)",
        CalibrationWarning,
    ),
    "run": (
        "most chirps lack the same samples, and the scene is too dense in range to fill them in, "
        "as a static one is",
        NotSparseWarning,
    ),
    "gap": ("a gap is too long for the returns around it", NotSparseWarning),
    "few": ("fewer than 4 pulses are valid", CalibrationWarning),
    "dense": ("the scene is not sparse enough for the {} in use", NotSparseWarning),
    "unexplained": (
        "the targets leave far more than noise_var (leave it out, to have it estimated)",
        NotSparseWarning,
    ),
    "unsolved": ("the search stopped short", ConvergenceWarning),
}


def of_fit(fit: Fit, pfa: Array) -> Doubts:
    """For each cause, the range bins that it touches."""
    targets, (bins, chirps) = fit.targets, fit.p_values.shape
    everywhere = np.ones(bins, bool)
    ambiguous = np.zeros(bins, bool)
    if _HIGH_LOBE < fit.alias < _ALIAS:
        weak = targets.ratio * targets.channels * (1 - fit.alias) < _AMBIGUOUS
        ambiguous[targets.cell[weak & targets.significant(pfa)] // chirps] = True
    return {
        "aliased": everywhere & (fit.alias >= _ALIAS),
        "ambiguous": ambiguous,
        "dense": fit.crowded | (fit.full or overrun(fit.targets, fit.count)),
        "unsolved": everywhere & (not fit.converged and not fit.full),
    }


def overrun(targets: Tones, samples: int) -> bool:
    """Whether so many targets lie at the threshold that those under it make much of the noise."""
    if len(targets) <= _MANY:
        return False
    marginal = (_MARGINAL[0] < targets.p_value) & (targets.p_value < _MARGINAL[1])
    return bool(np.count_nonzero(marginal) > max(_MANY, _OVERRUN * samples))


def caveats(doubts: Doubts, noun: str, cure: str) -> list[Caveat]:
    """One caveat for all the causes that occur, of the gravest one's kind; or none."""
    causes = [words for cause, words in _CAUSES.items() if cause in doubts and doubts[cause].any()]
    if not causes:
        return []
    words = "; ".join(text.format(noun) for text, _ in causes)
    return [Caveat(np.asarray(np.any(list(doubts.values()), axis=0)), words, cure, causes[0][1])]
