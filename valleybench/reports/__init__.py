"""What was computed, put into sentences and figures; and a run folder drawn as one HTML page."""

from .page import render
from .stored import RunFolderError, load_run

__all__ = ["RunFolderError", "load_run", "render"]
