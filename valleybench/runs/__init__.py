"""Solves as tasks: where they run, and the folder in which they are kept."""

from .runner import Runner

__all__ = ["Runner"]
