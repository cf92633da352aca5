"""T(q) of a clean sheet at E·L = 7.85 and E·l = 0.28, beside the closed form."""

import numpy as np

import valleybench as vb
from valleybench.continuum.closed_forms import sheet_transmission

smatrix = vb.solve(
    vb.Problem(length=1, width=4, energy=7.85), "network", 1 / 28, scattering_matrix=True
).scattering_matrix
for q, T in zip(smatrix.momenta, np.abs(np.diag(smatrix.t)) ** 2, strict=True):
    if 0 <= q < 10:
        print(f"q = {q:5.2f}: T = {T:.4f}, exact {sheet_transmission(q, 1, 7.85):.4f}")
