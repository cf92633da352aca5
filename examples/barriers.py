"""Split the honeycomb's distance from the network into its three parts, for a sharp barrier and a smooth one."""

import valleybench as vb

for smoothing in (0, 0.3):
    barrier = vb.Constriction(opening=2, length=2, value=1, smoothing=smoothing)
    budget = vb.difference_budget(vb.Problem(length=6, width=6, energy=1, potential=barrier), a=0.17, l=0.17)
    print(
        f"smoothing {smoothing}: mesh {budget.mesh_part:+.1e}, lattice {budget.lattice_part:+.1e}, intervalley"
        f" {budget.intervalley_part:+.1e}"
    )
