"""What the heading of a column says: its unit, or whether it marks samples to use."""

import math
import re

from csradar._common.warnings import DataWarning, warn
from csradar.io.text.samples import words

METRES = {"um": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0, "mils": 25.4e-6, "inches": 25.4e-3}
RADIANS = {"degrees": math.pi / 180, "radians": 1.0, "cycles": 2 * math.pi}
USUAL = dict.fromkeys("xyz", "half wavelengths") | {"phase": "degrees"}
USUAL |= dict.fromkeys(("size", "real", "imag"), "linear units")

# Each unit's spellings. The first that matches counts.
_METRE = "met(re|er)s?"
_LENGTHS = {
    "half wavelengths": "half ?(wave ?length|lambda)s?|(lambda|wavelengths?) 2",
    "wavelengths": "wave ?lengths?|lambdas?",
    "um": f"um|microns?|micro ?{_METRE}",
    "mm": f"mm|milli ?{_METRE}",
    "cm": f"cm|centi ?{_METRE}",
    "m": f"m|{_METRE}",
    "mils": "mils?",
    "inches": "inch(es)?|in$",
}
_UNITS = dict.fromkeys("xyz", _LENGTHS) | {
    "phase": {"degrees": "deg(rees?|s)?", "radians": "rad(ians?|s)?", "cycles": "cycles?"},
    # Only the gains' ratios count, so the decibels' reference does not.
    "size": {"dB": "db"},
}

_KEPT = r"valid|keep|kept|used?|usable|good|ok|okay|clean|included?|received|present|enabled"
_LEFT_OUT = (
    r"invalid|missing|bad|lost|drop(ped)?|excluded?|reject(ed)?|corrupt(ed)?|spoil(ed|t)|damaged"
    r"|discard(ed)?|skip(ped)?|ignored?|removed?|omit(ted)?|masked|unus(ed|able)|disabled|absent"
)
# These mark samples to leave out, but may also be the subject of a title.
_CAUSES = r"interfere(nce|d)|jam(med|ming)|clip(ped|ping)|saturat(ed|ion)|outliers?|errors?|faulty"
_NEGATED = r"\b(not|non|no|without|don t) (to )?({0})\b|\b({0}) free\b"
_NEUTRAL = (
    r"(chirp|pulse|sweep|sample|frame|flag|mask|number|list|id|row)s?|ind(ex|ices)|idx|unnamed|nr"
    r"|is|are|has|to|of|the|for|in|and|not|non|no|without|don|t|free|[ikn]|\d+"
)


def plain(heading: str) -> str:
    """As `words`, with signs spelt out and every kind of decibel as db."""
    for sign, name in (("\u00b0", " deg"), ("\u03bb", " lambda "), ("[\u00b5\u03bc]", "u")):
        heading = re.sub(sign, name, heading)
    spelt = words(re.sub(r"dB(?:(?i:fs|[icmvwr])(?![a-z]))?", " db ", heading))
    return re.sub(r"\b(decibels?|d ?b(fs|[icmvwr])?)\b", "db", spelt)


def unit(heading: str, kind: str) -> tuple[str, list[str]]:
    """The unit, if the heading has one for a column of that kind, and its other words."""
    spelt = plain(heading)
    for name, spellings in _UNITS.get(kind, {}).items():
        rest, found = re.subn(rf"\b({spellings})\b", " ", spelt)
        if found:
            return name, rest.split()
    return "", spelt.split()


def _unknown(heading: str) -> list[str]:
    known = "|".join((_KEPT, _LEFT_OUT, _CAUSES, _NEUTRAL))
    return [word for word in words(heading).split() if not re.fullmatch(known, word)]


def _verdicts(heading: str) -> set[bool]:
    """For each of the heading's words that says so, whether the samples are to be used."""
    spelt, found = words(heading), set()
    against = _LEFT_OUT if _unknown(heading) else f"{_LEFT_OUT}|{_CAUSES}"
    for pattern, kept in ((_KEPT, True), (against, False)):
        rest, negations = re.subn(_NEGATED.format(pattern), " ", spelt)
        found |= {not kept} if negations else set()
        found |= {kept} if re.search(rf"\b({pattern})\b", rest) else set()
    return found


def keeps(heading: str) -> bool | None:
    """Whether a heading names samples to use, or ones to leave out; None if it does not say."""
    if len(found := _verdicts(heading)) == 1:
        return found.pop()
    return True if not found and re.search(r"\bmask\b", words(heading)) else None


def check(path: str, heading: str, reading: str) -> None:
    """Warn of a mask's heading that may mean something else than `reading`."""
    if len(_verdicts(heading)) > 1 or _unknown(heading):
        warn(
            f"{path} is headed {heading.strip()!r}, which does not plainly say what to use, and "
            f"{reading}: head it valid, or invalid if it marks what to leave out",
            DataWarning,
        )
