"""The paper's conductivity against disorder strength, on 60 × 300 nodes, for square and rhombic tiles."""

import valleybench as vb

with vb.Runner() as runner:
    for shape in ("square", "rhombic"):
        problem = vb.Problem(length=6, width=30, potential=vb.Tiles(size=1, K0=1, seed=1, shape=shape))
        print(shape, vb.summarise(vb.sweep(problem, {"K0": [1, 4, 10]}, draws=10, mesh=0.1, runner=runner)), sep="\n")
