"""Samples in a text file: which columns hold them, and how they pair into I and Q."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from csradar._common.results import Array
from csradar._common.warnings import DataWarning, warn
from csradar.io import gaps
from csradar.io.stored import FileError, Stored, as_complex, in_memory
from csradar.io.text import clocks
from csradar.io.text.numerals import is_number
from csradar.io.text.table import Table, counts, read_table

_IN_PHASE = re.compile(r"\b(i|re|real\w*|in ?phase)\b")
_QUADRATURE = re.compile(r"\b(q|im|imag(?!e)\w*|quad\w*)\b")
_POLAR = re.compile(r"\b(phase|angle|arg)\b")
_COUNTER = re.compile(
    r"|unnamed 0|[iknt]|no|nr|id|idx|row|(time|index|sample|chirp|pulse|range|doppler|bin)[a-z ]*"
)
_LONG_RISE = 8
_LONG_COUNT = 16  # so many samples do not count 0, 1, 2, ... by chance


def words(name: str) -> str:
    """A column's name in lower case, with spaces between its words and numbers."""
    return " ".join(re.findall(r"[^\W\d_]+|\d+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def names(table: Table, in_full: bool = False) -> list[list[str]]:
    """The header lines that have a name for each column, nearest first.

    `in_full` keeps what follows a name in brackets.
    """
    return [
        (spelt if in_full else header)[: table.width]
        for header, spelt in zip(table.headers, table.spelt, strict=True)
        if len(header) >= table.width and not any(header[table.width :])
    ]


def data_columns(table: Table) -> list[int]:
    """Every column but a margin, a column of remarks and a leading index or time."""
    headers = names(table)
    columns = list(range(table.width))
    while len(columns) > 1 and not any(row.cells[columns[0]] for row in table.rows):
        del columns[0]
    if not headers:
        return columns
    for column in columns[:]:
        cells = [row.cells[column] for row in table.rows]
        remarks = any(cells) and not any(is_number(c) or re.match(r"[-+(.]*\d", c) for c in cells)
        if remarks and len(columns) > 1:
            columns.remove(column)
    if len(columns) > 1 and any(_COUNTER.fullmatch(words(h[columns[0]])) for h in headers):
        if not is_number(table.rows[0].cells[columns[0]]):  # a date or a time of day
            return columns[1:]
        first = table.values(columns[:1])[:, 0]
        titled = any(header[columns[0]] for header in headers)
        # Between spaces the name may be a title's first word, so a short rise proves nothing.
        titled &= table.separator != " " or len(first) >= _LONG_RISE
        rising = np.isrealobj(first) and (first[1:] > first[:-1]).all()
        if rising and (titled or counts(first.tolist())):
            return columns[1:]
    return columns


def _named_pairs(table: Table) -> tuple[list[int], list[int]] | None:
    """The columns that a header calls I and Q."""
    for header in table.headers + table.spelt:
        if len(header) < table.width or (table.separator == " " and len(header) > table.width):
            continue
        real = [i for i, name in enumerate(header) if _IN_PHASE.search(words(name))]
        imag = [i for i, name in enumerate(header) if _QUADRATURE.search(words(name))]
        both = set(real) & set(imag)  # such as a title, "I/Q data"
        real, imag = ([i for i in found if i not in both] for found in (real, imag))
        if len(real) == len(imag) + 1 > 1 and header[real[0]] == "i":  # an index
            del real[0]
        if real and len(real) == len(imag):
            if max(real + imag) >= table.width:
                raise FileError(
                    f"{table.path} has fewer columns than its header names: export it again"
                )
            return real, imag
        lone = [header[i] for i in real + imag if len(words(header[i]).split()) == 1]
        if (
            lone
            and header in table.headers
            and not any("i" in c or "j" in c for c in table.rows[0].cells)
        ):
            raise FileError(
                f"{table.path} has a column {lone[0]!r}, but its I and Q columns do not pair up: "
                "export both, or set variable (--variable) to the column of real samples"
            )
    return None


def _picked(table: Table, variable: str) -> list[int]:
    wanted = [words(name) for name in variable.split(",")]
    for header in names(table, in_full=True) + names(table):
        found = [words(name) for name in header]
        if len(wanted) > 2 or not all(name in found for name in wanted):
            continue
        columns = [i for name in dict.fromkeys(wanted) for i, n in enumerate(found) if n == name]
        if len(columns) < len(wanted):
            raise FileError(
                f"{table.path} has one column {variable.split(',')[0]!r}, which cannot be both I "
                "and Q: name it once for real samples"
            )
        if len(columns) > len(wanted):
            columns = [found.index(name) for name in wanted]
            if len(wanted) == 2 and wanted[0] == wanted[1]:
                columns[1] = found.index(wanted[1], columns[0] + 1)
            warn(
                f"{table.path} has more columns named {variable!r}, and the first are read: to "
                "pick others, rename them, or give their names with any brackets",
                DataWarning,
            )
        return columns
    known = ", ".join(repr(n) for header in names(table, in_full=True)[:1] for n in header[:12])
    raise FileError(
        f"{table.path} has no column {variable!r}: "
        + (f"name one, or an I and a Q, of {known}" if known else "leave variable (--variable) out")
    )


def _paired(table: Table, real: list[int], imag: list[int]) -> Array:
    values = table.values(real + imag)
    if np.iscomplexobj(values):
        raise FileError(f"{table.path} has complex values under I or Q: keep one form or the other")
    return as_complex(values[:, : len(real)], values[:, len(real) :])


def _check_unread(table: Table, column: int, name: str) -> None:
    """Warn of a clock that cannot be read, unless it is a column of words."""
    if any(re.search(r"\d", row.cells[column]) for row in table.rows):
        warn(
            f"{table.path}: column {name!r} is not all plain numbers or times of day, so it cannot "
            "show lost rows; if some are lost, mend that column",
            DataWarning,
        )


def _named_clocks(table: Table, used: list[int]) -> dict[int, clocks.Clock]:
    """The columns, other than those in use, that a header calls a time or a count."""
    found = {}
    # A title or a setting that a spreadsheet padded with separators names no column.
    for header in [header for header in names(table) if all(header[1:])][::-1]:
        for column, name in enumerate(header):
            if column in used or not (kind := clocks.kind_of(words(name))):
                continue
            if (values := clocks.read(table, column)) is not None:
                trails = column > max(used, default=table.width - 2)
                stamp = trails or clocks.time_of_day(table, column) is not None
                found[column] = clocks.Clock(f"column {name or column + 1!r}", kind, values, stamp)
            elif used and kind in ("time", "pulse"):
                _check_unread(table, column, name)
    return found


def _times(table: Table) -> dict[int, clocks.Clock]:
    """The columns of times of day, and any that is named for a clock and rises like one."""
    found = {}
    for column in range(table.width):
        if (times := clocks.time_of_day(table, column)) is not None:
            found[column] = clocks.Clock(f"column {column + 1}", "time", times, stamp=True)
    for column, clock in _named_clocks(table, []).items():
        steps = np.diff(clock.values)
        # Between spaces the name may be a title's word, so a short rise proves nothing.
        vague = table.separator == " " or clock.kind == "index"
        enough = len(steps) >= (_LONG_RISE if vague else 1)
        plain = (clock.kind != "index" and not vague) or ((steps >= 0).all() and steps.any())
        possible = clock.kind == "time" or (clock.values == np.rint(clock.values)).all()
        if enough and possible and (plain or clocks.cycling(clock)):
            found[column] = clock
    return found if len(found) < table.width else {}


def _unnamed_clocks(path: str, values: Array) -> tuple[slice, list[clocks.Clock]]:
    """The columns that hold samples, and the clocks at either end that have no name."""
    first, last, found = 0, values.shape[1], []
    for side in ("first", "last") * 2:  # such as a count and then a time
        rest = values[:, first:last][:, :: 1 if side == "first" else -1]
        if rest.shape[1] < 2:
            break
        column = rest[:, 0]
        counting = side == "first" and len(rest) >= _LONG_COUNT and counts(column.tolist())
        if counting or clocks.is_clock(column, rest[:, 1:]):
            at = first + 1 if side == "first" else last
            does = "counts the rows" if counting else "rises like a clock"
            warn(f"{path}: column {at} {does}, and is left out of the samples", DataWarning)
            kind = "index" if counting else "time"
            found.append(clocks.Clock(f"column {at}", kind, column.real, stamp=side == "last"))
            first, last = (first + 1, last) if side == "first" else (first, last - 1)
    return slice(first, last), found


def _samples(table: Table, variable: str | None) -> tuple[Array, list[clocks.Clock]]:
    """The samples, a row for each of the table's, and the columns that time them."""
    if variable is not None:
        columns = _picked(table, variable)
        beside = [*_named_clocks(table, columns).values()]
        if len(columns) == 2:
            return _paired(table, columns[:1], columns[1:]), beside
        return table.values(columns), [] if clocks.kind_of(words(variable)) else beside
    if pairs := _named_pairs(table):
        return _paired(table, *pairs), [*_named_clocks(table, pairs[0] + pairs[1]).values()]
    times = _times(table)
    columns = [column for column in data_columns(table) if column not in times]
    if not columns:
        raise FileError(f"{table.path} holds times or counts, and no samples: export those too")
    beside = [*(_named_clocks(table, columns) | times).values()]
    values = table.values(columns)
    kept, unnamed = _unnamed_clocks(table.path, values)
    columns, values, beside = columns[kept], values[:, kept], beside + unnamed
    if len(columns) >= _LONG_COUNT and len(values) > 1 and counts(values[0].tolist()):
        warn(f"{table.path}: the first row counts the columns, and is left out", DataWarning)
        values, beside = values[1:], [replace(c, values=c.values[1:]) for c in beside]
    if len(columns) != 2 or np.iscomplexobj(values):
        return values, beside
    for header in names(table, in_full=True)[:1]:
        first, second = (header[column][:40] for column in columns)
        # Between spaces, two words are as likely to be a title.
        if (first and second and table.separator != " ") or _POLAR.search(words(second)):
            raise FileError(
                f"{table.path} is ambiguous: columns {first!r} and {second!r} may not be I and Q; "
                f"if they are, set variable (--variable) to '{first},{second}'"
            )
    return as_complex(values[:, :1], values[:, 1:]), beside


@contextmanager
def open_text(
    path: str,
    variable: str | None,
    decimal: str | None = None,
    whole: bool = False,
    bursts: gaps.Bursts = (),
) -> Iterator[Stored]:
    """The samples of a text file; one row or column has one axis. `whole` promises integers."""
    rows, times = _samples(read_table(path, decimal, "separator" if whole else None), variable)
    values = clocks.restore(path, rows, times, bursts)
    yield in_memory(path, values.ravel() if 1 in values.shape else values, len(values) > len(rows))
