"""With one valley, the conductivity of a disordered sheet grows with its size."""

import valleybench as vb

with vb.Runner() as runner:
    for length in (8, 16, 32):
        problem = vb.Problem(length=length, width=3 * length, potential=vb.Correlated(K0=2, xi=1, seed=1))
        table = vb.ensemble(problem, 12, mesh=0.2, runner=runner)
        print(
            f"L = {length}: sigma = {table.conductivity.mean():.2f} +- {table.conductivity.sem():.2f}, F ="
            f" {table.fano.mean():.2f}"
        )
