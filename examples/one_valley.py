"""The share of the current that smooth disorder sends into the other valley, against the sheet's length."""

import valleybench as vb

disorder = vb.Correlated(K0=0.05, xi=0.25, seed=1)
problem = vb.Problem(units="physical", length=10, width=14.76, energy=200, contacts="graphene", potential=disorder)
table = vb.sweep(problem, {"length": [10, 30]}, draws=3, solvers="tightbinding", mesh=0.246)
print(vb.summarise(table, "intervalley_transmission"))
