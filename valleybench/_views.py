"""The one way up from an object to the code that shows it, which is loaded only when something is shown."""

from importlib import import_module
from typing import Any


def plots() -> Any:
    return import_module(".reports.plots", __package__)


def cards() -> Any:
    return import_module(".reports.cards", __package__)
