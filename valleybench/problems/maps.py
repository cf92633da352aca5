"""A field from a measurement or an electrostatics program."""

from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import PrivateAttr

from .basis import Basis, Hats
from .errors import ProblemError
from .map_files import MapData, read_map
from .model import Array, Interval, Number, Positive, Word, prefixed
from .terms import Separable, Sheet, Texture

__all__ = ["Map"]


class Map(Separable):
    """Values read from `file`, times `scale`, interpolated bilinearly. See docs/problem-files.md for the keys."""

    kind: ClassVar[str] = "map"
    file: Path
    x: Interval | None = None
    y: Interval | None = None
    scale: Number | None = None
    length_scale: Positive | None = None
    layout: Annotated[Literal["matrix", "columns"], Word] | None = None
    orientation: Annotated[Literal["xy", "yx", "image"], Word] | None = None
    decimal: Literal[".", ","] | None = None
    _data: MapData = PrivateAttr()

    def model_post_init(self, context: Any, /) -> None:
        try:
            self._data = read_map(self.file, self.layout, self.decimal)
        except ProblemError as error:
            raise prefixed(f"file: {self.file}: ", error) from None
        if self._data.x is not None and self.orientation:
            raise ProblemError("orientation: the file has its own x and y columns; remove this key")
        if self._data.x is None and self._data.image_size is None and self.length_scale:
            raise ProblemError("length_scale: the file has no coordinates to scale; place it with x and y = [from, to]")

    def factors(self, sheet: Sheet) -> tuple[Basis, Any, Basis]:
        x, values, y = self._grid(sheet)
        return Hats(x), values * (1.0 if self.scale is None else self.scale), Hats(y)

    def at(self, x: Array, y: Array, sheet: Sheet) -> Array:
        return super().at(x, np.where(y > sheet.width, y % sheet.width, y) if sheet.periodic else y, sheet)

    def texture(self, sheet: Sheet) -> Texture:
        x, values, y = self._grid(sheet)
        slope = max(np.abs(np.diff(values.T) / np.diff(x)).max(), np.abs(np.diff(values) / np.diff(y)).max())
        # Kinks at every grid line, and a step at the seam of a cylinder, spoil spectral convergence as steps do.
        return Texture(float(0.6 * np.ptp(values) / slope) if slope else np.inf, sharp=True)

    def check(self, sheet: Sheet) -> None:
        if self.scale is None and self._data.value_unit not in (None, "meV"):
            raise ProblemError(
                f"scale: missing, and the values in {self.file.name} are in {self._data.value_unit}; "
                "give the factor to this field's unit (-1000 turns volts into an electron's meV)"
            )
        has_unit = self._data.image_size or self._data.length_unit not in (None, 1)
        if has_unit and not (sheet.physical or self.length_scale or (self.x and self.y)):
            raise ProblemError(
                f'length_scale: missing, and {self.file.name} has physical lengths; give it, or set units = "physical"'
            )
        x, _, y = self._grid(sheet)
        for name, knots, side in (("x", x, sheet.length), ("y", y, sheet.width)):
            # Pixels reach half a spacing beyond their values, and a cylinder's last row may be left out.
            before, after = 0.501 * (knots[1] - knots[0]), 0.501 * (knots[-1] - knots[-2])
            if knots[0] - before > 0 or knots[-1] + after * (2 if name == "y" and sheet.periodic else 1) < side:
                raise ProblemError(
                    f"file: {self.file}: covers {name} from {knots[0]:g} to {knots[-1]:g}, but the sheet needs 0 to "
                    f"{side:g}; set length_scale, place it with {name} = [from, to], or shrink the sheet"
                )

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"file": self.file.name, "contents": self._data.digest}

    def _grid(self, sheet: Sheet) -> tuple[Array, Array, Array]:
        """The x knots, values[ix, iy] and the y knots."""
        data = self._data
        values = data.values
        if data.x is not None and data.y is not None:
            factor = self.length_scale or data.length_unit or 1.0
            x, y = data.x * factor, data.y * factor
        else:
            orientation = self.orientation or ("image" if data.image_size else "xy")
            values = {"xy": values, "yx": values.T, "image": values[::-1].T}[orientation]
            if data.image_size:
                sides = np.array(data.image_size) * (self.length_scale or 1.0)
                x, y = ((np.arange(n) + 0.5) * side / n for n, side in zip(values.shape, sides, strict=True))
            else:
                x, y = (
                    np.linspace(0, sheet.stated_length, values.shape[0]),
                    np.linspace(0, sheet.width, values.shape[1]),
                )
        x, y = (u if span is None else np.interp(u, u[[0, -1]], span) for u, span in ((x, self.x), (y, self.y)))
        return x, values, y
