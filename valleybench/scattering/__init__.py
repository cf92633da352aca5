"""The scattering matrix of any unitary network on a grid, by nested dissection (docs/method.md).

This is the lattices' common engine. It knows no graphene, and none of its names is public.
"""

__all__: list[str] = []
