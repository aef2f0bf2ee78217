"""Why a fit's false-alarm rate may not hold, range bin by range bin."""

import numpy as np

from csradar import _core
from csradar._common.results import Array
from csradar._common.warnings import (
    AliasWarning,
    CalibrationWarning,
    ConvergenceWarning,
    NotSparseWarning,
)
from csradar.detectors.caveats import Caveat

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

# The bit of each cause. The core's come first.
FLAGS = {cause: 1 << bit for bit, cause in enumerate(dict.fromkeys([*_core.DOUBTS, *_CAUSES]))}


def caveats(flags: Array, noun: str, cure: str) -> list[Caveat]:
    """One caveat for all the causes in the range bins' `flags`, of the gravest one's kind."""
    if not (anywhere := int(np.bitwise_or.reduce(flags))):
        return []
    causes = [words for cause, words in _CAUSES.items() if anywhere & FLAGS[cause]]
    words = "; ".join(text.format(noun) for text, _ in causes)
    return [Caveat(flags != 0, words, cure, causes[0][1])]
