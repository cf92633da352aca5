"""What vacancies do to a real sheet, which one valley cannot show."""

import valleybench as vb

vacancies = vb.Vacancies(concentration=2e-4, seed=1)
problem = vb.Problem(units="physical", length=30, width=22, energy=250, contacts="graphene", defect=vacancies)
table = vb.sweep(problem, {"concentration": [0, 2e-4, 1e-3]}, draws=3, solvers="tightbinding")
print(vb.summarise(table, "conductance"))
print(vb.summarise(table, "intervalley_transmission"))
