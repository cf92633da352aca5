"""Sharp disorder localises the honeycomb, and not the single valley. Here a = 1."""

import warnings

import valleybench as vb

# Disorder this strong and sharp is meant to take the honeycomb out of its Dirac cones.
warnings.simplefilter("ignore", vb.MeshWarning)
for length in (6.5, 13, 26):
    problem = vb.Problem(length=length, width=24 * length / 13, potential=vb.Correlated(K0=4, xi=0.3, seed=1))
    sigma = [vb.solve(problem, solver, mesh).conductivity for solver, mesh in (("network", 0.125), ("tightbinding", 1))]
    print(f"L = {length}: network {sigma[0]:.3f}, honeycomb {sigma[1]:.3f}")
