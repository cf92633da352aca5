"""A lattice that is turned by 23° and far from the origin, with a mass everywhere and a few atoms and bonds removed."""

import kwant
import numpy as np

angle, origin = np.radians(23), np.array([310.0, -42.0])
turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
vectors = 0.246 * np.array([(1, 0), (0.5, np.sqrt(3) / 2)]) @ turn
lattice = kwant.lattice.general(vectors, [origin, origin + vectors.sum(axis=0) / 3], name="ab", norbs=1)
a, b = lattice.sublattices


def fill(builder, cells):
    for family, mass in ((a, 0.08), (b, -0.08)):
        builder[(family(i - j // 2, j) for i in cells for j in range(30))] = mass
    for step in ((0, 0), (1, 0), (0, 1)):
        builder[kwant.HoppingKind(step, a, b)] = -2.8


system = kwant.Builder()
fill(system, range(40))
del system[a(5, 10)], system[b(12, 21)], system[a(20, 7)], system[b(20, 7)], system[a(14, 14), b(14, 14)]
for sign in (1, -1):
    lead = kwant.Builder(kwant.TranslationalSymmetry(sign * vectors[0]))
    fill(lead, [0])
    system.attach_lead(lead)

energy, params = 0.5, {}
