"""Samples in a text file: which columns hold them, and how they pair into I and Q."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from csradar._results import Array
from csradar._warnings import DataWarning, warn
from csradar.io.numerals import is_number
from csradar.io.stored import FileError, Stored, as_complex
from csradar.io.table import Table, counts, read_table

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


def names(table: Table) -> list[list[str]]:
    """The header lines that have a name for each column, nearest first."""
    return [
        header[: table.width]
        for header in table.headers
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
    for header in table.headers:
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
        if lone and not any("i" in c or "j" in c for c in table.rows[0].cells):
            raise FileError(
                f"{table.path} has a column {lone[0]!r}, but its I and Q columns do not pair up: "
                "export both, or set variable (--variable) to the column of real samples"
            )
    return None


def _picked(table: Table, variable: str) -> list[int]:
    wanted = [words(name) for name in variable.split(",")]
    for header in names(table):
        found = [words(name) for name in header]
        if len(wanted) <= 2 and all(name in found for name in wanted):
            return [found.index(name) for name in wanted]
    known = ", ".join(repr(name) for header in names(table)[:1] for name in header[:12])
    raise FileError(
        f"{table.path} has no column {variable!r}: "
        + (f"name one, or an I and a Q, of {known}" if known else "leave variable (--variable) out")
    )


def _paired(table: Table, real: list[int], imag: list[int]) -> Array:
    values = table.values(real + imag)
    if np.iscomplexobj(values):
        raise FileError(f"{table.path} has complex values under I or Q: keep one form or the other")
    return as_complex(values[:, : len(real)], values[:, len(real) :])


def _samples(table: Table, variable: str | None) -> Array:
    if variable is not None:
        columns = _picked(table, variable)
        return (
            table.values(columns) if len(columns) == 1 else _paired(table, columns[:1], columns[1:])
        )
    if pairs := _named_pairs(table):
        return _paired(table, *pairs)
    columns = data_columns(table)
    values = table.values(columns)
    if len(values) >= _LONG_COUNT and len(columns) > 1 and counts(values[:, 0].tolist()):
        warn(f"{table.path}: the first column counts the rows, and is left out", DataWarning)
        columns, values = columns[1:], values[:, 1:]
    if len(columns) >= _LONG_COUNT and len(values) > 1 and counts(values[0].tolist()):
        warn(f"{table.path}: the first row counts the columns, and is left out", DataWarning)
        values = values[1:]
    if len(columns) != 2 or np.iscomplexobj(values):
        return values
    for header in names(table)[:1]:
        first, second = (header[column][:40] for column in columns)
        # Between spaces, two words are as likely to be a title.
        if (first and second and table.separator != " ") or _POLAR.search(words(second)):
            raise FileError(
                f"{table.path} is ambiguous: columns {first!r} and {second!r} may not be I and Q; "
                f"if they are, set variable (--variable) to '{first},{second}'"
            )
    return as_complex(values[:, :1], values[:, 1:])


@contextmanager
def open_text(
    path: str, variable: str | None, decimal: str | None = None, whole: bool = False
) -> Iterator[Stored]:
    """The samples of a text file; one row or column has one axis. `whole` promises integers."""
    values = _samples(read_table(path, decimal, "separator" if whole else None), variable)
    if 1 in values.shape:
        values = values.ravel()
    yield Stored(path, values.shape, values.dtype, values.__getitem__)
