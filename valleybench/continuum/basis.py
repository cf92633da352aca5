"""The Dirac equation in transverse modes.

In the eigenbasis of σx, where u moves right and v moves left in the contacts,

    ∂x u = i(E − V + Ax) u + (q − Ay − iμ) v
    ∂x v = (q − Ay + iμ) u − i(E − V − Ax) v
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
from scipy import fft, special

from ..problems import Field, Problem
from ..problems.model import Array


def mode_count(problem: Problem, mesh: float) -> int:
    return 2 * max(1, round((problem.width / mesh - 1) / 2 + 1e-9)) + 1


class Basis:
    """The transverse modes, and the matrix of the equations above in them."""

    def __init__(self, problem: Problem, mesh: float) -> None:
        self.problem, self.count = problem, mode_count(problem, mesh)
        self.mesh = problem.width / self.count
        self.fields = [problem.field("potential"), problem.field("mass"), *map(problem.gauge_field, "xy")]
        self.texture = problem.texture()
        self.periodic = problem.edges == "periodic"
        n = np.arange(self.count)
        if self.periodic:
            self.q = 2 * np.pi * (n - self.count // 2 + problem.twist - round(problem.twist)) / problem.width
        else:
            self.q = np.pi * (n + 0.5) / problem.width

    @cached_property
    def largest_wavenumber(self) -> float:
        return self.problem.largest_wavenumber()

    @property
    def reach(self) -> float:
        """How fast the waves that carry the current can turn or decay along x."""
        return self.largest_wavenumber + np.abs(self.q).min() + 1 / self.problem.length

    @cached_property
    def differences(self) -> Array:
        return np.subtract.outer(np.arange(self.count), np.arange(self.count))

    @cached_property
    def sums(self) -> Array:
        return np.add.outer(np.arange(self.count), np.arange(self.count)) + 1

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
        """[x, field, k] = (1/W) ∫ f(x, y) exp(−2πiky/P) dy, where P is W on a cylinder and 2W between walls."""
        problem, result = self.problem, np.zeros((len(x), len(self.fields), 4 * self.count), complex)
        for index, harmonics in self._terms:
            result[:, index] += harmonics(x)
        # This profile lets as much of a wave into the wall as it keeps out in front, so the wall stays where it is.
        height = 0.8 / self.mesh
        for sign, depth in problem.wall_depths(x, self._centres, 10 / height):
            result[:, 1] += self._transform(sign * height * special.expit(2 * height * depth))
        if problem.flux_density:
            result[:, 3] += problem.flux_density * (x[:, None] - problem.length / 2) * self._uniform
        return result

    @cached_property
    def _edges(self) -> Array:
        cells = max(8192, 32 * self.count) if self.texture.sharp else max(2048, 8 * self.count)
        return np.linspace(0, self.problem.width, fft.next_fast_len(cells) + 1)

    @property
    def _centres(self) -> Array:
        return (self._edges[:-1] + self._edges[1:]) / 2

    def _transform(self, values: Array, means: bool = False) -> Array:
        """From values at the cells' centres, or from their `means`, which have lost a factor sinc."""
        cells, k = len(self._edges) - 1, np.r_[0 : 2 * self.count, -2 * self.count : 0]
        size = cells if self.periodic else 2 * cells
        half = fft.rfft(values, size)[:, np.abs(k)]
        return np.where(k < 0, half.conj(), half) * (np.exp(-1j * np.pi * k / size) / cells / np.sinc(means * k / size))

    @cached_property
    def _uniform(self) -> Array:
        """The harmonics of 1."""
        k = np.r_[0 : 2 * self.count, -2 * self.count : 0]
        return 1.0 * (k == 0) if self.periodic else np.sinc(k / 2) * np.exp(-0.5j * np.pi * k)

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
        values = across.over(self._edges) if sharp else across.at(self._centres)
        table = factor * (weights @ self._transform(values.T.toarray(), sharp))
        return lambda x: along.at(x) @ table

    def _line_means(self, field: Field, x: Array) -> Array:
        """Means along y at fixed x, which place a step exactly. They are taken over slivers around each x."""
        half = min(1e-4 * self.mesh, np.diff(np.r_[0, x, self.problem.length]).min() / 4)
        if half < 1e-12 * self.problem.length:
            return field.on_grid(x, self._centres)
        return field.cell_means((x[:, None] + [-half, half]).ravel(), self._edges)[::2]

    def contact_gauge(self, side: int) -> tuple[float, tuple[Array, Array] | None]:
        """The true Ay at a contact: its mean on a cylinder, and the matrices in u and v of the rest's integral."""
        problem, ay = self.problem, self.problem.field("vector_potential_y")
        x = np.array([abs(side * problem.length - 1e-9 * self.mesh)])
        values = ay.on_grid(x, self._centres)[0] + problem.flux_density * (x - problem.length / 2)
        flux = float(values.mean()) if self.periodic else 0.0
        phases = (np.cumsum(values - flux) - (values - flux) / 2) * self._edges[1]
        if np.abs(phases).max() < 1e-11:
            return flux, None
        harmonics, sign = self._transform(phases[None])[0], problem.valley
        if self.periodic:
            return flux, (harmonics[self.differences],) * 2
        return flux, (self._between_alike(harmonics, sign), self._between_alike(harmonics, -sign))

    def generator(self, harmonics: Array) -> Array:
        """The matrix M of ∂x (u, v) = M (u, v), from one x of `harmonics`."""
        potential, mass, ax, ay = harmonics
        n, sign = self.count, self.problem.valley
        matrix = np.zeros((2 * n, 2 * n), complex)
        uu, uv, vv = matrix[:n, :n], matrix[:n, n:], matrix[n:, n:]
        if self.periodic:
            uu[:], vv[:], uv[:] = (part[self.differences] for part in (ax - potential, ax + potential, -ay - 1j * mass))
        else:
            # u ∝ cos qy and v ∝ i sin qy; a wall of negative mass exchanges the two.
            uu[:], vv[:] = self._between_alike(ax - potential, sign), self._between_alike(ax + potential, -sign)
            if ay.any() or mass.any():
                uv[:] = -self._between_unlike(ay, sign) - 1j * self._between_unlike(mass, sign)
        diagonal = np.diag_indices(n)
        uu[diagonal] += self.problem.wavenumber
        vv[diagonal] -= self.problem.wavenumber
        uv[diagonal] += self.q
        uu *= 1j
        vv *= 1j
        matrix[n:, :n] = uv.conj().T
        return matrix

    def _between_alike(self, harmonics: Array, sign: int) -> Array:
        """⟨cos|f|cos⟩ for sign 1, ⟨sin|f|sin⟩ for sign −1."""
        return harmonics.real[self.differences] + sign * harmonics.real[self.sums]

    def _between_unlike(self, harmonics: Array, sign: int) -> Array:
        """⟨cos|f|i sin⟩ for sign 1, ⟨i sin|f|cos⟩ for sign −1."""
        return 1j * (harmonics.imag[self.differences] - sign * harmonics.imag[self.sums])


def gauss_points(start: float, end: float, steps: int) -> Array:
    offsets = 0.5 + np.array([-1, 1]) * math.sqrt(3) / 6
    return start + (end - start) / steps * (np.arange(steps)[:, None] + offsets).ravel()
