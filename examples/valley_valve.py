"""A smooth p-n junction blocks a zigzag ribbon with an even number of chains, and not one with an odd number."""

import math

import valleybench as vb

junction = vb.Junction(x=(20, 60), values=(0, 0.16), smoothing=4)
for chains in (20, 21):
    problem = vb.Problem(length=80, width=chains * math.sqrt(3) / 2, energy=0.08, edges="open", potential=junction)
    result = vb.solve(problem, "tightbinding", 1, direction="zigzag", contacts="graphene", lead_doping=(0.08, -0.08))
    print(f"{chains} chains: g = {result.conductance:.3f}")
