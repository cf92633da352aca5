"""The paper's point contact on the network, and on the honeycomb with matched contacts and with the paper's."""

import valleybench as vb

problem = vb.Problem(length=49, width=35, energy=1, potential=vb.Constriction(opening=5, length=8.7, value=1))
for opening in (2, 5, 8):
    print(
        f"opening {opening}: network g ="
        f" {vb.solve(vb.vary(problem, {'opening': opening}), 'network', 0.125).conductance:.3f}"
    )
for contacts in ("ideal", "graphene"):
    result = vb.solve(problem, "tightbinding", 0.25, contacts=contacts)
    print(
        f"opening 5, {contacts} contacts: honeycomb g = {result.conductance:.3f}, share"
        f" {result.intervalley_transmission:.1e}"
    )

flow = vb.network.flow(problem, 0.5)
print(
    f"the largest current density is {flow.current_x.max():.2f}, and every cross-section carries"
    f" {flow.through_cross_sections[0]:.3f}"
)
