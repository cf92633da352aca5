"""The errors and warnings that every part of valleybench raises."""

__all__ = ["MeshWarning", "ProblemError", "SolveError", "TooLargeError", "UnsupportedError"]


class ProblemError(ValueError):
    """Bad input. The command line exits with status 2."""


class UnsupportedError(ProblemError):
    """The problem is valid, but this solver or method cannot express it."""


class TooLargeError(ProblemError):
    """The mesh would not fit in memory."""


class SolveError(RuntimeError):
    """A solve failed on valid input. The command line exits with status 1."""


class MeshWarning(UserWarning):
    """The mesh is too coarse for the lattice to stand for the Dirac equation."""
