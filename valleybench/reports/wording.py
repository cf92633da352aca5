"""Numbers and labels, as all the sections write them."""

import math

from ..problems import Problem
from ..problems.variations import unit_of


def with_bar(value: float, bar: float) -> str:
    """A value with as many digits as its uncertainty supports."""
    if not (math.isfinite(bar) and bar > 0):
        return f"{value:.6g}"
    digits = min(12, max(0, 1 - math.floor(math.log10(bar))))
    return f"{value:.{digits}f} ± {bar:.{digits}f}" if digits <= 6 else f"{value:.{digits}f} ± {bar:.1e}"


def of_both(label: str, valleys_differ: bool) -> str:
    return f"{label},\nmean over both valleys" if valleys_differ else label


def label_of(problem: Problem, key: str) -> str:
    """A swept key, with its unit."""
    return f"{key} ({unit})" if (unit := unit_of(problem, key)) else key
