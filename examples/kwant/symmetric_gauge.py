"""A field in the symmetric gauge, bent over into the leads' Landau gauge, on a lattice in three dimensions."""

import kwant
import numpy as np

a, t, flux = 0.984, 0.75, -2 * 1.519267e-3
lattice = kwant.lattice.general([(a, 0, 0), (a / 2, a * 3**0.5 / 2, 0)], [(0, 0, 2), (0, a / 3**0.5, 2)], norbs=1)


def in_leads(to, source):
    return -t * np.exp(-1j * flux * (to.pos[0] - source.pos[0]) * (to.pos[1] + source.pos[1]) / 2)


def on_sheet(to, source):
    gauge = [flux * x * y / 2 * np.clip((24 - abs(x)) / 8, 0, 1) for x, y, _ in (to.pos, source.pos)]
    return in_leads(to, source) * np.exp(1j * (gauge[0] - gauge[1]))


system = kwant.Builder()
system[lattice.shape(lambda r: abs(r[0]) < 30 and abs(r[1]) < 17, (0, 0, 2))] = lambda s: 0.03 * (abs(s.pos[0]) < 10)
system[lattice.neighbors()] = on_sheet
lead = kwant.Builder(kwant.TranslationalSymmetry((-a, 0, 0)))
lead[lattice.shape(lambda r: abs(r[1]) < 17, (0, 0, 2))] = 0
lead[lattice.neighbors()] = in_leads
system.attach_lead(lead)
system.attach_lead(lead.reversed())

energy, params = 0.12, {}
