"""A constriction with Anderson disorder, filled from a template, whose leads are oblique and have a bearded edge."""

import kwant
import numpy as np

lattice = kwant.lattice.honeycomb(0.246, norbs=1)
template = kwant.Builder(kwant.TranslationalSymmetry(*lattice.prim_vecs))
template[lattice.a(0, 0)] = template[lattice.b(0, 0)] = lambda site, w: w * kwant.digest.gauss(repr(site))
template[lattice.neighbors()] = -2.8
along = np.array(lattice.vec((0, 1))) / 0.246
across = np.array([-along[1], along[0]])

system = kwant.Builder()
system.fill(template, lambda s: abs(u := s.pos @ along) < 5 and abs(s.pos @ across) < min(3.2, 1.5 + u**2 / 5), (0, 0))
for sign in (-1, 1):
    lead = kwant.Builder(kwant.TranslationalSymmetry(lattice.vec((0, 2 * sign))))
    lead.fill(template.substituted(w="none"), lambda site: abs(site.pos @ across) < 3.2, (0, 0))
    system.attach_lead(lead)

energy, params = 0.6, {"w": 0.2, "none": 0}
