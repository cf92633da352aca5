"""A field on the sheet alone, in the gauge A = (0, Bx), which stays constant in the leads. The lattice is turned."""

import kwant
import numpy as np

a, t, flux = 0.492, 1.5, 5 * 1.519267e-3
bond = a / np.sqrt(3)
lattice = kwant.lattice.general([(1.5 * bond, a / 2), (0, a)], [(0, 0), (bond / 2, a / 2)], norbs=1)


def hopping(to, source):
    middle, step = (to.pos + source.pos) / 2, to.pos - source.pos
    return -t * np.exp(1j * flux * middle[0] * step[1])


def inside(position):
    return -0.1 < position[1] < 16


system = kwant.Builder()
system[lattice.shape(lambda r: -0.1 < r[0] < 20 and inside(r), (0, 0))] = 0
system[lattice.neighbors()] = hopping
ends = [function(site.pos[0] for site in system.sites()) for function in (min, max)]
for sign, end in zip((-1, 1), ends, strict=True):
    symmetry = kwant.TranslationalSymmetry((sign * 3 * bond, 0))
    for family in lattice.sublattices:
        symmetry.add_site_family(family, other_vectors=[(0, 1)])
    lead = kwant.Builder(symmetry)
    lead[lattice.shape(inside, (0, 0))] = -0.15
    lead[lattice.neighbors()] = lambda to, source, end=end: -t * np.exp(1j * flux * end * (to.pos - source.pos)[1])
    system.attach_lead(lead)

energy, params = 0.1, {}
