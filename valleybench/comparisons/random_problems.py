"""Seeded random problems, small enough for the referee to solve them almost exactly."""

from typing import Any

import numpy as np

from ..problems import Constriction, Correlated, Gaussian, Problem, Rectangle, Term, Tiles


def random_problem(seed: int) -> Problem:
    """Odd seeds have steps, and every other pair has infinite-mass edges. Half of the sizes fit no mesh."""
    rng = np.random.default_rng([seed, 2008])
    stepped, periodic = seed % 2 == 1, seed % 4 < 2
    length, width = rng.uniform(1.5, 3), rng.uniform(2, 4)
    if rng.random() < 0.5:
        length, width = round(2 * length) / 2, round(width)

    def term(strength: float) -> Term:
        value = strength * rng.uniform(0.4, 1) * rng.choice([-1, 1])
        x, y = rng.uniform(0.25, 0.75, 2) * (length, width)
        if not stepped:
            return Gaussian(x=x, y=y, sigma=rng.uniform(0.35, 0.7), value=value)
        dx, dy = rng.uniform(0.25, 0.5, 2)
        return Rectangle(x=(x - dx, x + dx), y=(y - dy, y + dy), value=value)

    keys: dict[str, Any] = {"potential": [term(1.5)]}
    extra = rng.random()
    if extra < 0.35:
        K0 = rng.uniform(0.2, 1)
        keys["potential"].append(Tiles(size=1, K0=K0, seed=seed) if stepped else Correlated(K0=K0, xi=0.6, seed=seed))
    elif extra < 0.6 and stepped:
        keys["potential"].append(Constriction(opening=rng.uniform(0.6, 1.5), length=rng.uniform(0.5, 1), value=1))
    for name in ("mass", "vector_potential_x", "vector_potential_y"):
        if rng.random() < 0.4:
            keys[name] = term(1)
    if rng.random() < 0.25:
        keys["magnetic_field"] = rng.uniform(-0.6, 0.6)
    if periodic and rng.random() < 0.4:
        keys["twist"] = rng.uniform(-0.5, 0.5)
    edges = "periodic" if periodic else "infinite-mass"
    return Problem(length=length, width=width, energy=rng.uniform(-1.5, 1.5), edges=edges, **keys)
