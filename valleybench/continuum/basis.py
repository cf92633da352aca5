"""The Dirac equation in transverse modes.

In the eigenbasis of σx, where u moves right and v moves left in the contacts,

    ∂x u = i(E − V + Ax) u + (q − Ay − iμ) v
    ∂x v = (q − Ay + iμ) u − i(E − V − Ax) v
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
from scipy import fft, special

from .._typing import Array
from ..problems import Field, Problem, Texture


def mode_count(problem: Problem, mesh: float) -> int:
    return 2 * max(1, round((problem.width / mesh - 1) / 2 + 1e-9)) + 1


def cell_count(modes: float, texture: Texture) -> int:
    """The least number of cells across the sheet on which the fields are sampled."""
    return math.ceil(max(8192, 32 * modes) if texture.sharp else max(2048, 8 * modes))


class Basis(ABC):
    """Orthonormal functions of y for u and for v, and the matrix of the equations above in them.

    count: W over the mesh. The functions resolve |q| < π/mesh.
    sizes: how many functions u has, and how many v.
    least_q: about the smallest transverse wave number of a mode.
    stiff: whether the highest modes decay within a small part of the mesh.
    """

    sizes: tuple[int, int]
    least_q: float
    stiff = False

    def __init__(self, problem: Problem, mesh: float) -> None:
        self.problem, self.count = problem, mode_count(problem, mesh)
        self.mesh = problem.width / self.count
        self.fields = [problem.field("potential"), problem.field("mass"), *map(problem.gauge_field, "xy")]
        self.texture = problem.texture()

    @cached_property
    def largest_wavenumber(self) -> float:
        return self.problem.largest_wavenumber()

    @property
    def reach(self) -> float:
        """How fast the waves that carry the current can turn or decay along x."""
        return self.largest_wavenumber + self.least_q + 1 / self.problem.length

    def strips(self) -> Iterator[tuple[float, float, int]]:
        """(start, end, steps) along x. A strip of 0 steps does not depend on x, and is solved exactly."""
        problem = self.problem
        breaks = sorted({0.0, problem.length, *(x for x in self.texture.breaks if 0 < x < problem.length)})
        for start, end in pairwise(breaks):
            if self.texture.layered and not problem.flux_density:
                yield start, end, 0
                continue
            steps = math.ceil(2 * (end - start) / self.mesh)
            for first in range(0, steps, 32):
                last = min(first + 32, steps)
                yield start + (end - start) * first / steps, start + (end - start) * last / steps, last - first

    def harmonics(self, x: Array) -> Array:
        """[x, field, k]: the expansions across the sheet of V, μ, Ax and Ay, as far as the basis feels them."""
        problem, result = self.problem, np.zeros((len(x), len(self.fields), len(self._uniform)), self._uniform.dtype)
        for index, harmonics in self._terms:
            result[:, index] += harmonics(x)
        if problem.wall:
            result[:, 1] += self._transform(self._wall_mass(x, self._centres))
        if problem.flux_density:
            result[:, 3] += problem.flux_density * (x[:, None] - problem.length / 2) * self._uniform
        return result

    def _wall_mass(self, x: Array, y: Array) -> Array:
        """The finite mass that stands for the walls, on a grid."""
        # This profile lets as much of a wave into the wall as it keeps out in front, so the wall stays where it is.
        height, mass = 0.8 / self.mesh, np.zeros((len(x), len(y)))
        for sign, depth in self.problem.wall_depths(x, y, 10 / height):
            mass += sign * height * special.expit(2 * height * depth)
        return mass

    @abstractmethod
    def generator(self, harmonics: Array) -> Array:
        """The matrix M of ∂x (u, v) = M (u, v), from one x of `harmonics`."""

    def contact_ay(self, side: int) -> Array:
        """The true Ay along a contact, at the cells' centres. A graphene lead continues it."""
        problem, ay = self.problem, self.problem.field("vector_potential_y")
        x = np.array([abs(side * problem.length - 1e-9 * self.mesh)])
        return ay.on_grid(x, self._centres)[0] + problem.flux_density * (x - problem.length / 2)

    def lead_harmonics(self, side: int) -> Array:
        """The `harmonics` of a graphene lead, but for its Ay."""
        potential = self.problem.wavenumber - self.problem.lead_wavenumbers[side]
        return np.outer([potential, self.problem.lead_masses[side], 0, 0], self._uniform)

    @property
    def _cells(self) -> int:
        return int(fft.next_fast_len(cell_count(self.count, self.texture)))

    @property
    @abstractmethod
    def _bounds(self) -> Array:
        """The y at which the cells begin and end."""

    @property
    @abstractmethod
    def _centres(self) -> Array:
        """The point in each cell at which a smooth field is sampled."""

    @abstractmethod
    def _transform(self, values: Array, means: bool = False) -> Array:
        """The harmonics of each row of values at the cells' centres, or of `means` over the cells."""

    @property
    @abstractmethod
    def _uniform(self) -> Array:
        """The harmonics of 1."""

    @cached_property
    def _terms(self) -> list[tuple[int, Callable[[Array], Array]]]:
        """For each term, its field's index and its harmonics as a function of x."""
        points = sum(2 * steps or 1 for *_, steps in self.strips())
        return [
            (index, self._harmonics_of(Field((part,), field.sheet), field.texture.sharp, points))
            for index, field in enumerate(self.fields)
            for part in field.terms
        ]

    def _harmonics_of(self, field: Field, sharp: bool, points: int) -> Callable[[Array], Array]:
        ((factor, term),) = field.terms
        factors = term.separated(field.sheet)
        if factors is None or len(factors[2].low) > points:
            sample = partial(self._line_means, field) if sharp else partial(field.on_grid, y=self._centres)
            return lambda x: self._transform(sample(x), sharp)
        # A sum of a few products takes one transform for each function of y, and none for each x.
        along, weights, across = factors
        values = (across.over(self._bounds) if sharp else across.at(self._centres)).sparse()
        table = factor * (weights @ self._transform(values.T.toarray(), sharp))
        return lambda x: along.at(x).sparse() @ table

    def _line_means(self, field: Field, x: Array) -> Array:
        """Means along y at fixed x, which place a step exactly. They are taken over slivers around each x."""
        half = min(1e-4 * self.mesh, np.diff(np.r_[0, x, self.problem.length]).min() / 4)
        if half < 1e-12 * self.problem.length:
            return field.on_grid(x, self._centres)
        return field.cell_means((x[:, None] + [-half, half]).ravel(), self._bounds)[::2]


def gauss_points(start: float, end: float, steps: int) -> Array:
    offsets = 0.5 + np.array([-1, 1]) * math.sqrt(3) / 6
    return start + (end - start) / steps * (np.arange(steps)[:, None] + offsets).ravel()
