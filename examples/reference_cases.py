"""Judge a solver of your own on the reference cases. Here it is the network with another split of the phases."""

import valleybench as vb
from valleybench.testing import assert_checks, judge_solver


def my_solver(problem, mesh):
    return vb.network.solve(problem, mesh, alpha=0.5).conductance


checks = judge_solver(my_solver, cases=["bumps", "all-fields", "gap-walls"])
for check in checks:
    print(f"{check.quantity}: {check.value:.7g} against {check.reference:.7g}")
assert_checks(checks)
