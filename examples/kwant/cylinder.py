"""A zigzag nanotube with a flux along it and smooth disorder, built cell by cell with rounded lattice vectors."""

import kwant
import numpy as np

lattice = kwant.lattice.general([(0.426, 0), (0, 0.246)], [(0, 0), (0.071, 0.123), (0.213, 0.123), (0.284, 0)], norbs=1)
first, second, third, fourth = lattice.sublattices
around, seam = 30, np.exp(2j * np.pi * 0.2)
bumps = np.random.default_rng(1).uniform((2, 2, -0.3), (8, 5, 0.3), (6, 3))


def fill(builder, cells, onsite):
    builder[(family(i, j) for family in lattice.sublattices for i in cells for j in range(around))] = onsite
    for i in cells:
        for j in range(around):
            builder[second(i, j), first(i, j)] = builder[third(i, j), second(i, j)] = -2.8
            builder[fourth(i, j), third(i, j)] = -2.8
            for upper, lower in ((first, second), (fourth, third)):
                builder[upper(i, (j + 1) % around), lower(i, j)] = -2.8 * (seam if j + 1 == around else 1)
    builder[kwant.HoppingKind((1, 0), first, fourth)] = -2.8


system = kwant.Builder()
fill(system, range(24), lambda site: bumps[:, 2] @ np.exp(-((bumps[:, :2] - site.pos) ** 2).sum(axis=1)))
lead = kwant.Builder(kwant.TranslationalSymmetry((-0.426, 0)))
fill(lead, [0], -0.4)
system.attach_lead(lead)
system.attach_lead(lead.reversed())

energy, params = 0.3, {}
