"""`from_kwant`."""

from __future__ import annotations

import math
import numbers
import warnings
from collections.abc import Mapping
from typing import Any

from scipy import constants

from ...problems import GRAPHENE_LATTICE_CONSTANT, Problem, ProblemError, SlipWarning
from ...problems.model import require_choice
from ...problems.units import physical_units
from .findings import findings, slips
from .layout import lay_out
from .reading import read_system
from .recovery import recover, usual_hopping

_NANOMETRES = {"nm": 1.0, "Å": 0.1, "angstrom": 0.1, "µm": 1e3, "um": 1e3, "m": 1e9}
_MEV = {"eV": 1e3, "meV": 1.0, "J": 1e3 / constants.e}


def from_kwant(
    system: Any,
    energy: float,
    params: Mapping[str, Any] | None = None,
    *,
    length_unit: str = "nm",
    energy_unit: str = "eV",
    quiet: bool = False,
) -> Problem:
    """The problem that a Kwant system is. It prints what it found, and gives a `SlipWarning` for each usual slip.

    Parameters
    ----------
    system : kwant.Builder, or a finalised one
        A nearest-neighbour honeycomb with one orbital on each atom, and two opposite leads along armchair or zigzag.
    energy : float, in `energy_unit`
        The one that you give to `kwant.smatrix`.
    params : dict
        For the system's value functions.
    length_unit : "nm", "Å", "µm", "m" or "a"
        That of the sites' positions. "a" takes the lattice to be real graphene's, whatever its size.
    energy_unit : "eV", "meV", "J" or "t"
        That of the Hamiltonian. "t" takes the hopping to be the one that gives a Fermi velocity of 1e6 m/s.
    quiet : bool
        Print nothing.

    Returns
    -------
    Problem
        In nm, meV and tesla, with lead 0 on the left. Without a mesh, the honeycomb solves it on the system's own
        atoms, and gives half of Kwant's transmission. The other solvers and other lattices take the recovered fields.
    """
    require_choice("length_unit", length_unit, [*_NANOMETRES, "a"])
    require_choice("energy_unit", energy_unit, [*_MEV, "t"])
    if isinstance(energy, bool) or not isinstance(energy, numbers.Real) or not math.isfinite(energy):
        raise ProblemError(f"energy: {energy!r} is not allowed; give one number, and sweep it afterwards")
    layout = lay_out(read_system(system, params), energy)
    nanometres = _NANOMETRES.get(length_unit) or GRAPHENE_LATTICE_CONSTANT / layout.a
    ideal_hopping = 2 / (math.sqrt(3) * layout.a * nanometres) / physical_units(1e6).energy_factor
    found = recover(layout, float(energy), nanometres, _MEV.get(energy_unit) or ideal_hopping / usual_hopping(layout))
    lines, doubts = findings(found, nanometres), slips(found)
    if not quiet:
        print(*lines, sep="\n")
    for doubt in doubts:
        warnings.warn(doubt, SlipWarning, stacklevel=2)
    assert found.problem.own_atoms
    own = found.problem.own_atoms.model_copy(update={"findings": tuple(lines), "slips": tuple(doubts)})
    return found.problem.model_copy(update={"own_atoms": own})
