"""A Gaussian bump in a magnetic field polarises the current, on the network as on real atoms."""

import valleybench as vb

bump = vb.Bump(x=18, y=22, sigma=5, height=1.3)
problem = vb.Problem(units="physical", length=44, width=44.28, energy=140, magnetic_field=1.5, strain=bump)
for solver in ("network", "tightbinding"):
    result = vb.solve(problem, solver, 0.246)
    print(f"{solver}: g = {result.valley_mean.conductance:.3f}, polarisation {result.valley_polarisation:+.3f}")
