"""The chirps to use and the prior, from a file or from a short list."""

import os
import re
from itertools import takewhile

import numpy as np

from csradar._common import checks
from csradar._common.results import Array
from csradar._common.warnings import DataWarning, warn
from csradar.cli.lists import headings
from csradar.io.formats.kinds import check_text, format_of, open_array
from csradar.io.stored import FileError
from csradar.io.text.samples import data_columns, names, words
from csradar.io.text.table import Table, counts, decode, opening, read_table

_CHIRP = re.compile(r"(chirp|pulse|sweep|ind(ex|ice))s?( [a-z]+)?")
_PRIOR = re.compile(r"\b(prior|probability|p)\b")
_RUN = re.compile(r"\d{1,9}(-\d{1,9})?|\d{0,9}:\d{0,9}")


def array_or_table(source: str, decimal: str | None, comma: str, ragged: bool) -> Array | Table:
    """The array or the table in `FILE` or `FILE:NAME`."""
    path, _, variable = source.rpartition(":")
    if os.path.exists(source) or not os.path.isfile(path):
        path, variable = source, ""
    if not variable and not format_of(path):
        check_text(path)
        return read_table(path, decimal, comma, ragged)
    try:
        with open_array(path, variable or None, decimal) as stored:
            return stored.read()
    except FileError as error:
        cure = str(error).replace("set variable (--variable) to", "pass FILE:NAME with")
        raise FileError(cure) from error


def _column(table: Table, pattern: re.Pattern[str]) -> list[int]:
    """The one column whose name matches, or none."""
    for header in names(table):
        found = [i for i, name in enumerate(header) if pattern.search(words(name))]
        # Between spaces, the words of a title can pass for names.
        if len(found) == 1 and (table.separator != " " or table.width < 3):
            return found
    return []


def _flag_column(table: Table) -> tuple[list[int], str]:
    """The one column that is named for samples to use, or else to leave out; and its name."""
    for header in names(table, in_full=True):
        for wanted in (True, False):
            found = [i for i, name in enumerate(header) if headings.keeps(name) is wanted]
            # Between spaces, the words of a title can pass for names.
            if len(found) == 1 and (table.separator != " " or table.width < 3):
                return found, " ".join(header) if table.separator == " " else header[found[0]]
    return [], ""


def _heading(table: Table, columns: list[int]) -> str:
    """The nearest words above those columns."""
    for header in table.spelt[:1]:
        named = len(header) == table.width and table.separator != " "
        return " ".join([header[i] for i in columns] if named else header)
    return ""


def _valid_in_table(table: Table, chirps: int) -> tuple[Array, str]:
    """Flags or chirps' numbers, and the heading that says what they mean."""
    flags, name = _flag_column(table)
    numbers = [i for i in _column(table, _CHIRP) if i not in flags]
    if flags and numbers:
        index, keep = table.values(numbers + flags).T
        if not np.isfinite(index).all():
            return np.asarray(index), name
        if not np.isin(keep, (0, 1)).all():
            return np.asarray(keep), name
        if len(index) == chirps and counts(np.sort(index).tolist()):
            return np.asarray(keep[np.argsort(index)]), name
        return np.asarray(index[keep == 1]), name
    columns = flags or data_columns(table)
    values, heading = table.values(columns), name or _heading(table, columns)
    if values.shape[1] == 2 and table.separator == "," and not values[:, 1].any():
        return values[:, 0], heading  # whole numbers with a decimal comma: 7,0
    if values.shape == (chirps, 2) and counts(values[:, 0].tolist()):
        return values[:, 1], _heading(table, columns[1:])
    if numbers and not flags and not (len(values) == chirps and np.isin(values, (0, 1)).all()):
        return table.values(numbers), _heading(table, numbers)
    return values, heading


def _check_list(path: str, heading: str) -> None:
    """A list that is passed as the valid chirps must not be headed as the others."""
    if headings.keeps(heading) is False:
        raise FileError(
            f"{path} is headed {heading.strip()!r}, as if it held the chirps to leave out: list "
            "those to use"
        )
    headings.check(path, heading, "its chirps are read as those to use")


def _from_indices(source: str, values: Array, chirps: int) -> Array:
    values = values.ravel()
    wrong = (values != np.floor(values)) | (values < 0) | (values >= chirps)
    if wrong.any():
        found = values[wrong.argmax()]
        if values.min() >= 1 and values.max() == chirps == found:
            raise ValueError(f"valid ({source}) counts chirps from 1 to {chirps}: subtract 1")
        raise ValueError(f"valid ({source}) holds {found:g}: pass chirps from 0 to {chirps - 1}")
    times = np.bincount(values.astype(np.intp), minlength=chirps)
    if times.max() > 1:
        raise ValueError(f"valid ({source}) lists chirp {times.argmax()} twice: list each once")
    return times > 0


def _items(line: str) -> list[str] | None:
    """The chirps and runs of chirps in a list, or None if it holds anything else."""
    # "0 - 3" is a run, and "0 -3" holds a negative number.
    closed = re.sub(r"(?<=\d) {0,9}([-:]) {1,9}(?=\d)", r"\1", line)
    items = re.findall(r"""[^\s,;"'\[\]]+""", closed)
    return items if items and all(map(_RUN.fullmatch, items)) else None


def _from_list(name: str, items: list[str], chirps: int) -> Array:
    if len(items) == chirps > 2 and set(items) <= {"0", "1"}:
        return np.array([item == "1" for item in items])
    mask = np.zeros(chirps, bool)
    for item in items:
        first, mark, last = item.partition(":" if ":" in item else "-")
        if mark == ":":
            run = range(int(first or 0), int(last or chirps))
        else:
            run = range(int(first), int(last or first) + 1)
        if not run.start < run.stop <= chirps:
            raise ValueError(
                f"{name} has {item}: pass chirps, or rising runs of them, from 0 to {chirps - 1}"
            )
        if mask[run].any():
            raise ValueError(f"{name} lists a chirp twice, at {item}: list each once")
        mask[run] = True
    return mask


def _runs_in_file(path: str) -> list[str] | None:
    """The items of a text file that lists runs, such as 0-31 or 40:64, under any title."""
    if not os.path.isfile(path) or format_of(path) or opening(path) is None:
        return None
    lines = [re.split("#|%|//|```", line)[0] for line in decode(path).split("\n")]
    lines = [line for line in lines if line.strip(',;"\t ')]
    title = list(takewhile(lambda line: re.match(r"\W*[^\W\d]", line), lines))
    items = _items(",".join(lines[len(title) :]))
    if not items or all(item.isdigit() for item in items):
        return None
    _check_list(path, " ".join(title[-1:]))
    return items


def read_valid(source: str, shape: tuple[int, int, int], decimal: str | None = None) -> Array:
    """The mask for a recording of `shape` (frames, chirps, samples), with those three axes.

    `source` is a list such as ``0-31,40,48:64``, or a file of such items or of 0/1 flags: one a
    chirp, or one a sample, for all frames or for each.
    """
    frames, chirps, samples = shape
    if not os.path.exists(source) and (items := _items(re.sub(r" +-(?=\d)", "-", source))):
        return _from_list("valid", items, chirps)[None, :, None]
    if items := _runs_in_file(source):
        return _from_list(f"valid ({source})", items, chirps)[None, :, None]
    found = array_or_table(source, decimal, "separator", ragged=True)
    values, heading = _valid_in_table(found, chirps) if isinstance(found, Table) else (found, "")
    flags = values.dtype == bool
    values = checks.reals(f"valid ({source})", values)
    if flags or (np.isin(values, (0, 1)).all() and values.size > min(2, chirps - 1)):
        for layout in ((1, chirps, 1), (1, chirps, samples), (frames, chirps, 1), shape):
            if values.squeeze().shape == tuple(n for n in layout if n != 1):
                inverted = headings.keeps(heading) is False
                meaning = "leave out" if inverted else "use"
                headings.check(source, heading, f"1 is read as a sample to {meaning}")
                return np.asarray(values.reshape(layout) != inverted)
        raise ValueError(
            f"valid ({source}) has flags of shape {values.shape}: pass one for each of the "
            f"{chirps} chirps, or for each (chirp, sample) of {(chirps, samples)}"
        )
    mask = _from_indices(source, values, chirps)
    _check_list(source, heading)
    if not mask[0] and re.search(r"\.mat(:|$)", source, re.I):
        warn(f"valid ({source}) is read as counting chirps from 0, unlike MATLAB", DataWarning)
    return mask[None, :, None]


def read_prior(source: str, shape: tuple[int, int], decimal: str | None = None) -> Array:
    """Probabilities that broadcast to a map of `shape` (range bins, Doppler bins)."""
    values = array_or_table(source, decimal, "decimal", ragged=False)
    if isinstance(values, Table):
        columns = data_columns(values)
        values = values.values(_column(values, _PRIOR) or columns)
        if values.shape[1] > 1 and len(values) > 2 and counts(values[:, 0].tolist()):
            values = values[:, 1:]
        if values.shape[1] > 2 and len(values) > 1 and counts(values[0].tolist()):
            values = values[1:]
    prior = checks.within(f"prior ({source})", values, 0, 1)
    if prior.shape == shape or prior.size == 1:
        return prior.reshape(shape if prior.size > 1 else (1, 1))
    if prior.squeeze().ndim == 1 and prior.size in shape:
        if shape[0] == shape[1]:
            raise ValueError(
                f"prior ({source}) is ambiguous: its {prior.size} values may run over range or "
                f"over Doppler; pass the whole map, of shape {shape}"
            )
        return prior.reshape((-1, 1) if prior.size == shape[0] else (1, -1))
    raise ValueError(
        f"prior ({source}) has shape {prior.shape}: pass (range bins, Doppler bins) = {shape}"
    )
