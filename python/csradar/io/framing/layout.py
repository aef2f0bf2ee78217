"""From files, and what the user says of them, to frames. The command and `load` share this."""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace

import numpy as np

from csradar._common import checks
from csradar._common.warnings import DataWarning, warn
from csradar.io.configs import Config
from csradar.io.configs.config import unsupported
from csradar.io.formats import misfits, raw, wav
from csradar.io.formats.kinds import format_of, open_array
from csradar.io.framing import axes
from csradar.io.framing.recording import (
    CUBE,
    Recording,
    as_cube,
    centred,
    fold,
    is_stream,
    regroup,
    usual_axes,
)
from csradar.io.stored import FileError, Stored, iq_order, paired, unnamed, whole_frames
from csradar.io.text.table import opening
from csradar.io.ti import cascade, rdif, words
from csradar.io.ti.dca1000 import open_dca1000, raw_stream, samples_of

_SIZES = ("chirps", "samples", "receivers", "transmitters")
_WORDS = ("lanes", "q_first", "real", "bits", "swizzled")
DCA1000_OPTIONS = _SIZES + _WORDS
_RUNS = (CUBE[1:], ("chirps", "samples", "antennas"), ("chirps", "samples"))


@dataclass(frozen=True, kw_only=True)
class Layout:
    """The options that say how to read a recording. Those that are given override `config`."""

    variable: str | None = None
    axes: str | Sequence[str] | None = None
    decimal: str | None = None
    wrap_int16: bool | None = None
    gated: bool = False
    sample_type: str | None = None
    dca1000: bool = False
    chirps: int | None = None
    samples: int | None = None
    receivers: int | None = None
    transmitters: int | None = None
    lanes: int | None = None
    q_first: bool | None = None
    real: bool | None = None
    bits: int | None = None
    swizzled: bool | None = None
    config: Config | None = None
    listed: int | None = None  # the receivers that a list of antennas implies: a hint, not a demand

    def __post_init__(self) -> None:
        if self.variable is not None and not isinstance(self.variable, str):
            raise TypeError(f"variable is {self.variable!r}: pass the name of an array")
        if self.decimal is not None:
            checks.choice("decimal", self.decimal, (".", ","))
        if self.config is not None and not isinstance(self.config, Config):
            raise TypeError(f"config is {self.config!r}: pass what read_config returns")
        for name in _SIZES:
            if getattr(self, name) is not None:
                checks.integer(name, getattr(self, name))

    def given(self, *names: str) -> list[str]:
        """Those of the options that are set."""
        return [name for name in names if getattr(self, name)]

    def filled(self) -> "Layout":
        """With the configuration's values for what is not given."""
        if self.config is None:
            return self
        absent = [name for name in DCA1000_OPTIONS if getattr(self, name) is None]
        return replace(self, **{name: getattr(self.config, name) for name in absent})


def flags(names: Sequence[str]) -> str:
    """The command's spelling of options."""
    return ", ".join(f"--{name.replace('_', '-')}" for name in names)


def is_capture(path: str, layout: Layout) -> bool:
    """Whether the file is to be read as a DCA1000's."""
    if cascade.data_files(path):
        return False
    if layout.sample_type is not None or (kind := format_of(path)) not in (None, "pcap"):
        return layout.dca1000 and layout.sample_type is None
    if layout.dca1000 or kind:
        return True
    from_ti = layout.config is not None and not layout.config.axes and opening(path) is None
    hinted = layout.given(*_WORDS) or path.lower().endswith(".bin") or from_ti
    return bool(hinted) and not raw.type_in_name(path)


def _fixed(name: str, layout: Layout, what: str, other: str = "") -> Layout:
    """The layout in full, for words that do not state their own."""
    full = layout.filled()
    if missing := [size for size in _SIZES[:3] if getattr(full, size) is None]:
        raise ValueError(
            f"{name} is read as {what}, which does not state its layout: pass {flags(missing)}, or "
            f"--config{other}"
        )
    if extra := layout.given("variable", "axes", "wrap_int16", "sample_type"):
        raise ValueError(f"{what} has a fixed layout: leave out {flags(extra)}")
    return full


def dca1000_words(name: str, layout: Layout) -> words.Stated:
    """The layout of a DCA1000's words."""
    full, config = _fixed(name, layout, "a DCA1000 capture"), layout.config
    if config and config._unread and layout.swizzled is None:
        raise unsupported(config.path, config._unread, "record with adcLogging 1 and no options")
    if config and not full.lanes and not full.swizzled:
        warn(
            f"the order of a DCA1000's words is not confirmed for {config.path}, and {name} is "
            "read as plain samples by chirp and receiver: check a known range",
            DataWarning,
        )
    return words.stated(**{key: getattr(full, key) for key in full.given(*DCA1000_OPTIONS)})


def _capture(paths: list[str], layout: Layout) -> Recording:
    other = "; for other raw samples pass --sample-type"
    if not layout.dca1000:
        cascade.check_not_a_part(paths[0])
    _fixed(paths[0], layout, "a DCA1000 capture", other)
    sent = samples_of(paths)
    if layout.swizzled is None and layout.filled().swizzled:
        # Some capture tools put the bits in order before they save them.
        start = words.opening(sent, 1)
        if rdif.is_swizzled(np.frombuffer(start, "<i2", len(start) // 2)) is False:
            layout = replace(layout, swizzled=False)
    stored = open_dca1000(sent, dca1000_words(paths[0], layout))
    return Recording(stored, CUBE, layout.filled().transmitters or 1, fixed=True)


def _cascade(paths: list[str], layout: Layout) -> Recording:
    full = _fixed(paths[0], layout, "a cascade's capture")
    if len(paths) > 1:
        raise ValueError(f"{paths[0]} is a whole capture: pass that folder alone")
    if extra := full.given("real", "swizzled") + layout.given("lanes", "bits", "dca1000"):
        raise ValueError(
            f"a cascade's capture is read as complex 16-bit samples: leave out {flags(extra)}"
        )
    chirps, samples, receivers, turns = (getattr(full, size) or 1 for size in _SIZES)
    stored = cascade.open_cascade(paths[0], chirps, samples, receivers, turns, bool(full.q_first))
    return Recording(stored, CUBE, turns, fixed=True)


@contextmanager
def open_stored(paths: list[str], layout: Layout) -> Iterator[Stored]:
    """The array as the files hold it: one file, the parts of raw samples, or I and Q."""
    path, full = paths[0], layout.filled()
    stated = layout.sample_type
    if stated is None and not format_of(path):
        stated = raw.type_in_name(path)
    if extra := [name for name in layout.given(*_WORDS) if not (stated and name == "q_first")]:
        raise ValueError(f"{path} is not a DCA1000 capture: leave out {flags(extra)}")
    names = [os.path.basename(path) for path in paths]
    order = iq_order(*names) if len(paths) == 2 else None
    if stated is not None and not order:
        unnamed(path, layout.variable)
        stored = raw.open_raw(raw_stream(paths), stated, bool(full.q_first))
        yield stored if layout.wrap_int16 else centred(stored)
    elif len(paths) == 1:
        chirp = (full.samples or 1) * (full.receivers or 1)
        loops = (full.chirps or 1) * (full.transmitters or 1)
        bursts = full.samples or 1, chirp, (full.samples or 1) * loops, chirp * loops
        known = tuple(length for length in bursts if length > 1)
        whole = bool(layout.wrap_int16)
        with open_array(path, layout.variable, layout.decimal, whole, known) as stored:
            yield stored
    elif len(paths) == 2:
        with ExitStack() as stack:
            paths = paths[::-1] if order and order[0] != names[0] else paths
            parts = [stack.enter_context(open_stored([path], layout)) for path in paths]
            stored = paired(" and ".join(paths), *parts)
            if not order:
                warn(
                    f"{stored.name} are read as I and Q, in that order: if they are two "
                    "recordings, pass one file at a time",
                    DataWarning,
                )
            yield stored
    else:
        raise ValueError("only raw samples can be in several files: pass one file, or I and Q")


def _interleaved(stored: Stored, layout: Layout, names: tuple[str, ...], as_sent: bool) -> bool:
    """Whether the receivers of a run alternate sample by sample. An array may have been sorted."""
    if names:
        return names[-1] == "antennas"
    stated = bool(as_sent and layout.config and layout.config.interleaved)
    samples, receivers = layout.samples or 1, layout.receivers or 1
    if receivers > 1 and is_stream(stored):
        start = stored.read(
            stored.shape.index(max(stored.shape)), slice(misfits.SNIFFED_BYTES // 4)
        )
        if misfits.alternate(start.ravel(), samples, receivers) == (not stated):
            ways = ("one after the other", "alternating sample by sample")
            cure = "chirps,antennas,samples" if stated else "chirps,samples,antennas"
            warn(
                f"{stored.name} is read with its receivers {ways[stated]}, and looks as if it had "
                f"them {ways[not stated]}: if so, set axes (--axes) to {cure}",
                DataWarning,
            )
    return stated


def _from_run(stored: Stored, layout: Layout, interleaved: bool) -> Stored:
    """A run of samples as one frame of chirps, in the order sent."""
    samples, length = layout.samples or 1, max(stored.shape)
    cube = fold(stored, samples, layout.receivers, interleaved)
    chirp = samples * cube.shape[2] * length // math.prod(stored.shape)
    turns = _turns(cube, layout, None)[1]
    step = (layout.chirps or max(length // (chirp * turns), 1)) * turns
    sent = whole_frames(stored.name, length, step * chirp, "samples") * step
    return replace(cube, shape=(1, sent, *cube.shape[2:]))


def _file_axes(stored: Stored, layout: Layout) -> tuple[str, ...]:
    if layout.axes:
        return axes.parse(layout.axes)
    if layout.config and layout.config.axes and len(stored.shape) in (3, 4):
        names = layout.config.axes[-len(stored.shape) :]
        if stored.shape[names.index("chirps")] == layout.config.chirps:
            return names
    full = layout.filled()
    receivers = full.receivers or full.listed or 0
    antennas = receivers, receivers * (full.transmitters or 1)
    return usual_axes(stored, layout.gated, antennas)


def _turns(cube: Stored, full: Layout, stacked: int | None) -> tuple[int, int]:
    """How many transmitters take turns, and how many of them are still among the chirps."""
    _, sent, antennas, _ = cube.shape
    turns, receivers = full.transmitters, full.receivers
    if stacked:
        if turns not in (None, 1, stacked):
            raise ValueError(
                f"--transmitters is {turns}, and {cube.name} has an axis of {stacked}: leave the "
                "option out, or pass 1 if they send at once"
            )
        return turns or stacked, 1
    if turns is None:
        # Loops and virtual antennas, as a raw capture takes them, say it too.
        ratio, spare = divmod(receivers or 0, antennas)
        implied = ratio > 1 and not spare and (full.chirps or 0) * ratio == sent
        return (ratio, ratio) if implied else (1, 1)
    receivers = receivers or full.listed
    return turns, 1 if receivers and receivers * turns == antennas else turns


def _misfit(stored: Stored, layout: Layout, name: str, found: int) -> FileError:
    value = getattr(layout.filled(), name)
    if layout.config and getattr(layout, name) is None:
        claim = f"{layout.config.path} has {value} {name}"
        cure = f"check that it is this recording's, or pass --{name}"
    else:
        claim, cure = f"--{name} is {value}", "leave the option out"
    return FileError(
        f"{claim}, and {stored.name}, of shape {stored.shape}, is read as having {found}: {cure}, "
        "or name the axes with --axes"
    )


def _framed(stored: Stored, layout: Layout, kind: str | None) -> Recording:
    """`kind` is the file's format, if it has a header."""
    channels = kind in ("sigmf", "wav")  # a second axis can only be those, so the first is a run
    full, stacked = layout.filled(), None
    names = axes.parse(layout.axes) if layout.axes else ()
    ordered = len(names) > len(stored.shape) and tuple(n for n in names if n != "frames") in _RUNS
    flat = bool(full.samples) and (is_stream(stored) or channels) and (ordered or not names)
    if flat:
        full = replace(full, transmitters=full.transmitters or 1)
        interleaved = _interleaved(stored, full, names, as_sent=kind in (None, "sigmf"))
        names, cube = CUBE, _from_run(stored, full, interleaved)
    else:
        names = _file_axes(stored, layout)
        cube = as_cube(stored, names)
        if "transmitters" in names:
            stacked = stored.shape[names.index("transmitters")]
    transmitters, turns = _turns(cube, full, stacked)
    frames, sent, antennas, samples = cube.shape
    virtual = antennas * turns
    if full.samples not in (None, samples):
        raise _misfit(stored, layout, "samples", samples)
    if full.receivers and virtual not in (full.receivers, full.receivers * transmitters):
        raise _misfit(stored, layout, "receivers", antennas)
    chirps = full.chirps or max(sent // turns, 1)
    # A long record is cut on request. A configuration that does not fit is no request.
    if full.chirps and sent != chirps * turns and not flat:
        cut = layout.chirps and sent > chirps * turns
        if not cut or (frames > 1 and sent % (chirps * turns)):
            raise _misfit(stored, layout, "chirps", sent // turns)
    parts = whole_frames(stored.name, sent, chirps * turns, "chirps")
    if (chirps, turns) != (sent, 1):
        cube = regroup(cube, chirps, turns, parts)
    return Recording(cube, names, transmitters)


def _check_fit(recording: Recording, layout: Layout, config: Config) -> None:
    name, frames = recording.stored.name, recording.shape[0]
    if config.frames not in (None, frames) and not layout.given(*_SIZES):
        warn(
            f"{name} holds {frames:,} frames, and {config.path} asks for {config.frames:,}: if the "
            "capture was not cut short or joined, check that the configuration is its own",
            DataWarning,
        )
    if recording.is_complex == config.real and layout.real is None:
        kinds = ("complex", "real")[:: 1 if config.real else -1]
        warn(
            f"{name} holds {kinds[0]} samples, and {config.path} asks for {kinds[1]} ones: check "
            "that the configuration is its own, and pass a capture as it was recorded",
            DataWarning,
        )


@contextmanager
def open_recording(paths: list[str], layout: Layout) -> Iterator[Recording]:
    """The frames in the files."""
    with ExitStack() as stack:
        if cascade.data_files(paths[0]):
            recording = _cascade(paths, layout)
        elif is_capture(paths[0], layout):
            recording = _capture(paths, layout)
        else:
            stored = stack.enter_context(open_stored(paths, layout))
            kind = format_of(paths[0])
            stereo = kind == "wav" and stored.shape[1:] == (2,) and not stored.is_complex
            if stereo and not layout.axes and layout.filled().receivers != 2:
                stored = wav.as_iq(stored)
            stored = stored if layout.wrap_int16 else centred(stored)
            recording = _framed(stored, layout, kind)
        if layout.config:
            _check_fit(recording, layout, layout.config)
        yield recording
