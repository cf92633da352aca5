"""A run folder in, one HTML page out. Nothing here knows any physics, or imports the rest of valleybench."""

from .page import render
from .stored import RunFolderError, load_run

__all__ = ["RunFolderError", "load_run", "render"]
