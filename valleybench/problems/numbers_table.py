"""Find the table of numbers in a text file, whatever its separator and decimal mark."""

import csv
import re
from dataclasses import dataclass

import numpy as np

from .errors import ProblemError
from .model import Array

__all__: list[str] = []

_NUMBER = r"[+-]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?|nan|inf(?:inity)?)"
_CELL = re.compile(_NUMBER, re.IGNORECASE)
_STARTS_WITH_NUMBER = re.compile(rf"[\s,;\"]*{_NUMBER}(?:[\s,;\"]|$)", re.IGNORECASE)
# A spreadsheet's error value also begins with #, and must not pass for a comment.
_COMMENT = re.compile(r'[\s"]*(?:%|#(?!N/?[AV]|[A-Z/0]+[!?]))')
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class Table:
    """The numbers, the line of the file that each row is on, and the lines of text above them."""

    numbers: Array
    lines: list[int]
    header: list[str]


def parse_table(text: str, decimal: str | None = None) -> Table:
    """Skip titles, comments (% or #) and empty rows, and read the rest. `decimal` settles an ambiguous comma."""
    header: list[str] = []
    rows: dict[int, str] = {}
    for number, line in enumerate(text.split("\n"), start=1):
        if not line.strip(' \t,;"'):
            continue
        if _COMMENT.match(line) or (not rows and _is_title(line)):
            header += [] if rows else [line.strip()]
        else:
            rows[number] = line
    if not rows:
        raise ProblemError("holds no rows of numbers")
    separator = _separator(list(rows.values())[:200], decimal)
    cells = _trimmed({number: _split(line, separator) for number, line in rows.items()})
    if separator != "," or any('"' in line for line in rows.values()):
        _check_commas(cells, decimal, separator)
    return Table(np.array([_numbers(number, row) for number, row in cells.items()]), list(cells), header)


def _is_title(line: str) -> bool:
    """Whether a line above the table is text. A row of numbers with one bad cell is not, and will be reported."""
    words = [word for word in re.split(r'[\s,;"]+', line) if word]
    numeric = sum(bool(_CELL.fullmatch(word)) for word in words)
    if _STARTS_WITH_NUMBER.match(line):
        return 2 * numeric < len(words)
    return numeric < 2 or numeric < len(words) - 1


def _separator(sample: list[str], decimal: str | None) -> str | None:
    """The column separator, with None for runs of spaces."""
    text = "\n".join(line.strip() for line in sample)
    for mark in ";\t|":
        if mark in text and not (mark == "\t" and re.search(r",\t|\t\t|\d +[-+\d]", text)):
            return mark
    spaced = re.search(r"\d[ \t]+[-+\d]", text)
    return "," if "," in text and not spaced and (decimal != "," or '"' in text) else None


def _split(line: str, separator: str | None) -> list[str]:
    if separator is None:
        cells = line.replace('"', " ").split()
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def _trimmed(cells: dict[int, list[str]]) -> dict[int, list[str]]:
    """Drop the empty columns that spreadsheets leave on either side, and insist on rows of one length."""
    first = min(next(i for i, cell in enumerate(row) if cell) for row in cells.values())
    ends = {number: max(i for i, cell in enumerate(row) if cell) + 1 for number, row in cells.items()}
    usual = int(np.bincount(list(ends.values())).argmax())
    for number, end in ends.items():
        if end != usual:
            raise ProblemError(
                f"line {number} has {end - first} values, and most lines have {usual - first}; mend that line"
            )
    return {number: row[first:usual] for number, row in cells.items()}


def _check_commas(cells: dict[int, list[str]], decimal: str | None, separator: str | None) -> None:
    """Commas within cells are decimal marks, unless something says that they could separate thousands."""
    marked = [(number, cell) for number, row in cells.items() for cell in row if "," in cell]
    if not marked or decimal == ",":
        return
    number, cell = marked[0]
    if decimal == "." or any("." in other for row in cells.values() for other in row):
        raise ProblemError(f"line {number}: '{cell}' has a comma where the decimal mark is a point; use one mark only")
    if separator != ";" and all(_THOUSANDS.fullmatch(other) for _, other in marked):
        raise ProblemError(
            f"line {number}: the comma in '{cell}' may mark decimals or thousands; set decimal = \",\" or remove it"
        )


def _numbers(line: int, row: list[str]) -> list[float]:
    values = []
    for column, cell in enumerate(row, start=1):
        value = float(cell.replace(",", ".")) if _CELL.fullmatch(cell) else np.nan
        if not abs(value) < np.inf:
            found = f"'{cell[:30]}' is not a finite number" if cell else "the cell is empty"
            raise ProblemError(f"line {line}, column {column}: {found}; fill it in")
        values.append(value)
    return values
