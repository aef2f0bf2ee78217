"""The antennas' positions and gains, from a short list or from a file."""

import math
import os
import re
from typing import NamedTuple

import numpy as np

from csradar._common.results import Array
from csradar._common.warnings import DataWarning, warn
from csradar.cli.lists import headings
from csradar.cli.lists.masks import array_or_table
from csradar.io.stored import FileError
from csradar.io.text.numerals import number
from csradar.io.text.samples import data_columns, names
from csradar.io.text.table import Table

# What a column holds, by a word of its name. The first that matches counts.
_KINDS = {
    "antennas": {
        "z": "z|el|elev|elevation|vertical|height|up|row",
        "y": "y",
        "x": "x|az|azim|azimuth|horizontal|across|col|column|pos|positions?",
    },
    "antenna_gains": {
        "phase": "phase|angle|arg|phi",
        "imag": "q|im|imag|imaginary",
        "real": "i|re|real",
        "size": "mag|magnitude|abs|amp|amplitude|gains?|level|db",
    },
}
_MEANINGS = {kind: f"{kind} in {{}}" for kind in "xyz"} | {
    "phase": "phases in {}",
    "size": "gains in {}",
    "real": "real parts in {}",
    "imag": "imaginary parts in {}",
}
_NUMBERING = (
    r"|unnamed 0|(virtual )?(antenna|ant|element|channel|index|idx|id|no|nr|n|k)"
    r"( (no|nr|id|index|number))?"
)
_LABELS = r"(tx|rx|transmitter|receiver|name|label)( \w+)?"
# Words that add nothing to a column's meaning.
_PLAIN = (
    r"(virtual|antennas?|ant|elements?|channels?|array|the|of|in|units?|axis|coord(inate)?s?"
    r"|loc(ation)?s?|parts?|values?|complex|lin(ear)?|rel(ative)?|measured)"
)


class _Column(NamedTuple):
    values: Array
    unit: str


def _headers(table: Table) -> list[list[str]]:
    """The lines that may name the columns. Over one column, a whole line is a name."""
    if table.width == 1:
        return [[" ".join(line).strip()] for line in table.spelt]
    return names(table, in_full=True)


def _unit(table: Table, name: str, kind: str, line: int, column: int) -> str:
    """In the column's name on that header line, in a line of units below, or in a short title."""
    cells = [header[column] for header in _headers(table)]
    unit, rest = headings.unit(" ".join(cells[line::-1]), kind)
    titles = [headings.unit(cell, kind)[0] for cell in cells[line:] if len(cell.split()) < 3]
    unit = unit or next(filter(None, titles), "")
    known = "|".join([*_KINDS[name].values(), _PLAIN, *(["power"] if unit == "dB" else [])])
    if unknown := [word for word in rest if not re.fullmatch(known, word)]:
        warn(
            f"{table.path}: {' '.join(unknown)!r} is not known in the heading {cells[line]!r}, and "
            f"that column is read as {_MEANINGS[kind].format(unit or headings.USUAL[kind])}; if it "
            "is something else, convert it",
            DataWarning,
        )
    return unit


def _named(name: str, table: Table) -> dict[str, _Column] | None:
    """The columns by their kind, in the order of any column that numbers the antennas."""
    kinds = _KINDS[name]
    for line, header in enumerate(_headers(table)):
        found, order, unknown = {}, np.arange(len(table.rows)), []
        for column, title in enumerate(header):
            if not any(row.cells[column] for row in table.rows):
                continue
            plain = headings.plain(title)
            kind = next((k for k in kinds if re.search(rf"\b({kinds[k]})\b", plain)), None)
            if kind and kind not in found:
                found[kind] = column
            elif re.fullmatch(_NUMBERING, plain):
                cells = [number(row.cells[column]) for row in table.rows]
                if title and all(isinstance(cell, float) for cell in cells):
                    order = np.argsort(np.array(cells), kind="stable")
            elif not re.fullmatch(_LABELS, plain) and column in data_columns(table):
                unknown.append(title)
        if found and not unknown:
            return {
                kind: _Column(
                    table.values([column])[order, 0], _unit(table, name, kind, line, column)
                )
                for kind, column in found.items()
            }
    return None


def _positions(path: str, columns: dict[str, _Column], wavelength: float) -> Array:
    # In a table of two coordinates, y is the one that is missing.
    if "y" in columns and len(columns) < 3:
        columns["z" if "x" in columns else "x"] = columns.pop("y")
    if "y" in columns and np.ptp(columns["y"].values):
        raise FileError(
            f"{path} has antennas at several y, which is the boresight: give x across the array "
            "and z up it"
        )
    if len({bool(unit) for values, unit in columns.values() if np.ptp(values)}) > 1:
        warn(
            f"{path} gives a unit for only some columns, and the others are read in half "
            "wavelengths: give each its unit",
            DataWarning,
        )
    scales = {unit: 2 * metres / wavelength for unit, metres in headings.METRES.items()}
    scales |= {"wavelengths": 2}
    scaled = {kind: values * scales.get(unit, 1) for kind, (values, unit) in columns.items()}
    if "z" not in scaled:
        return scaled["x"]
    return np.stack(np.broadcast_arrays(scaled.get("x", 0.0), scaled["z"]), axis=1)


def _gains(path: str, columns: dict[str, _Column]) -> Array:
    if "real" in columns and "imag" in columns:
        return np.asarray(columns["real"].values + 1j * columns["imag"].values)
    size, unit = columns.get("size") or columns.get("real") or (np.ones(1), "")
    size = 10 ** (size / 20) if unit == "dB" else size
    if "imag" in columns:
        raise FileError(f"{path} has imaginary parts and no real ones: add a column named real")
    if "phase" not in columns:
        return size
    phase, unit = columns["phase"]
    if not unit and 0 < np.abs(phase).max() <= 2 * math.pi:
        raise FileError(
            f"{path} is ambiguous: its phases may be degrees or radians; name that column "
            "phase_deg or phase_rad"
        )
    return np.asarray(size * np.exp(1j * phase * headings.RADIANS[unit or "degrees"]))


def _from_table(name: str, table: Table, wavelength: float) -> Array:
    if columns := _named(name, table):
        if name == "antennas":
            return _positions(table.path, columns, wavelength)
        return _gains(table.path, columns)
    values = table.values(data_columns(table))
    columns_named = [header for header in _headers(table) if all(header)]
    title = " ".join(table.spelt[0]) if table.spelt else ""
    # Between spaces, two words are as likely to be a title, which says nothing without a unit.
    if columns_named and (table.separator != " " or table.width == 1):
        title = ", ".join(columns_named[0])
    elif not any(headings.unit(title, kind)[0] for kind in _KINDS[name]):
        title = ""
    if re.search(r"[^\W\d]", title):
        two = values.shape[1] == 2
        read_as = "real and imaginary parts" if two else "linear gains"
        if name == "antennas":
            read_as = f"{'x and z' if two else 'x'} in half wavelengths"
        warn(
            f"{table.path}: the columns {title} are read as {read_as}, since their names are not "
            "known; if they are something else, rename them",
            DataWarning,
        )
    return values.ravel() if 1 in values.shape else values


def read_per_antenna(
    name: str, source: str, decimal: str | None = None, wavelength: float = math.nan
) -> Array:
    """A row for each antenna, from a list such as ``0,1,2`` or ``0:0,1:0,0:1``, or a file.

    `wavelength` is for a table of positions in units of length.
    """
    if os.path.exists(source) or os.path.isfile(source.rpartition(":")[0]):
        found = array_or_table(source, decimal, "separator", ragged=False)
        if isinstance(found, Table):
            return _from_table(name, found, wavelength)
        return found.ravel() if 1 in found.shape else found
    rows = [
        [number(part) for part in item.split(":")] for item in re.split("[, ]+", source.strip())
    ]
    if any(None in row or len(row) != len(rows[0]) for row in rows):
        raise ValueError(
            f"{name} is {source!r}, which is neither a file nor a list: pass one entry for each "
            "antenna, with commas between them"
        )
    return np.array([row[0] if len(row) == 1 else row for row in rows])
