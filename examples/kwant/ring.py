"""An Aharonov-Bohm ring, with the flux as a phase on the bonds that cross one line."""

import kwant
import numpy as np

lattice = kwant.lattice.honeycomb(0.492, norbs=1)


def hopping(to, source, turns):
    crossing = int(to.pos[0] > 0.1) - int(source.pos[0] > 0.1)
    return -1.4 * np.exp(2j * np.pi * turns * crossing * (to.pos[1] < 0))


system = kwant.Builder()
system[lattice.shape(lambda r: 6 < np.hypot(*r) < 13, (0, 9))] = 0
system[lattice.neighbors()] = hopping
lead = kwant.Builder(kwant.TranslationalSymmetry((-0.492, 0)))
lead[lattice.shape(lambda r: abs(r[1]) < 4, (0, 0))] = 0
lead[lattice.neighbors()] = -1.4
system.attach_lead(lead)
system.attach_lead(lead.reversed())

energy, params = 0.3, {"turns": 0.3}
