"""The variance of g in a doped, diffusive sheet: with the valleys apart, and mixed by sharp disorder. Here a = 1."""

import warnings

import valleybench as vb

warnings.simplefilter("ignore", vb.MeshWarning)
smooth = vb.Problem(length=26, width=48, energy=0.5, potential=vb.Correlated(K0=4, xi=1.5, seed=1))
sharp = smooth.replace(energy=0.6, potential=vb.Correlated(K0=0.12, xi=0.25, seed=1))
with vb.Runner() as runner:
    for problem, solver, mesh in ((smooth, "network", 0.5), (sharp, "tightbinding", 1)):
        g = vb.ensemble(problem, 60, solvers=solver, mesh=mesh, runner=runner).conductance
        print(f"{solver}: mean g = {g.mean():.2f}, variance {g.var():.3f}")
