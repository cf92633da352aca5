"""Checks, which pass or fail, and claims, on which a run gives a verdict."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Literal, Self

import pandas as pd


@dataclass(frozen=True)
class Check:
    """A number of this run against a reference. `basis` says where the tolerance comes from. NaN never passes."""

    quantity: str
    value: float
    relation: Literal["=", "≤", "≥"]
    reference: float
    source: str
    tolerance: float = 0.0
    basis: str = ""

    @classmethod
    def close(
        cls,
        quantity: str,
        value: float | None,
        reference: float | None,
        source: str,
        tolerance: float | None,
        basis: str,
    ) -> Self:
        return cls(quantity, _number(value), "=", _number(reference), source, _number(tolerance), basis)

    @classmethod
    def at_most(cls, quantity: str, value: float | None, reference: float, source: str) -> Self:
        return cls(quantity, _number(value), "≤", float(reference), source)

    @classmethod
    def at_least(cls, quantity: str, value: float | None, reference: float, source: str) -> Self:
        return cls(quantity, _number(value), "≥", float(reference), source)

    @classmethod
    def order(cls, quantity: str, observed: float | None, expected: float) -> Self:
        """An order of convergence. The tolerance allows the next term a fifth of the error, and tells 1 from 2."""
        return cls.close(quantity, observed, expected, "theory", 0.3, "the next order's share")

    @property
    def passed(self) -> bool:
        excess = self.value - self.reference
        return {"=": abs(excess), "≤": excess, "≥": -excess}[self.relation] <= self.tolerance


def _number(value: float | None) -> float:
    return math.nan if value is None else float(value)


def check_table(checks: Iterable[Check]) -> pd.DataFrame:
    return pd.DataFrame([asdict(check) | {"verdict": "passed" if check.passed else "FAILED"} for check in checks])


@dataclass(frozen=True)
class Claim:
    """A statement of the paper or of theory. A verdict against it is a result, and not a failure of the run."""

    statement: str
    verdict: Literal["confirmed", "not confirmed", "undecided"]
    evidence: str

    @classmethod
    def judged(
        cls,
        statement: str,
        evidence: str,
        measured: Iterable[tuple[float, float]],
        low: float = -math.inf,
        high: float = math.inf,
    ) -> Self:
        """Confirmed if every (value, margin) lies wholly within [low, high]; refuted if one lies wholly outside."""
        spans = [(value - margin, value + margin) for value, margin in measured]
        if any(top < low or bottom > high for bottom, top in spans):
            return cls(statement, "not confirmed", evidence)
        inside = bool(spans) and all(low <= bottom and top <= high for bottom, top in spans)
        return cls(statement, "confirmed" if inside else "undecided", evidence)
