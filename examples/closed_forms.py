"""A short, wide sheet at the Dirac point has σ = 1/π and F = 1/3, whatever the magnetic field."""

import math

import valleybench as vb

for field in (0, 1, 2):
    result = vb.solve(vb.Problem(length=1, width=10, magnetic_field=field), "network", 0.025)
    print(f"B = {field}: pi * sigma = {math.pi * result.conductivity:.4f}, 3F = {3 * result.fano:.4f}")
