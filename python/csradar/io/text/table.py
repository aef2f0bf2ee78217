"""Text files as tables: the encoding, the separator, the header and the decimal mark."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from csradar._common.results import Array
from csradar._common.warnings import DataWarning, warn
from csradar.io.stored import FileError, file_size
from csradar.io.text.numerals import is_number, join_complex, number

MAX_BYTES = 2**27
_OPENING_BYTES = 2**16  # reaches past the comments that instruments put first

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_TYPOGRAPHY = {0x2212: "-", 0x2013: "-", 0xFEFF: None, 0x200B: None, 0x1A: None}
_TYPOGRAPHY |= {0xFEE0 + ord(plain): plain for plain in "0123456789+-.,;"}  # full-width forms
_NO_VALUE = re.compile(r"#(n/?[av]|[a-z/0]+[!?])|#{4,}(?=\s*[,;\t])|(n/?a|null|none)\b", re.I)
_COMMENT = re.compile(r"(#+|%+|//|```)\s*")
_TWO_NAMES = re.compile(r"[^\d,][^,]*,[^,]*[a-z][^,]*", re.I)
_TITLE = re.compile(r"\d\s+[a-z]+\s+[a-z]{3}|\d{4}-\d\d-|\d ?[kmg]hz|[a-z)\]] ?[:=]", re.I)
_BRACKETED = re.compile(r" [(\[][^()\[\],;\t]{0,30}[)\]]")
_BOUND = "\0"  # stands for a space at which a line is not split; no text holds it
_SET_DECIMAL = "set decimal (--decimal) to '.' or ','"


class Row(NamedTuple):
    """The cells of one line, and the line's number."""

    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """The cells of a text file. `headers` are the lines above the data, nearest first.

    Their names lack what follows in brackets, which is mostly a unit. `spelt` has that too.
    """

    path: str
    headers: list[list[str]]
    rows: list[Row]
    separator: str
    decimal: str | None
    spelt: list[list[str]]

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.rows[0].cells)

    def values(self, columns: Sequence[int]) -> Array:
        """Those columns as a matrix of float64 or complex128."""
        cells = [row.cells[column] for row in self.rows for column in columns]
        readings = {mark: _read(cells, mark) for mark in self._marks(cells)}
        best = max(readings.values(), key=len)
        if len(best) < len(cells):
            row, column = divmod(len(best), len(columns))
            cell = cells[len(best)]
            fault = f"{cell[:40]!r} is not a number" if cell else "the cell is empty"
            if is_number(cell):
                fault = f"{cell!r} has another decimal mark than the rest"
            raise FileError(
                f"{self.path}, line {self.rows[row].line}, column {columns[column] + 1}: {fault}; "
                "correct it, write NaN for a lost sample, or start a comment with #"
            )
        if sum(len(reading) == len(cells) for reading in readings.values()) > 1:
            cell = next(cell for cell in cells if re.search("[.,]", cell))
            raise FileError(
                f"{self.path} is ambiguous: {cell!r} may have a decimal mark or a thousands "
                f"separator; {_SET_DECIMAL}"
            )
        return np.array(best).reshape(len(self.rows), len(columns))

    def _marks(self, cells: list[str]) -> str:
        """The decimal marks that these cells may use."""
        if self.decimal:
            return self.decimal
        if commas := sum("," in cell for cell in cells):
            # Nothing groups the thousands of a complex number, and semicolons go with commas.
            sure = cells[0].endswith(("i", "j", ")")) or (
                self.separator == ";" and commas == len(cells)
            )
            return "," if sure and not any("." in cell for cell in cells) else ",."
        # Semicolons come from locales that write a thousand as 1.000, beside plain integers.
        points = sum("." in cell for cell in cells)
        return ".," if self.separator == ";" and 0 < points < len(cells) else "."


def _read(cells: list[str], decimal: str) -> list[float | complex]:
    """The values of the cells, up to the first that is not a number."""
    values = []
    for cell in cells:
        if (value := number(cell, decimal)) is None:
            break
        values.append(value)
    return values


def _encoding(start: bytes) -> str:
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    for name, low, high in (("utf-16-le", 0, 1), ("utf-16-be", 1, 0)):
        if len(start) > 3 and not any(start[high::2]) and all(start[low::2]):
            return name
    # Digits are the same in every code page, so an unknown one can spoil only a title.
    return "utf-8"


def opening(path: str) -> str | None:
    """The start of a text file, or None for any other."""
    with open(path, "rb") as stream:
        start = stream.read(_OPENING_BYTES)
    text = start.decode(_encoding(start[:4096]), "replace")
    undecoded = text.count("\ufffd") > max(len(text) // 4, 256)  # more than a title could hold
    if undecoded or _BINARY.search(text):
        return None
    return re.sub(r"\r\n?", "\n", text.translate(_TYPOGRAPHY))


def decode(path: str) -> str:
    """The text of a file in any usual encoding, with plain signs and line ends."""
    with open(path, "rb") as stream:
        start = stream.read(4096)
        encoding = _encoding(start)
        if not _BINARY.search(start.decode(encoding, "replace")):
            if file_size(path) > MAX_BYTES:
                raise FileError(
                    f"{path} is over the limit of {MAX_BYTES >> 20} MiB for text: save it as .npy"
                )
            text = (start + stream.read()).decode(encoding, "replace")
            if not _BINARY.search(text):
                return re.sub(r"\r\n?", "\n", text.translate(_TYPOGRAPHY))
    raise FileError(f"{path} is not text, since it holds control codes: copy or save it again")


def _lines(path: str, text: str) -> list[tuple[int, str]]:
    """Numbered lines. A printed array or list is cut at its brackets, since its lines wrap."""
    printed = re.fullmatch(r"(?:\w+ *= *)?(?:array\()?\[([^=]*)\][;)]?", text.strip())
    if not printed:
        return list(enumerate(text.split("\n"), 1))
    if re.match(r"\s*\[\s*\[", printed[1]):
        raise FileError(f"{path} has more than two axes, which text cannot: save it as .npy")
    rows = re.findall(r"\[([^\[\]]*)\]", printed[1]) or printed[1].split(";")
    if re.sub(r"\[[^\[\]]*\]|[\s,]", "", printed[1]) and "[" in printed[1]:
        raise FileError(f"{path} has brackets that do not pair, or rows left out: save it again")
    return [(i, join_complex(re.sub(r"[,\n]", " ", row))) for i, row in enumerate(rows, 1)]


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = join_complex(line)
    cells = line.split(separator)
    if '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            return [line]
    return [cell.strip() for cell in cells]


def _fit(lines: list[str], separator: str) -> int:
    """How many of the lines this separator cuts into equally many numbers."""
    widths: Counter[int] = Counter()
    for line in lines:
        cells = _split(line, separator)
        if any(cells) and all(is_number(c) and c[-1] != "," for c in cells[:64] if c):
            grouped = separator == " " and any(re.search(r",\d+[.,]", cell) for cell in cells[:64])
            widths[len(cells)] += not grouped
    return max(widths.values(), default=0)


def _separator(path: str, lines: list[str], comma: str | None) -> str:
    """The separator. `comma` settles lines like `1,5`: "decimal", "separator" or None."""
    sample = lines[-500:]
    present = [mark for mark in ";\t|," if any(mark in line for line in sample)]
    fits = {mark: _fit(sample, mark) for mark in (*present, " ")}
    best = max(fits, key=fits.__getitem__)
    if not fits[best]:
        return next((mark for mark in present if mark in sample[-1]), " ")
    # A last line that was cut off before its comma must not decide the matter.
    doubt = fits[" "] - fits.get(",", -2) in (0, int("," not in sample[-1]))
    if best not in ", " or not doubt:
        return best
    pairs = [line for line in sample if re.search(r"\d,\d", line) and '"' not in line]
    if not pairs or any(_TWO_NAMES.fullmatch(line[:200]) for line in lines[:9]):
        return ","
    if comma:
        return "," if comma == "separator" else " "
    if any(re.search(r",0\d|^\s*-0,", line) for line in pairs):
        return " "
    raise FileError(
        f"{path} is ambiguous: {pairs[0].strip()[:40]!r} may be two columns, or one number with "
        f"a decimal comma; add a header such as I,Q, or {_SET_DECIMAL}"
    )


def counts(values: Sequence[object]) -> bool:
    """Whether `values` run 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(list(values) == list(range(first, first + len(values))) for first in (0, 1))


def _is_labels(first: list[str], second: list[str]) -> bool:
    """Whether `first` numbers the columns, as pandas does, rather than holding data."""
    named = not is_number(first[0])
    labels = first[named:]
    if not all(re.fullmatch("[0-9]{1,9}", cell) for cell in labels):
        return False
    whole = all(re.fullmatch(r"[-+]?\d+", cell) for cell in second)
    from_zero = labels[:1] == ["0"]
    enough = len(labels) > 2 or (from_zero and named and second[0] == "0")
    return (
        enough and counts([int(cell) for cell in labels]) and (named or (from_zero and not whole))
    )


def _is_spoilt(rows: list[Row], index: int) -> bool:
    """Whether the row above `index` is damaged data, which must not pass for a header."""
    if not index or rows[index - 1].line != rows[index].line - 1:
        return False
    above, cells = rows[index - 1].cells, rows[index].cells
    words = [cell for cell in above if cell]
    if _TITLE.search(" ".join(words)) or _is_labels(above, cells):
        return False
    if len(above) == len(cells) and any(is_number(word) for word in words if word != "No"):
        return True
    under_header = index > 1 and rows[index - 2].line == rows[index].line - 2
    if under_header and len(cells) == 1 and re.fullmatch(r"[a-z]+ -?[\d.,]+", " ".join(words)):
        return True
    return all(re.match(r"[-+(]?\.?\d", word) or _NO_VALUE.match(word) for word in words)


def _first_data(rows: list[Row]) -> int:
    """The index of the first row of data, or len(rows)."""
    last = rows[-1].cells
    numeric = [is_number(cell) for cell in last]
    for index, (_, cells) in enumerate(rows):
        aligned = len(cells) == len(last) and any(numeric)
        kept = [c for i, c in enumerate(cells) if c and (not aligned or numeric[i])]
        if not kept or not all(map(is_number, kept)):
            continue
        if index + 1 < len(rows) and _is_labels(cells, rows[index + 1].cells):
            return index + 1
        return index - _is_spoilt(rows, index)
    return len(rows)


def _rectangle(path: str, rows: list[Row], header: list[str]) -> list[Row]:
    """The rows, without separators that trail past the last column with a value or a name."""
    named = [header] if len(header) == len(rows[0].cells) else []
    width = max(
        max((i for i, cell in enumerate(cells, 1) if cell), default=1)
        for cells in named + [row.cells for row in rows]
    )
    for before, row in pairwise(rows):
        if (found := min(len(row.cells), width)) != (usual := min(len(before.cells), width)):
            raise FileError(
                f"{path}, line {row.line}: {found} columns where line {before.line} has {usual}; "
                "complete the row, or start a comment with #"
            )
    return [row if len(row.cells) == width else Row(row.line, row.cells[:width]) for row in rows]


def _header(line: str, separator: str) -> list[str]:
    """A line's names, each with its brackets: `I (V)  Q (V)` is two."""
    bound = _BRACKETED.sub(lambda found: found[0].replace(" ", _BOUND), line)
    return [cell.replace(_BOUND, " ") for cell in _split(bound, separator)]


def read_table(
    path: str, decimal: str | None = None, comma: str | None = None, ragged: bool = False
) -> Table:
    """Cut a text file into cells. With `ragged`, lines of unequal length make one long column."""
    lines, comments, hollow, separator = [], [], [], None
    for at, line in _lines(path, decode(path)):
        bare = line.strip()
        if declared := re.fullmatch(r'"?sep=(.)"?', line.strip(" "), re.I):
            separator = declared[1]
        elif re.fullmatch(r"1\.0+e[-+]\d+ +\*", bare):
            raise FileError(f"{path}, line {at}: a display's scale factor; save with writematrix")
        elif (mark := _COMMENT.match(bare)) and not _NO_VALUE.match(bare):
            comments.append((at, bare[mark.end() :]))
        elif bare.strip(',;|" \t'):
            lines.append((at, line.partition(" # ")[0]))
        elif bare:
            hollow.append(at)
    if decimal:
        comma = "decimal" if decimal == "," else "separator"
    rows = []
    if lines:
        if not separator and comments and comments[0][0] < lines[0][0]:
            named = re.fullmatch(r"[a-z]\w*, ?[a-z]\w*", comments[0][1], re.I)
            comma = comma or ("separator" if named else None)
        separator = separator or _separator(path, [line for _, line in lines], comma)
        rows = [row for at, line in lines if any((row := Row(at, _split(line, separator))).cells)]
    if not rows or not separator or (start := _first_data(rows)) == len(rows):
        shown = f" (its last line is {lines[-1][1].strip()[:40]!r})" if lines else ""
        raise FileError(f"{path} holds no rows of numbers{shown}: pass a table of numbers")
    above = [(at, line) for at, line in comments + lines[:start] if at < rows[start].line]
    if gaps := [at for at in hollow if at < rows[-1].line and at > rows[start].line]:
        warn(
            f"{path}, line {gaps[0]}: a row of empty cells is skipped, which moves the later rows "
            "up; if it stands for lost samples, write NaN in it",
            DataWarning,
        )
    spelt = [_header(line, separator) for _, line in sorted(above, reverse=True)[:9]]
    headers = [[_BRACKETED.sub("", f" {name}").strip() for name in line] for line in spelt]
    rows = rows[start:]
    if ragged and len({len(row.cells) for row in rows}) > 1:
        rows = [Row(row.line, [cell]) for row in rows for cell in row.cells if cell]
    rows = _rectangle(path, rows, headers[0] if headers else [])
    return Table(path, headers, rows, separator, decimal, spelt)
