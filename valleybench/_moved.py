"""Keep the modules of earlier releases importable from where they were."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_MOVED = {
    "valleybench.comparisons.cli": "valleybench.cli",
    "valleybench.comparisons.closed_forms": "valleybench.continuum.closed_forms",
    "valleybench.comparisons.continuum": "valleybench.continuum",
    "valleybench.comparisons.extrapolation": "valleybench.refinement.extrapolation",
    "valleybench.comparisons.runner": "valleybench.runs.runner",
    "valleybench.comparisons.solvers": "valleybench.refinement",
}


class _Redirect(MetaPathFinder, Loader):
    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(_MOVED[module.__name__])


sys.meta_path.append(_Redirect())
