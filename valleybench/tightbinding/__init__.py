"""The honeycomb lattice in Kwant: both valleys of graphene, and the scattering between them."""

from .installation import KwantMissingError, has_kwant, has_mumps, install_kwant
from .solver import default_mesh, estimate_memory, kwant_system, solve

__all__ = [
    "KwantMissingError",
    "default_mesh",
    "estimate_memory",
    "has_kwant",
    "has_mumps",
    "install_kwant",
    "kwant_system",
    "solve",
]
