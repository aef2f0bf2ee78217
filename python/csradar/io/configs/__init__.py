"""A radar's own configuration file: its parameters, and the layout of what it records."""

import json
import os
import re
from typing import Any

from csradar.io.configs import boards, infineon, ti_calibration, ti_cfg, ti_studio
from csradar.io.configs.config import Config, reading
from csradar.io.output import PathLike
from csradar.io.stored import FileError, as_path, file_size
from csradar.io.text.table import decode

__all__ = ["Config", "read_config"]


def in_folder(folder: str) -> list[str]:
    """The configurations that mmWave Studio has saved beside a capture."""
    names = sorted(name for name in os.listdir(folder) if name.lower().endswith(".mmwave.json"))
    return [os.path.join(folder, name) for name in names]


def read_config(
    path: PathLike, board: str | None = None, *, calibration: PathLike | None = None
) -> Config:
    """Read TI's .cfg, mmWave Studio's JSON, or Infineon's config.json.

    Parameters
    ----------
    path : str or path
        The format is told from the content. A folder stands for the one .mmwave.json in it.
    board : str, optional
        A board, such as ``"awr1843"`` or ``"bgt60tr13c"``, for the antennas' positions.
    calibration : str or path, optional
        For TI's cascade: the .mat file of its calibration, which becomes `antenna_gains` and
        `antenna_delays`.

    Returns
    -------
    Config
        `radar`, and the capture's layout. Pass it to `load` as `config`.

    Raises
    ------
    ValueError
        If the file is damaged, or asks for what is not supported, which the message names:
        subframes, several profiles and the like.

    Warns
    -----
    DataWarning
        If a layout or a sign could not be confirmed from the maker's sources.
    """
    path = as_path("path", path)
    known = None if board is None else boards.named(board)
    if os.path.isdir(path):
        if len(found := in_folder(path)) != 1:
            raise FileError(
                f"{path} is a folder with {len(found)} .mmwave.json files: pass the "
                "configuration's own file"
            )
        path = found[0]
    file_size(path)
    text = decode(path)
    with reading(path):
        text = re.sub(r"(?m)^[ \t]*(//|```).*", "", text)  # as people annotate and paste JSON
        content: Any = json.loads(text) if text.lstrip().startswith("{") else None
        from_ti = content is None or "mmWaveDevices" in content
        if not from_ti and "device_config" not in content and "sequence" not in content:
            raise FileError(
                f"{path} has no mmWaveDevices, device_config or sequence: pass mmWave Studio's "
                ".mmwave.json (not its .setup.json), Infineon's config.json, or TI's .cfg"
            )
        if known and from_ti != bool(known.lanes):
            makers = ("Infineon's", "TI's")[:: 1 if from_ti else -1]
            raise FileError(
                f"board is {board!r}, one of {makers[0]}, and {path} is {makers[1]}: leave it out"
            )
        device = ti_studio.read(path, content) if content and from_ti else None
        cascade = device is not None and device.cascade
        if known and known.is_cascade != cascade:
            raise FileError(
                f"board is {board!r}, and {path} sets up "
                + ("a cascade: pass mmwcas" if cascade else "one device: pass its own board")
            )
        if device is not None:
            config = device.config(known)
        elif content is None:
            config = ti_cfg.read(path, text, known)
        else:
            config = infineon.read(path, content.get("device_config", content), known)
    if calibration is None:
        return config
    if device is None or not cascade or not (channels := device.channels())[0]:
        raise FileError(
            f"calibration is for a cascade whose transmitters take turns, and {path} sets up none: "
            "leave it out, or pass antenna_gains (--antenna-gains)"
        )
    return ti_calibration.calibrated(as_path("calibration", calibration), config, *channels)
