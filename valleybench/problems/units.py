"""Unit systems. Solvers work with ħv = e = 1, and keep the problem's unit of length."""

from dataclasses import dataclass
from functools import lru_cache

from scipy import constants

GRAPHENE_LATTICE_CONSTANT = 0.246
"""In nanometres."""


@dataclass(frozen=True)
class Units:
    """The factors that turn stated values into inverse lengths, and the names of the stated units."""

    energy_factor: float = 1.0
    flux_factor: float = 1.0
    density_factor: float = 1.0
    length: str = "natural units"
    energy: str = "ħv / length"
    vector_potential: str = "ħ / (e · length)"
    magnetic_field: str = "ħ / (e · length²)"
    density: str = "1 / length²"
    # kT, in the unit of energy, for each unit of temperature.
    boltzmann: float = 1.0
    temperature: str = "ħv / length"


NATURAL_UNITS = Units()


@lru_cache(maxsize=8)
def physical_units(fermi_velocity: float) -> Units:
    """nm, meV and tesla: E/ħv in 1/nm, eA/ħ in 1/nm and eB/ħ in 1/nm²."""
    per_mev = constants.milli * constants.e / (constants.hbar * fermi_velocity) * constants.nano
    per_tesla = constants.e / constants.hbar * constants.nano**2
    boltzmann = constants.k / (constants.milli * constants.e)
    return Units(per_mev, per_tesla, 1e-14, "nm", "meV", "T·nm", "T", "cm⁻²", boltzmann, "K")
