"""The first two steps of a point contact between undoped leads, which are π/E apart."""

import numpy as np

import valleybench as vb

barrier = vb.Constriction(opening=1, length=17, value=1)
problem = vb.Problem(length=35, width=35, energy=1, contacts="graphene", potential=barrier)
table = vb.sweep(problem, {"opening": np.arange(1, 7, 0.5)}, mesh=0.35)
print(table[["opening", "conductance"]])
