"""Set the solvers beside each other: convergence, budgets, ensembles and studies."""

from .. import continuum
from ..continuum import closed_forms
from ..refinement import solve
from ..refinement.extrapolation import Extrapolation, extrapolate
from ..runs.runner import Runner
from .budget import Budget, difference_budget
from .checks import Check
from .comparison import Comparison, compare
from .convergence import refine
from .ensembles import FailedSolveWarning, ensemble, paired_difference, summarise, sweep
from .ladders import Convergence
from .publishing import report
from .reference import ReferenceCase, reference_cases
from .scaled_lattices import Scaling, scaling
from .suite import SuiteResult, run_suite, study_names
from .sweep_plots import plot_sweep

__all__ = [
    "Budget",
    "Check",
    "Comparison",
    "Convergence",
    "Extrapolation",
    "FailedSolveWarning",
    "ReferenceCase",
    "Runner",
    "Scaling",
    "SuiteResult",
    "closed_forms",
    "compare",
    "continuum",
    "difference_budget",
    "ensemble",
    "extrapolate",
    "paired_difference",
    "plot_sweep",
    "reference_cases",
    "refine",
    "report",
    "run_suite",
    "scaling",
    "solve",
    "study_names",
    "summarise",
    "sweep",
]
