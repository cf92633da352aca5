"""A p-n junction in a field that goes on through the leads, in the gauge A = (−By, 0)."""

import kwant
import numpy as np
from scipy import constants

a, t = 4 * 0.246, 2.8 / 4
lattice = kwant.lattice.honeycomb(a, norbs=1)


def hopping(to, source, tesla):
    (x1, y1), (x0, y0) = to.pos, source.pos
    return -t * np.exp(-1j * tesla * constants.e / constants.hbar * 1e-18 * (x1 - x0) * (y0 + y1) / 2)


system = kwant.Builder()
system[lattice.shape(lambda r: abs(r[0]) < 25 and abs(r[1]) < 22, (0, 0))] = lambda s: 0.04 * np.tanh(s.pos[0] / 5)
system[lattice.neighbors()] = hopping
for sign in (-1, 1):
    lead = kwant.Builder(kwant.TranslationalSymmetry((sign * a, 0)))
    lead[lattice.shape(lambda r: abs(r[1]) < 22, (0, 0))] = 0.04 * sign
    lead[lattice.neighbors()] = hopping
    system.attach_lead(lead)

energy, params = 0.11, {"tesla": 3}
