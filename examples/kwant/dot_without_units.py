"""A round dot with two narrow leads at different heights, where a = t = 1."""

import kwant
import numpy as np

lattice = kwant.lattice.honeycomb(norbs=1)
system = kwant.Builder()
system[lattice.shape(lambda r: np.hypot(*r) < 16, (0, 0))] = lambda site: 0.1 * np.tanh(site.pos[1] / 5)
system[lattice.neighbors()] = -1
system.eradicate_dangling()
for sign, (low, high) in ((-1, (-9, 2)), (1, (-3, 7))):
    lead = kwant.Builder(kwant.TranslationalSymmetry((sign, 0)))
    lead[lattice.shape(lambda r, low=low, high=high: low < r[1] < high, (0, 0))] = 0
    lead[lattice.neighbors()] = -1
    system.attach_lead(lead)

energy, params, units = 0.3, {}, {"length_unit": "a", "energy_unit": "t"}
