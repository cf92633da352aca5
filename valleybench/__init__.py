"""Graphene conductance on the honeycomb lattice and the Chalker-Coddington network, compared with error bars.

The names that most scripts need are here; docs/python-api.md lists the rest.
"""

# This comes first, to see the files as they are before any is loaded.
from . import _provenance  # noqa: F401, I001
from . import comparisons, network, problems, tightbinding
from ._version import __version__
from .comparisons import (
    Runner,
    compare,
    difference_budget,
    ensemble,
    paired_difference,
    refine,
    report,
    run_suite,
    solve,
    summarise,
    sweep,
)
from .problems import (
    Constant,
    Constriction,
    Correlated,
    Function,
    Gaussian,
    Impurities,
    Junction,
    Map,
    MeshWarning,
    Problem,
    ProblemError,
    Rectangle,
    Result,
    SolveError,
    Tiles,
    Wall,
    load_problem,
    vary,
)

__all__ = [
    "Constant",
    "Constriction",
    "Correlated",
    "Function",
    "Gaussian",
    "Impurities",
    "Junction",
    "Map",
    "MeshWarning",
    "Problem",
    "ProblemError",
    "Rectangle",
    "Result",
    "Runner",
    "SolveError",
    "Tiles",
    "Wall",
    "__version__",
    "compare",
    "comparisons",
    "difference_budget",
    "ensemble",
    "load_problem",
    "network",
    "paired_difference",
    "problems",
    "refine",
    "report",
    "run_suite",
    "solve",
    "summarise",
    "sweep",
    "tightbinding",
    "vary",
]
