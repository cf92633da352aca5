"""An armchair ribbon that runs along y, in ångström and meV, with a positive hopping and doped leads."""

import kwant

lattice = kwant.lattice.honeycomb(2.46, norbs=1)
system = kwant.Builder()
system[lattice.shape(lambda r: 0 <= r[0] < 70 and 0 <= r[1] < 90, (5, 5))] = 0
system[lattice.neighbors()] = 2800
for direction, onsite in (((1, -2), -500), ((-1, 2), -350)):
    lead = kwant.Builder(kwant.TranslationalSymmetry(lattice.vec(direction)))
    lead[lattice.shape(lambda r: 0 <= r[0] < 70, (5, 5))] = onsite
    lead[lattice.neighbors()] = 2800
    system.attach_lead(lead)
system = system.finalized()

energy, params, units = 200, {}, {"length_unit": "Å", "energy_unit": "meV"}
