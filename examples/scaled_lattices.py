"""The Hall plateau across a p-n junction at 20 T: how far can the lattice be scaled?"""

import valleybench as vb

junction = vb.Junction(x=(27, 33), values=(0, 160), smoothing=3)
ribbon = vb.Problem(
    units="physical", length=60, width=59.04, energy=80, magnetic_field=20, edges="open", potential=junction
)
found = vb.scaling(ribbon, factors=(2, 4, 8), within=0.02)
print(*found.findings, sep="\n")
