"""The `valleybench` command. Each subcommand is a module, which imports what it needs only when it runs."""

from .entry import main

__all__ = ["main"]
