"""Writing files: each is written whole or not at all, and carries a format version."""

import csv
import errno
import io
import json
import math
import os
import re
import secrets
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import IO, Any

import numpy as np

FORMAT_VERSION = 1
STDOUT = "-"

PathLike = str | os.PathLike[str]

# What a spreadsheet would turn into a formula, a number, a date or a truth value.
_NOT_TEXT = re.compile(r"\s*[=+\-@].*|[\t\r].*|[\s.(]*\d[\d\s.,:/%e+\-)]*|true|false", re.I | re.S)
_JSON_END = "\n  ]\n}\n"


@contextmanager
def _named(path: PathLike) -> Iterator[None]:
    """Put the user's name for the file in an error: a full disk gives none, a draft its own."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cure = "; free some space, or write elsewhere" if full else ""
        raise OSError(error.errno, f"{error.strerror}{cure}", os.fspath(path)) from None


class _File(io.FileIO):
    """Names itself when a write fails. Several are open at once, so the caller cannot tell."""

    shown: PathLike

    def write(self, data: Any) -> int:
        with _named(self.shown):
            return super().write(data)


def _open(path: PathLike, shown: PathLike, mode: str) -> IO[Any]:
    with _named(shown):
        raw = _File(path, mode[0])
    raw.shown = shown
    stream = io.BufferedWriter(raw)
    return stream if "b" in mode else io.TextIOWrapper(stream, "utf-8", "backslashreplace", "")


@contextmanager
def whole_file(path: PathLike, mode: str = "w", growing: bool = False) -> Iterator[IO[Any]]:
    """Open `path` for UTF-8 text ("w") or bytes ("wb"); it changes only if the block succeeds.

    A `growing` file holds what cannot be had again, so it is written in place, line by line.
    """
    if path == STDOUT:
        yield sys.stdout.buffer if "b" in mode else sys.stdout
        return
    if growing or (os.path.exists(path) and not os.path.isfile(path)):
        # A pipe or a device must not be replaced, and a folder fails here under its own name.
        with _open(path, path, mode) as stream:
            if growing and isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(line_buffering=True)
            yield stream
        return
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".csradar-{secrets.token_hex(6)}.part")
    try:
        with _open(draft, path, mode.replace("w", "x")) as stream:
            yield stream
            stream.flush()
            with _named(path):
                os.fsync(stream.fileno())
        with _named(path):
            if target.exists():
                shutil.copymode(target, draft)
            os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def _plain(value: Any) -> Any:
    """`value` in JSON's own types, with None for NaN and infinity."""
    if type(value) in (float, int, bool):  # nearly all of a long capture's values
        return value if type(value) is not float or math.isfinite(value) else None
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, complex):
        return _plain([value.real, value.imag])
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _cell(value: Any) -> Any:
    value = _plain(value)
    return f"'{value}" if isinstance(value, str) and _NOT_TEXT.fullmatch(value) else value


@contextmanager
def csv_rows(
    path: PathLike, columns: Sequence[str], later: Sequence[str] = (), growing: bool = False
) -> Iterator[Callable[[Mapping[str, Any]], None]]:
    """Yield a function that adds one row to a CSV file: `columns`, `format_version`, and `later`.

    Columns that a release adds are `later`, so that the older ones keep their places.
    Missing and non-finite values are empty cells. Text that a spreadsheet would evaluate or
    convert gets a leading apostrophe.
    """
    with whole_file(path, "w", growing) as stream:
        ending = "\n" if path == STDOUT else "\r\n"  # the stream ends lines in the system's way
        writer = csv.DictWriter(stream, [*columns, "format_version", *later], lineterminator=ending)
        writer.writerow({name: _cell(name) for name in writer.fieldnames})

        def add(row: Mapping[str, Any]) -> None:
            cells = {name: _cell(value) for name, value in row.items()}
            writer.writerow({**cells, "format_version": FORMAT_VERSION})

        yield add


def write_csv(
    path: PathLike, rows: Iterable[Mapping[str, Any]], columns: Sequence[str] | None = None
) -> None:
    """Write `rows` as `csv_rows` does. The columns default to every key that a row has."""
    if columns is None:
        rows = list(rows)
        columns = list(dict.fromkeys(chain.from_iterable(rows)))
    with csv_rows(path, columns) as add:
        for row in rows:
            add(row)


def _dumps(content: Mapping[str, Any]) -> str:
    return json.dumps({"format_version": FORMAT_VERSION, **_plain(content)}, indent=2)


def write_json(path: PathLike, content: Mapping[str, Any]) -> None:
    """Write one strict JSON object with a `format_version`; NaN and infinity become null."""
    with whole_file(path) as stream:
        stream.write(_dumps(content) + "\n")


@contextmanager
def json_items(
    path: PathLike, content: Mapping[str, Any], key: str, growing: bool = False
) -> Iterator[Callable[[Any], None]]:
    """As `write_json`, and yield a function that adds one item to a last list named `key`."""
    with whole_file(path, "w", growing) as stream:
        stream.write(_dumps(content).removesuffix("\n}") + f",\n  {json.dumps(key)}: [")
        separator = ""

        def add(item: Any) -> None:
            nonlocal separator
            stream.write(f"{separator}\n    {json.dumps(_plain(item))}")
            separator = ","

        try:
            yield add
        except BaseException:
            if growing:
                stream.write(_JSON_END)
            raise
        stream.write(_JSON_END)


def figure_format(path: PathLike) -> str:
    """The picture format that the name of `path` asks for."""
    kind = Path(path).suffix[1:].lower()
    if kind not in ("png", "svg", "pdf"):
        raise ValueError(f"{os.fspath(path)} names no picture format: end it in .png, .svg or .pdf")
    return kind


def write_figure(path: PathLike, figure: Any, **options: Any) -> None:
    """Save a Matplotlib figure, with the format version in its metadata."""
    kind = figure_format(path)
    metadata = {"Creator": f"csradar, format_version {FORMAT_VERSION}"}
    with whole_file(path, "wb") as stream:
        figure.savefig(stream, format=kind, metadata=metadata, **options)
