"""The atoms that a problem's cuts remove."""

import numpy as np
import shapely

from ..problems import Problem, walls
from ..problems.model import Array
from ..scattering.grid import Region
from .geometry import Geometry
from .sampling import Sampler

# An atom within this share of a from an outline is on it, and is removed.
_ON_OUTLINE = 1e-6
# The bonds that an atom needs to survive each round of trimming. With few rounds, a patch needs only a thin margin.
# The last leaves no lone atom, which would be an exactly bound state.
_BONDS_NEEDED = (2, 2, 2, 2, 1)


def removed(problem: Problem, geometry: Geometry, region: Region) -> Array:
    """[c, r]: whether the atom lies in a cut, or is left dangling by one."""
    margin = len(_BONDS_NEEDED)
    around = Region(region.left - margin, region.right + margin, region.bottom - margin, region.top + margin)
    sampler = Sampler(problem, geometry, around)
    area = walls.region(problem.cut, problem.sheet).buffer(_ON_OUTLINE * geometry.a, join_style="mitre")

    def inside(x: Array, y: Array) -> Array:
        # A cut that reaches the outline goes on through the rim, and through what the lattice adds to the length.
        y = y * sampler.stretch
        y = y % problem.width if geometry.periodic else np.clip(y, 0, problem.width)
        return shapely.contains_xy(area, np.minimum(x, problem.sheet.stated_length)[:, None], y)

    columns, rows = np.arange(around.left, around.right), np.arange(around.bottom, around.top)
    contacts = ((columns < 0) | (columns >= geometry.columns))[:, None]
    lattice = geometry.periodic | ((rows >= 0) & (rows < geometry.rows))
    present = lattice & (contacts | ~sampler.on_atoms(inside))
    chain = int(geometry.armchair)
    for needed in _BONDS_NEEDED:
        # What rolls around the margin never reaches the region.
        third = np.where(sampler.on_b, np.roll(present, -1, 1 - chain), np.roll(present, 1, 1 - chain))
        bonds = third.astype(np.int8) + np.roll(present, 1, chain) + np.roll(present, -1, chain)
        present &= contacts | (bonds >= needed)
    return ~present[region.within(around)]
