"""Fields from files. A reader in `formats` makes a `MapData`, and a `Map` places one of its channels on the sheet."""

from .data import MapData
from .term import Map

__all__ = ["Map", "MapData"]
