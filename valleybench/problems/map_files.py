"""Read a grid of values from .npy, a text matrix, or x, y, value columns."""

import hashlib
import io
import re
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from .errors import ProblemError
from .model import Array
from .numbers_table import Table, parse_table
from .text import decode, read_bytes

__all__: list[str] = []

MAX_MAP_BYTES = 200_000_000

_NANOMETRES = {"m": 1e9, "cm": 1e7, "mm": 1e6, "µm": 1e3, "μm": 1e3, "um": 1e3, "nm": 1.0, "Å": 0.1, "pm": 1e-3}


@dataclass(frozen=True, eq=False)
class MapData:
    """What a map file holds. A matrix has no coordinates; columns give `values[ix, iy]` at `x` and `y`.

    The rest comes from the header, if there is one: the size of a Gwyddion image in nm, the length unit of the
    coordinates in nm, and the name of the values' unit.
    """

    values: Array
    x: Array | None = None
    y: Array | None = None
    image_size: tuple[float, float] | None = None
    length_unit: float | None = None
    value_unit: str | None = None

    @cached_property
    def digest(self) -> str:
        arrays = [np.ascontiguousarray(part).tobytes() for part in (self.values, self.x, self.y) if part is not None]
        labels = repr((self.values.shape, self.image_size, self.length_unit)).encode()
        return hashlib.sha256(b"".join([labels, *arrays])).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, MapData) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)


def read_map(path: Path, layout: str | None, decimal: str | None) -> MapData:
    """`layout` is "matrix", "columns", or None to tell from the contents."""
    raw = read_bytes(path, MAX_MAP_BYTES)
    if raw.startswith(b"\x93NUMPY"):
        numbers = _read_npy(raw)
        table = Table(numbers, list(range(1, len(numbers) + 1)), [])
    else:
        table = _without_constant_z(parse_table(decode(raw)[0], decimal))
    header = "\n".join(table.header)
    size = _image_size(header)
    if layout == "columns" or (layout is None and size is None and _has_columns(table)):
        x, y, values = _gridded(table)
        data = MapData(values, x, y, None, _length_unit(header), _value_unit(header))
    else:
        _refuse_axis_labels(table, layout)
        data = MapData(table.numbers, image_size=size, value_unit=_value_unit(header))
    if min(data.values.shape) < 2:
        raise ProblemError(f"holds a grid of shape {data.values.shape}; a map needs at least 2 × 2 values")
    data.values.flags.writeable = False
    return data


def _read_npy(raw: bytes) -> Array:
    try:
        array = np.load(io.BytesIO(raw), allow_pickle=False)
    except (ValueError, EOFError, MemoryError) as error:
        raise ProblemError(f"is not a plain .npy array of numbers ({error})") from None
    if array.ndim != 2 or array.dtype.kind not in "biuf":
        raise ProblemError(f"holds {array.dtype} of shape {array.shape}; save a real array with two axes")
    for row, column in np.argwhere(~np.isfinite(array))[:1]:
        raise ProblemError(f"entry [{row}, {column}] is {array[row, column]}; fill it in")
    return array.astype(float)


def _without_constant_z(table: Table) -> Table:
    """A plane cut from a three-dimensional model comes as x, y, z, value."""
    numbers = table.numbers
    if _column_names(table)[:3] == ["x", "y", "z"] and numbers.shape[1] == 4 and np.ptp(numbers[:, 2]) == 0:
        return replace(table, numbers=numbers[:, [0, 1, 3]])
    return table


def _has_columns(table: Table) -> bool:
    rows, columns = table.numbers.shape
    names = _column_names(table)
    if columns != 3:
        # Coordinates repeat: the two counts of distinct values multiply to the number of rows.
        counts = [len(np.unique(column)) for column in table.numbers.T[:2]]
        if {"x", "y"} <= set(names) or (columns > 3 and min(counts) > 2 and counts[0] * counts[1] == rows):
            raise ProblemError(
                f'has coordinates and {columns} columns; keep x, y and the value, or set layout = "matrix"'
            )
        return False
    if {"x", "y"} <= set(names) or all(1 < len(np.unique(column)) <= (rows + 1) / 2 for column in table.numbers.T[:2]):
        return True
    raise ProblemError(
        'has three columns, but the first two do not form a grid; export on a regular grid, or set layout = "matrix"'
    )


def _column_names(table: Table) -> list[str]:
    """The words of the last header line, without units in brackets."""
    line = re.sub(r"\(.*?\)|\[.*?\]", " ", table.header[-1].lower()) if table.header else ""
    return [word.split("_")[0].split("/")[0] for word in re.split(r'[\s,;|"%#]+', line) if word]


def _refuse_axis_labels(table: Table, layout: str | None) -> None:
    """A first row or column that counts evenly upwards, when the next does not, is probably a list of coordinates."""
    for name, lines in (("row", table.numbers), ("column", table.numbers.T)):
        if layout is None and lines.shape[0] > 2 and lines.shape[1] > 4:
            first, second = (np.ptp(steps) < 1e-3 * abs(steps.mean()) for steps in np.diff(lines[:2, 1:]))
            if first and not second:
                raise ProblemError(f'the first {name} looks like coordinates; remove it, or set layout = "matrix"')


def _gridded(table: Table) -> tuple[Array, Array, Array]:
    if table.numbers.shape[1] != 3:
        raise ProblemError(f"has {table.numbers.shape[1]} columns; the layout 'columns' needs x, y and the value")
    names = _column_names(table)
    order = [0, 1, 2]
    if len(names) == 3 and {"x", "y"} <= set(names):
        order = [names.index("x"), names.index("y"), 3 - names.index("x") - names.index("y")]
    x, y, given = table.numbers.T[order]
    (xs, ix), (ys, iy) = _axis(x), _axis(y)
    if len(xs) * len(ys) > 4 * len(given):
        raise ProblemError("the points do not lie on a rectangular grid; export them on a regular grid")
    values = np.full((len(xs), len(ys)), np.nan)
    values[ix, iy] = given
    for row in np.flatnonzero(values[ix, iy] != given)[:1]:
        raise ProblemError(
            f"line {table.lines[row]}: x = {x[row]:g}, y = {y[row]:g} has another value further down; keep one"
        )
    for i, j in np.argwhere(np.isnan(values))[:1]:
        raise ProblemError(f"has a hole: no value at x = {xs[i]:g}, y = {ys[j]:g}; add that row")
    return xs, ys, values


def _axis(coordinates: Array) -> tuple[Array, Array]:
    """The distinct coordinates, merging those that differ by rounding, and each row's index among them."""
    distinct, index = np.unique(coordinates, return_inverse=True)
    new = np.r_[True, np.diff(distinct) > 1e-9 * np.ptp(distinct)]
    return distinct[new], (np.cumsum(new) - 1)[index]


def _image_size(header: str) -> tuple[float, float] | None:
    found = [
        re.search(rf"^#\s*{side}:\s*([\d.,e+-]+)\s*([^\s,;]+)", header, re.I | re.M) for side in ("Width", "Height")
    ]
    sizes = [float(m[1].replace(",", ".")) * _nanometres(m[2]) for m in found if m]
    return (sizes[0], sizes[1]) if len(sizes) == 2 else None


def _length_unit(header: str) -> float | None:
    match = re.search(r"Length unit\W+([^\s,;\"]+)", header, re.I) or re.search(r"\bx\s*[(\[](\w+)[)\]]", header, re.I)
    return _nanometres(match[1]) if match else None


def _nanometres(unit: str) -> float:
    if (factor := _NANOMETRES.get(unit, _NANOMETRES.get(unit.lower()))) is None:
        raise ProblemError(f"the header's length unit '{unit}' is unknown; use one of {', '.join(_NANOMETRES)}")
    return factor


def _value_unit(header: str) -> str | None:
    """Gwyddion's entry, or a unit of voltage or energy in brackets among the names of the columns."""
    match = re.search(r"Value units:\s*([^\s,;]+)", header, re.I) or re.search(
        r"[(\[]\s*([mµuk]?e?V|(?:milli)?volts?|J)\s*[)\]]", header.rpartition("\n")[2].partition("@")[0], re.I
    )
    return match and ("meV" if match[1].lower() == "mev" else match[1])
