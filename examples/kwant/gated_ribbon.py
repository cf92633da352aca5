"""A zigzag ribbon on a lattice scaled by 2, with a top gate as a value function."""

import kwant
import numpy as np

scale, length, width = 2, 60, 30
lattice = kwant.lattice.honeycomb(0.246 * scale, norbs=1)
t = 3.09 / scale


def gate(site, voltage):
    x = site.pos[0]
    return voltage * (np.tanh((x - 20) / 4) - np.tanh((x - 40) / 4)) / 2


system = kwant.Builder()
system[lattice.shape(lambda r: 0 <= r[0] < length and 0 <= r[1] < width, (1, 1))] = gate
system[lattice.neighbors()] = -t
lead = kwant.Builder(kwant.TranslationalSymmetry(lattice.vec((-1, 0))))
lead[lattice.shape(lambda r: 0 <= r[1] < width, (1, 1))] = 0
lead[lattice.neighbors()] = -t
system.attach_lead(lead)
system.attach_lead(lead.reversed())

energy, params = 0.12, {"voltage": 0.05}
