"""The share of the transmission that changes valley, from atomically sharp to smooth disorder. Here a = 1."""

import valleybench as vb

problem = vb.Problem(length=26, width=48, potential=vb.Correlated(K0=0.005, xi=1, seed=1))
table = vb.sweep(problem, {"xi": [0.3, 0.6, 1, 2]}, draws=10, solvers="tightbinding", mesh=1)
print(vb.summarise(table, "intervalley_transmission"))
