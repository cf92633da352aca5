"""Problem files: TOML in, a validated problem out. Nothing in a file is ever run as code."""

from __future__ import annotations

import re
import tomllib
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..errors import ProblemError, prefixed
from ..maps.text import decode, read_bytes
from .keys import LEAD_KEYS, LISTS, TERMS
from .model import fold_keys, suggest
from .problem import Problem
from .slip_warnings import warn_of_slips
from .terminals import OWN_LEAD_KEYS
from .variations import Ensemble, check_draws, checked_axes

MAX_PROBLEM_BYTES = 10_000_000
FORMAT_VERSION = 1

_KEYS = (*Problem.model_fields, "sweep", "ensemble", "format_version")
_SYNTAX_HINTS = (
    (r"=\s*[+-]?\d+,\d", "write decimals with a point, as in 2.5"),
    (r"[“”‘’„]", 'use straight quotes, as in "periodic"'),
    (r"=\s*[+-]?(\.\d|\d+\.(\D|$))", "put a digit on both sides of the point, as in 0.5"),
    (r'=\s*".*\\', "write paths with forward slashes"),
    (r"=\s*[+-]?[\d.]+\s*[A-DF-Za-df-zµ]", "write the number alone, without a unit"),
    (r"=\s*[A-Za-z]", 'put words in quotes, as in "periodic"'),
    (r";", "put each key on its own line, and separate the entries of a list with commas"),
    (r"^[^=\[]*$", "start a line of free text with #"),
)


@dataclass(frozen=True)
class ProblemFile:
    """All that a problem file holds.

    Attributes
    ----------
    problem : Problem
    sweep : dict
        For each key of its [sweep], the values in that key's unit.
    draws : int
        The number of disorder realisations in its [ensemble], or 1.
    """

    problem: Problem
    sweep: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    draws: int = 1


def load_problem(path: str | Path) -> Problem:
    """Read the problem in a TOML file. If the file is invalid, a `ProblemError` names the key and the remedy.

    Parameters
    ----------
    path : str or Path

    Returns
    -------
    Problem
        Without the file's sweep and ensemble. For those, use `problems.read_problem_file`.

    Examples
    --------
    >>> from pathlib import Path
    >>> import valleybench as vb
    >>> _ = Path("sheet.toml").write_text('''
    ... units = "physical"
    ... length = 30
    ... width = 20
    ... density = 1e12
    ... ''')
    >>> print(f"E = {vb.load_problem('sheet.toml').fermi_energy:.0f} meV")
    E = 117 meV
    """
    return read_problem_file(path).problem


def read_problem_file(path: str | Path) -> ProblemFile:
    """Read a TOML file's problem, sweep and ensemble. If it is invalid, a `ProblemError` names the key and the remedy.

    Parameters
    ----------
    path : str or Path

    Returns
    -------
    ProblemFile

    Examples
    --------
    >>> from pathlib import Path
    >>> from valleybench.problems import read_problem_file
    >>> _ = Path("sheet.toml").write_text('''
    ... units = "physical"
    ... length = 30
    ... width = 20
    ... [sweep]
    ... energy = {start = 0, stop = 100, count = 3}
    ... ''')
    >>> read_problem_file("sheet.toml").sweep
    {'energy': (0.0, 50.0, 100.0)}
    """
    stated = read_without_slips(Path(path))
    warn_of_slips([f"{path}: {slip}" for slip in stated.problem.slips])
    return stated


def read_without_slips(path: Path) -> ProblemFile:
    """`read_problem_file` without its `SlipWarning`."""
    try:
        text, guessed = decode(read_bytes(path, MAX_PROBLEM_BYTES))
        stated = _interpret(_parse(text), path.resolve().parent)
    except ProblemError as error:
        raise prefixed(f"{path}: ", error) from None
    if guessed and not (title := stated.problem.title).isascii():
        message = (
            f"{path}: is not UTF-8, so its title was read as Windows-1252: '{title}'. If that is wrong, save it as"
            " UTF-8"
        )
        warnings.warn(message, UnicodeWarning, stacklevel=3)
    return stated


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(_lower_headers(text))
    except RecursionError:
        raise ProblemError("not valid TOML: its lists are nested too deeply") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = (text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]).strip()[:200]
        hints = [hint for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line)]
        raise ProblemError("; ".join([f"not valid TOML: {error}: `{line}`", *hints[:1]])) from None


def _lower_headers(text: str) -> str:
    """Put the [[headers]] in lower case before parsing, so that [[Potential]] and [[potential]] join one list."""
    return re.sub(r"^[ \t]*\[\[[ \t]*[A-Za-z_]+[ \t]*\]\]", lambda header: header[0].lower(), text, flags=re.M)


_SHEET_ONLY = (
    "energy",
    "temperature",
    "thermal_tolerance",
    "edges",
    "contacts",
    *LEAD_KEYS,
    "bearded_edges",
    "direction",
    "magnetic_field",
    "twist",
    "field_in_leads",
)


def _interpret(table: dict[str, Any], folder: Path) -> ProblemFile:
    keys = fold_keys(table, _KEYS)
    for name in LISTS:
        misplaced = set(_SHEET_ONLY) - set(OWN_LEAD_KEYS if name == "terminal" else ())
        parts = keys[name] if isinstance(keys.get(name), list) else [keys.get(name)]
        for index, part in enumerate(parts):
            if isinstance(part, dict) and (stray := next((key for key in part if key.lower() in misplaced), None)):
                raise ProblemError(f"{name}[{index}].{stray}: unknown key here; move it above the first table")
    if unknown := [f"{key}: unknown key; {suggest(key, _KEYS)}" for key in keys if key not in _KEYS]:
        raise ProblemError("\n".join(unknown[:10]))
    if (version := keys.pop("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
        raise ProblemError(f"format_version: this valleybench reads {FORMAT_VERSION}, not {version!r}; upgrade it")
    sweep, ensemble = keys.pop("sweep", {}), keys.pop("ensemble", {"draws": 1})
    for name, section in (("sweep", sweep), ("ensemble", ensemble)):
        if not isinstance(section, dict):
            raise ProblemError(f"{name}: must be a table; write [{name}] on a line of its own, and its keys below")
    for name in set(TERMS) & set(keys):
        terms = keys[name] if isinstance(keys[name], list) else [keys[name]]
        keys[name] = [_with_resolved_path(term, folder) for term in terms]
    if "own_atoms" in keys:
        keys["own_atoms"] = _with_resolved_path(keys["own_atoms"], folder)
    problem = Problem(**keys)
    try:
        axes = checked_axes(problem, sweep)
    except ProblemError as error:
        raise prefixed("sweep.", error) from None
    try:
        draws = Ensemble(**fold_keys(ensemble, Ensemble.model_fields)).draws
        check_draws(problem, axes, draws)
    except ProblemError as error:
        raise prefixed("ensemble.", error) from None
    return ProblemFile(problem, axes, draws)


def _with_resolved_path(term: Any, folder: Path) -> Any:
    """Make a term's file relative to the problem file, whichever slash it was written with."""
    for key in ("file", "arrays") if isinstance(term, dict) else ():
        if isinstance((term := fold_keys(term, [key])).get(key), str):
            term = term | {key: folder / term[key].strip().replace("\\", "/")}
    return term
