"""The memory that each way of solving the honeycomb takes."""

import math

from ..problems.narrowing import open_share
from ..scattering.memory import chain_bytes, peak_bytes
from . import sectors
from .atoms import leaf_of, pattern_of, region_of
from .contacts import lead_sectors
from .device import Device
from .installation import has_mumps


def solve_bytes(device: Device, method: str, cutoff: float, threads: int, complete: bool, decoupled: bool) -> float:
    geometry = device.geometry
    # One matrix between all the bonds of a contact.
    dense = 16.0 * (geometry.rows / (1 + geometry.armchair)) ** 2
    if decoupled:
        return 130.0 * geometry.atoms + 20 * dense
    if method == "auto" and sectors.stay_apart(device):
        # Both valleys' modes that propagate somewhere, which a magnetic field spreads.
        problem = device.problem
        reach = (
            2 * problem.largest_wavenumber() + abs(problem.flux_density) * geometry.length / 2 + 50 / geometry.length
        )
        share = 1 if complete else min(1, 2 * reach * geometry.a / math.pi)
        return chain_bytes(geometry.columns, geometry.rows) + dense * share**2 * (
            30 if complete or not device.ideal else 12
        )
    contacts = dense * (14 * complete + (0 if device.ideal else 16 if lead_sectors(device) else 60))
    if method in ("lu", "builder"):
        # From fits to measured solves.
        fill = math.log2(4 + min(geometry.columns, geometry.rows))
        per_atom = 450 * fill if method == "lu" else (170 if has_mumps() else 450) * fill + 3000
        lead_modes = 2500.0 * geometry.rows**2 if method == "builder" and not device.ideal else 0
        return per_atom * float(geometry.atoms) + 200.0 * geometry.rows**2 + max(contacts, lead_modes)
    return dissection_bytes(device, cutoff, threads) + contacts


def dissection_bytes(device: Device, cutoff: float, threads: int, keep: bool = False) -> float:
    geometry = device.geometry
    share = 2 * open_share(device.problem, geometry.a) if cutoff else None
    return peak_bytes(pattern_of(geometry), region_of(geometry), leaf_of(geometry), threads, share, keep)
