"""The arguments that say what a recording is: its file, its layout and its radar."""

import argparse
import dataclasses
import warnings
from typing import Any

import numpy as np

import csradar as cr
from csradar.cli import values
from csradar.cli.lists.antennas import read_per_antenna
from csradar.io.configs import Config, boards, in_folder, read_config
from csradar.io.framing.layout import Layout, flags, is_capture
from csradar.io.framing.recording import Recording
from csradar.io.ti import cascade
from csradar.radar.points.parameters import SPEED_OF_LIGHT

_RADAR = {
    "carrier_frequency": (values.HERTZ, "the middle of the sweep: 77GHz"),
    "chirp_interval": (values.SECONDS, "from one chirp of a transmitter to its next: 184us"),
    "slope": (values.SLOPE, "FMCW: the sweep's rate: 60MHz/us"),
    "sample_rate": (values.RATE, "FMCW: the ADC's rate: 2.5Msps"),
    "gate_spacing": (values.METRES, "with --gated: from one gate to the next: 15mm"),
    "first_gate": (values.METRES, "the range of bin 0 (default: 0)"),
    "frame_interval": (values.SECONDS, "lets a carried prior move with its target: 50ms"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the groups on the file, on raw captures and on the radar."""
    add = parser.add_argument_group("reading the file").add_argument
    add(
        "--variable",
        metavar="NAME",
        help="the array, where there are several: data.fp, group/iq, S21, left; or two: I,Q",
    )
    add(
        "--config",
        metavar="FILE",
        help="the radar's configuration: TI's .cfg, mmWave Studio's JSON or Infineon's "
        "config.json; options that are given override it",
    )
    add(
        "--sample-type",
        metavar="TYPE",
        help="raw samples with no header: cf32 (GNU Radio), ci16, ci8, cu8 (rtl_sdr), rf32, ...",
    )
    add(
        "--axes",
        metavar="NAMES",
        help="the file's axes, out of frames, chirps, transmitters, antennas, samples and iq "
        "(default: chirps,samples or chirps,antennas,samples or frames,chirps,antennas,samples)",
    )
    add(
        "--gated",
        action="store_true",
        help="the samples are range gates already, as in pulse-Doppler radar; three axes then "
        "default to frames,chirps,samples",
    )
    add(
        "--wrap-int16",
        action=argparse.BooleanOptionalAction,
        help="whether the file holds signed 16-bit samples as unsigned codes, 0 to 65535",
    )
    add("--frames", type=values.span, metavar="START:STOP", help="only these frames, from 0")
    add("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ',', for ambiguous text")

    add = parser.add_argument_group(
        "DCA1000 captures",
        "The first four also cut a run of samples or a long record, in any format, into frames.",
    ).add_argument
    count = values.whole(1)
    add("--chirps", type=count, metavar="N", help="chirps in a frame, of one transmitter")
    add("--samples", type=count, metavar="N", help="samples in a chirp")
    add(
        "--receivers",
        type=count,
        metavar="N",
        help="physical ones with --transmitters, and else virtual ones",
    )
    add(
        "--transmitters",
        type=count,
        metavar="N",
        help="that take turns, with their chirps in the order sent",
    )
    add("--dca1000", action="store_true", help="the files are a raw capture (default for .bin)")
    add("--lanes", type=int, choices=(2, 4), help="2: xWR16xx, 18xx, 68xx (default); 4: 12xx, 14xx")
    add("--q-first", action=argparse.BooleanOptionalAction, help="the firmware puts Q before I")
    add("--real", action=argparse.BooleanOptionalAction, help="the ADC gave real samples")
    add("--bits", type=int, choices=(12, 14, 16), help="the ADC's width (default: 16)")
    add(
        "--swizzled",
        action=argparse.BooleanOptionalAction,
        help="the words are an xWRL device's (RDIF, swizzling mode 2)",
    )

    add = parser.add_argument_group(
        "the radar, for metres and metres a second", "Numbers without a unit are in SI units."
    ).add_argument
    for name, (units, text) in _RADAR.items():
        spellings = [flags([name]), *(["--carrier"] if name == "carrier_frequency" else [])]
        add(*spellings, type=values.quantity(units), metavar=next(iter(units)).upper(), help=text)
    add(
        "--doppler-sign",
        type=int,
        choices=(1, -1),
        help="1 if positive Doppler bins recede, as with a rising sweep (default); else -1",
    )
    add(
        "--doppler-shifts",
        type=values.cycles,
        metavar="LIST",
        help="of transmitters that send at once, in cycles a chirp: 0,1/6,2/6,3/6",
    )
    known = ", ".join(boards.BOARDS)
    add("--board", metavar="NAME", help=f"for the antennas' positions: {known}")
    add(
        "--antennas",
        metavar="LIST|FILE",
        help="or each virtual antenna's x, or x:z, in half wavelengths: 0,1,2,3 or 0:0,1:0,0:1",
    )
    add("--antenna-gains", metavar="LIST|FILE", help="each one's complex gain: 1,0.9+0.1j")
    add("--calibration", metavar="FILE", help="or the .mat file that calibrates TI's cascade")


def _listed_receivers(args: argparse.Namespace) -> int | None:
    """The physical receivers that --antennas, --antenna-gains or --board imply."""
    for name in ("antennas", "antenna_gains"):
        if (source := getattr(args, name)) is not None:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # it is read again, for its values
                listed = len(read_per_antenna(name, source, args.decimal))
            senders = len(args.doppler_shifts or ()) or args.transmitters or 1
            return None if listed % senders else listed // senders
    return boards.named(args.board).receivers if args.board else None


def layout(args: argparse.Namespace) -> Layout:
    """What the arguments say of the recording's layout."""
    names = [field.name for field in dataclasses.fields(Layout) if field.name != "listed"]
    options = {name: getattr(args, name) for name in names}
    options["listed"] = _listed_receivers(args)
    if args.config is None and args.files and cascade.data_files(args.files[0]):
        args.config = read_config(args.files[0]).path if in_folder(args.files[0]) else None
    if args.config is not None:
        options["config"] = read_config(args.config, args.board, calibration=args.calibration)
    elif args.calibration is not None:
        raise ValueError("--calibration needs the order of the transmitters: pass --config")
    elif args.board is not None:
        board = boards.named(args.board)
        if args.transmitters and args.receivers is None:
            options["receivers"] = board.receivers
        if not args.files or is_capture(args.files[0], Layout(**options)):
            options["lanes"] = args.lanes or board.lanes
    return Layout(**options)


def radar_options(args: argparse.Namespace) -> list[str]:
    """The names of the options on the radar that are given."""
    names = (*_RADAR, "doppler_sign", "doppler_shifts", "antennas", "antenna_gains", "board")
    return [name for name in names if getattr(args, name) is not None]


def _stated(args: argparse.Namespace, config: Config, recording: Recording) -> dict[str, Any]:
    """The configuration's fields of `RadarParameters` that hold for the recording as it is read."""
    turns, radar = recording.transmitters, config.radar
    fields = {name: v for name, v in dataclasses.asdict(radar).items() if v is not None}
    fields["chirp_interval"] *= turns / config.transmitters
    if radar.antennas and args.carrier_frequency:  # the antennas stay where they are
        fields["antennas"] = np.multiply(
            radar.antennas, args.carrier_frequency / radar.carrier_frequency
        )
    stale = ["turn_times", "turn_codes", "doppler_shifts"] if turns != config.transmitters else []
    at_once = len(args.doppler_shifts or radar.doppler_shifts or [0])
    if stale or recording.shape[2] * at_once != len(radar.antennas or radar.antenna_gains or ()):
        stale += ["antennas", "antenna_gains", "antenna_delays"]
    return {name: value for name, value in fields.items() if name not in stale}


def _fields(
    args: argparse.Namespace, config: Config | None, recording: Recording
) -> dict[str, Any]:
    """The fields of `RadarParameters`: the configuration's, then the options, then the board's."""
    turns = recording.transmitters
    fields = _stated(args, config, recording) if config else {}
    fields["transmitters"] = turns
    fields |= {name: getattr(args, name) for name in radar_options(args) if name != "board"}
    if not (carrier := fields.get("carrier_frequency")):
        return fields  # which is refused, with all else that is missing
    if args.board and "antennas" not in fields:
        board = boards.named(args.board).at(carrier)
        sent = board.usual_order(len(fields.get("doppler_shifts", ())) or turns)
        used = board.indices(sent, range(recording.shape[2] // turns))
        fields["antennas"] = board.positions(used, carrier, fields.get("doppler_sign", 1))
        fields.setdefault("antenna_gains", board.gains(used))
    for name in ("antennas", "antenna_gains"):
        if (source := getattr(args, name)) is not None:
            fields[name] = read_per_antenna(name, source, args.decimal, SPEED_OF_LIGHT / carrier)
    return fields


def radar_parameters(args: argparse.Namespace, config: Config | None, recording: Recording) -> Any:
    """The `RadarParameters` that the arguments give, or None if they give none."""
    if not (config or radar_options(args)):
        return None
    given = _fields(args, config, recording)
    fmcw, gates = ["slope", "sample_rate"], ["gate_spacing"]
    if extra := [name for name in (fmcw if args.gated else gates) if name in given]:
        cure = "pass --gate-spacing in its place" if args.gated else "pass --gated, or leave it out"
        raise ValueError(
            f"{flags(extra)} does not fit {'gated' if args.gated else 'FMCW'} data: {cure}"
        )
    needed = ["carrier_frequency", "chirp_interval", *([] if args.gated else fmcw)]
    if missing := [name for name in needed if name not in given]:
        raise ValueError(f"metres and metres a second also need {flags(missing)}")
    with warnings.catch_warnings(record=True) as caught:
        radar = cr.RadarParameters(**given)
    for doubt in (*radar._doubts(), *radar._frame_doubts(recording.shape[3])):
        if doubt.grave:
            raise ValueError(doubt.message)
    for found in caught:
        warnings.warn(found.message, stacklevel=1)
    return radar
