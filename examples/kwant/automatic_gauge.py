"""A magnetic barrier, whose phases Kwant's own `magnetic_gauge` chooses."""

import kwant
import numpy as np

lattice = kwant.lattice.honeycomb(0.738, norbs=1)
system = kwant.Builder()
system[lattice.shape(lambda r: abs(r[0]) < 14 and abs(r[1]) < 6, (0, 0))] = 0
system[lattice.neighbors()] = lambda to, source, sheet: -sheet(to, source)
for sign, hopping in (
    (-1, lambda to, source, left: -left(to, source)),
    (1, lambda to, source, right: -right(to, source)),
):
    lead = kwant.Builder(kwant.TranslationalSymmetry((sign * 0.738, 0)))
    lead[lattice.shape(lambda r: abs(r[1]) < 6, (0, 0))] = 0
    lead[lattice.neighbors()] = hopping
    system.attach_lead(lead)
system = system.finalized()

phases = kwant.physics.magnetic_gauge(system)(lambda r: 0.004 * np.exp(-((r[0] / 4) ** 2)), 0, 0)
energy, params = 0.2, dict(zip(("sheet", "left", "right"), phases, strict=True))
