"""Means over disorder realisations, and how far they may be from the true mean."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special


def means(table: pd.DataFrame, keys: list[str], columns: Sequence[str]) -> pd.DataFrame:
    """For each group: the mean of each column, its standard error `<column>_se`, and `draws`, the number of rows."""
    groups = table.dropna(subset=list(columns)).groupby(keys)[list(columns)]
    return groups.mean().join(groups.sem().add_suffix("_se")).assign(draws=groups.size()).reset_index()


def margin(standard_error: Any, draws: Any, sigmas: float = 2) -> Any:
    """The half-width of the Student's t interval that has the confidence of `sigmas` normal standard deviations."""
    return standard_error * special.stdtrit(np.asarray(draws) - 1, special.ndtr(sigmas))


def at_zero_mesh(coarse: Any, fine: Any) -> Any:
    """Second-order Richardson extrapolation from a mesh and its half."""
    return fine + (fine - coarse) / 3


def rms(values: Any) -> float:
    return math.sqrt(np.nanmean(np.square(np.asarray(values, dtype=float))))
