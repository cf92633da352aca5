"""The network's error for the paper's sampling and ours, against the share α of the phase on the vertical links."""

import valleybench as vb

problem = vb.Problem(length=3, width=6, energy=0.5, potential=vb.Correlated(K0=2, xi=0.6, seed=1))
exact = vb.solve(problem, "continuum", 0.17).conductance
for sampling in ("loop-centres", "links"):
    for alpha in (0, 0.5, 1):
        error = vb.solve(problem, "network", 0.1, sampling=sampling, alpha=alpha).conductance - exact
        print(f"{sampling}, alpha = {alpha}: {error:+.1e}")
