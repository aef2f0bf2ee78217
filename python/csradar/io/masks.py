"""The chirps to use and the prior, from a file or from a short list."""

import os
import re

import numpy as np

from csradar import _checks
from csradar._results import Array
from csradar._warnings import DataWarning, warn
from csradar.io import text
from csradar.io.formats import check_text, format_of, open_array
from csradar.io.stored import FileError
from csradar.io.table import Table, counts, read_table

_KEPT = re.compile(r"\b(valid|mask|keep|kept|used?|good)\b")
_LEFT_OUT = re.compile(r"\b(invalid|missing|bad|lost|dropped|excluded?|rejected)\b")
_CHIRP = re.compile(r"(chirp|pulse|sweep|ind(ex|ice))s?( [a-z]+)?")
_PRIOR = re.compile(r"\b(prior|probability|p)\b")
_RUN = r"(\d{1,9})(?: *- *(\d{1,9}))?"


def _source(source: str, decimal: str | None, comma: str, ragged: bool) -> Array | Table:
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
    for header in text.names(table):
        found = [i for i, name in enumerate(header) if pattern.search(text.words(name))]
        # Between spaces, the words of a title can pass for names.
        if len(found) == 1 and (table.separator != " " or table.width < 3):
            return found
    return []


def _valid_in_table(table: Table, chirps: int) -> Array:
    for header in table.headers[:1]:
        if not _column(table, _KEPT) and _LEFT_OUT.search(text.words(" ".join(header))):
            raise FileError(
                f"{table.path} is headed {' '.join(header).strip()!r}, as if it held the chirps to "
                "leave out: list those to use"
            )
    flags = _column(table, _KEPT)
    numbers = [i for i in _column(table, _CHIRP) if i not in flags]
    if flags and numbers:
        index, keep = table.values(numbers + flags).T
        if not np.isin(keep, (0, 1)).all():
            return np.asarray(keep)
        if len(index) == chirps and counts(np.sort(index).tolist()):
            return np.asarray(keep[np.argsort(index)])
        return np.asarray(index[keep == 1])
    columns = text.data_columns(table)
    values = table.values(flags or columns)
    if values.shape[1] == 2 and table.separator == "," and not values[:, 1].any():
        return values[:, 0]  # whole numbers with a decimal comma: 7,0
    if values.shape == (chirps, 2) and counts(values[:, 0].tolist()):
        return values[:, 1]
    if numbers and not flags and not (len(values) == chirps and np.isin(values, (0, 1)).all()):
        return table.values(numbers)
    return values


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


def _from_list(source: str, chirps: int) -> Array:
    runs = [(int(first), int(last or first)) for first, last in re.findall(_RUN, source)]
    if len(runs) == chirps > 2 and "-" not in source and max(runs)[0] <= 1:
        return np.array([first == 1 for first, _ in runs])
    mask = np.zeros(chirps, bool)
    for first, last in runs:
        if not first <= last < chirps:
            raise ValueError(
                f"valid has {first if first == last else f'{first}-{last}'}: "
                f"pass chirps, or rising runs of them, from 0 to {chirps - 1}"
            )
        if mask[first : last + 1].any():
            raise ValueError(f"valid lists a chirp twice, at {first}: list each once")
        mask[first : last + 1] = True
    return mask


def read_valid(source: str, shape: tuple[int, int, int], decimal: str | None = None) -> Array:
    """The mask for a recording of `shape` (frames, chirps, samples), with those three axes.

    `source` is a list such as ``0-31,40,42``, or a file of chirp numbers or of 0/1 flags: one a
    chirp, or one a sample, for all frames or for each.
    """
    frames, chirps, samples = shape
    if not os.path.exists(source) and re.fullmatch(rf" *{_RUN}(?:[, ]+{_RUN})*[, ]*", source):
        return _from_list(source, chirps)[None, :, None]
    found = _source(source, decimal, "separator", ragged=True)
    values = _valid_in_table(found, chirps) if isinstance(found, Table) else found
    flags = values.dtype == bool
    values = _checks.reals(f"valid ({source})", values)
    if flags or (np.isin(values, (0, 1)).all() and values.size > min(2, chirps - 1)):
        for layout in ((1, chirps, 1), (1, chirps, samples), (frames, chirps, 1), shape):
            if values.squeeze().shape == tuple(n for n in layout if n != 1):
                return values.reshape(layout).astype(bool)
        raise ValueError(
            f"valid ({source}) has flags of shape {values.shape}: pass one for each of the "
            f"{chirps} chirps, or for each (chirp, sample) of {(chirps, samples)}"
        )
    mask = _from_indices(source, values, chirps)
    if not mask[0] and re.search(r"\.mat(:|$)", source, re.I):
        warn(f"valid ({source}) is read as counting chirps from 0, unlike MATLAB", DataWarning)
    return mask[None, :, None]


def read_prior(source: str, shape: tuple[int, int], decimal: str | None = None) -> Array:
    """Probabilities that broadcast to a map of `shape` (range bins, Doppler bins)."""
    values = _source(source, decimal, "decimal", ragged=False)
    if isinstance(values, Table):
        columns = text.data_columns(values)
        values = values.values(_column(values, _PRIOR) or columns)
        if values.shape[1] > 1 and len(values) > 2 and counts(values[:, 0].tolist()):
            values = values[:, 1:]
        if values.shape[1] > 2 and len(values) > 1 and counts(values[0].tolist()):
            values = values[1:]
    prior = _checks.within(f"prior ({source})", values, 0, 1)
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
