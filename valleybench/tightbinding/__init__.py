"""The honeycomb lattice: both valleys of graphene, and the scattering between them."""

from .importing import from_kwant
from .installation import KwantMissingError, has_kwant, has_mumps, install_kwant
from .meshes import default_mesh
from .solver import estimate_memory, kwant_system, solve
from .waves import Flow, flow

__all__ = [
    "Flow",
    "KwantMissingError",
    "default_mesh",
    "estimate_memory",
    "flow",
    "from_kwant",
    "has_kwant",
    "has_mumps",
    "install_kwant",
    "kwant_system",
    "solve",
]
