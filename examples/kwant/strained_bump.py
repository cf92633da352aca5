"""A Gaussian bump, with each hopping from its bond's length in three dimensions."""

import kwant
import numpy as np

lattice = kwant.lattice.honeycomb(0.246, norbs=1)


def hopping(to, source, height):
    rise = height * np.diff([np.exp(-np.dot(site.pos, site.pos) / 8) for site in (to, source)])[0]
    return -2.7 * np.exp(-3 * (np.hypot(1, rise / 0.142) - 1))


system = kwant.Builder()
system[lattice.shape(lambda r: abs(r[0]) < 7 and abs(r[1] - 1) < 5.5, (0, 0))] = 0
system[lattice.neighbors()] = hopping
lead = kwant.Builder(kwant.TranslationalSymmetry((-0.246, 0)))
lead[lattice.shape(lambda r: abs(r[1] - 1) < 5.5, (0, 0))] = 0
lead[lattice.neighbors()] = -2.7
system.attach_lead(lead)
system.attach_lead(lead.reversed())

energy, params = 0.3, {"height": 0.7}
