"""The referee: the Dirac equation in plane waves across the sheet, integrated along it.

It shares no numerical code with the network or the honeycomb, so that one mistake cannot agree with itself.
In the eigenbasis of σx, where u moves right and v moves left in the contacts,

    ∂x u = i(E − V + Ax) u + (q − Ay − iμ) v
    ∂x v = (q − Ay + iμ) u − i(E − V − Ax) v
"""

import math
import time
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np
from scipy import fft, linalg, special

from ..problems import Field, MeshWarning, Problem, Result, ScatteringMatrix, Texture, UnsupportedError
from ..problems.mesh_limits import checked_default, require_memory, warn_if_walls_leak
from ..problems.model import Array, require_positive
from ..problems.problem import FIELDS
from ..problems.solving import checked_solve

# A transfer matrix becomes a scattering matrix before it has grown by e to this power.
_MAX_GROWTH = 6.0
# The default mesh keeps (matrix exponentials) × modes³ below this: some seconds of work.
DEFAULT_WORK = 4e8


def solve(problem: Problem, mesh: float | None = None, *, scattering_matrix: bool = False) -> Result:
    """The conductance of one valley, with about W/`mesh` transverse modes, so that |q| < π/`mesh`."""
    mesh = checked_default(problem, default_mesh(problem)) if mesh is None else require_positive("mesh", mesh)
    return checked_solve(partial(_calculate, mesh, scattering_matrix), problem, one_valley=True)


def _calculate(mesh: float, scattering_matrix: bool, problem: Problem) -> Result:
    start = time.perf_counter()
    basis = _Basis(problem, mesh)
    _warn_if_coarse(problem, basis.mesh)
    warn_if_walls_leak(problem, basis.mesh, 4)
    total, gain = _chained(_pieces(basis))
    return Result(
        solver="continuum",
        conductance=float(np.sum(np.abs(total.t) ** 2)),
        length=problem.length,
        width=problem.width,
        mesh=basis.mesh,
        edges=problem.edges,
        amplitudes=total.t,
        gain=gain,
        scattering_matrix=ScatteringMatrix(total.r, total.t, total.r_prime, total.t_prime, basis.q)
        if scattering_matrix
        else None,
        notes=("walls are a finite mass here, which grows as the mesh shrinks",) if problem.wall else (),
        seconds=time.perf_counter() - start,
    )


def default_mesh(problem: Problem) -> float:
    """A mesh for about 1e-6 on smooth fields and 1e-4 on steps, unless the sheet is too large for that."""
    texture = problem.texture()
    # Steps, and fields at an infinite-mass edge, converge algebraically.
    per_length = 14 if texture.sharp else 5 if problem.edges != "periodic" or problem.wall else 4
    shift = abs(problem.flux_density) * problem.length / 2
    modes = problem.width * (per_length / problem.resolution() + shift / math.pi)
    while modes > 9 and work(problem, problem.width / modes, texture) > DEFAULT_WORK:
        modes *= 0.95
    return problem.width / _mode_count(problem, problem.width / modes)


def work(problem: Problem, mesh: float, texture: Texture) -> float:
    """The cost of a solve, as matrix exponentials times modes³."""
    steps = 2 * (len(texture.breaks) + 1) if texture.layered and not problem.flux_density else 2 * problem.length / mesh
    return steps * (problem.width / mesh) ** 3


def estimate_memory(problem: Problem, mesh: float) -> float:
    """The bytes that `solve` needs at its peak."""
    return 16 * 16 * (2 * problem.width / mesh) ** 2 + 100 * problem.length / mesh


def samples(problem: Problem, mesh: float) -> Iterator[Array]:
    """Every value of the fields that `solve` uses."""
    basis = _Basis(problem, mesh)
    for start, end, steps in basis.strips():
        yield from basis.harmonics(np.array([(start + end) / 2]) if steps == 0 else _gauss_points(start, end, steps))


def _warn_if_coarse(problem: Problem, mesh: float) -> None:
    """The basis must reach beyond every wave that propagates, wherever the magnetic field has shifted it."""
    needed = 1.25 * problem.largest_wavenumber() + abs(problem.flux_density) * problem.length / 2
    if math.pi / mesh < needed:
        message = (
            f"the referee's modes end at |q| = {math.pi / mesh:.3g}, and the waves reach {needed:.3g}; "
            f"a mesh of {1 / needed:.2g} would do"
        )
        warnings.warn(message, MeshWarning, stacklevel=3)


def _mode_count(problem: Problem, mesh: float) -> int:
    return 2 * max(1, round((problem.width / mesh - 1) / 2 + 1e-9)) + 1


class _Basis:
    """The transverse modes, and the matrix of the equations above in them."""

    def __init__(self, problem: Problem, mesh: float) -> None:
        if problem.edges == "open":
            raise UnsupportedError('edges: "open" edges have no Dirac counterpart; use "infinite-mass" or "periodic"')
        require_memory("the continuum referee", mesh, lambda h: estimate_memory(problem, h))
        self.problem, self.count = problem, _mode_count(problem, mesh)
        self.mesh = problem.width / self.count
        self.fields = [problem.field(name) for name in FIELDS]
        self.texture = problem.texture()
        self.periodic = problem.edges == "periodic"
        n = np.arange(self.count)
        if self.periodic:
            self.q = 2 * np.pi * (n - self.count // 2 + problem.twist - round(problem.twist)) / problem.width
        else:
            self.q = np.pi * (n + 0.5) / problem.width
        self.differences, self.sums = n[:, None] - n, n[:, None] + n + 1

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
        problem = self.problem
        cells = fft.next_fast_len(max(8192, 32 * self.count) if self.texture.sharp else max(2048, 8 * self.count))
        edges = np.linspace(0, problem.width, cells + 1)
        centres = (edges[:-1] + edges[1:]) / 2
        size = cells if self.periodic else 2 * cells
        k = np.r_[0 : 2 * self.count, -2 * self.count : 0]

        def transform(values: Array) -> Array:
            return fft.fft(values, size)[:, k] * np.exp(-1j * np.pi * k / size) / cells

        result = np.zeros((len(x), len(FIELDS), len(k)), complex)
        for index, field in enumerate(self.fields):
            if field and field.texture.sharp:
                result[:, index] = transform(self._line_means(field, x, edges)) / np.sinc(k / size)
            elif field:
                result[:, index] = transform(field.on_grid(x, centres))
        # This profile lets as much of a wave into the wall as it keeps out in front, so the wall stays where it is.
        height = 0.8 / self.mesh
        for sign, depth in problem.wall_depths(x, centres, 10 / height):
            result[:, 1] += transform(sign * height * special.expit(2 * height * depth))
        if problem.flux_density:
            uniform = transform(np.ones((1, cells))) * np.sinc(k / size)
            result[:, 3] += problem.flux_density * (x[:, None] - problem.length / 2) * uniform
        return result

    def _line_means(self, field: Field, x: Array, y_edges: Array) -> Array:
        """Means along y at fixed x, which place a step exactly. They are taken over slivers around each x."""
        half = min(1e-4 * self.mesh, np.diff(np.r_[0, x, self.problem.length]).min() / 4)
        if half < 1e-12 * self.problem.length:
            return field.on_grid(x, (y_edges[:-1] + y_edges[1:]) / 2)
        return field.cell_means((x[:, None] + [-half, half]).ravel(), y_edges)[::2]

    def generator(self, harmonics: Array) -> Array:
        """The matrix M of ∂x (u, v) = M (u, v), from one x of `harmonics`."""
        potential, mass, ax, ay = harmonics
        if self.periodic:
            uu, vv, uv = (part[self.differences] for part in (ax - potential, ax + potential, -ay - 1j * mass))
        else:
            # u ∝ cos qy and v ∝ i sin qy; a wall of negative mass exchanges the two.
            sign = self.problem.valley
            uu = self._between_alike(ax - potential, sign)
            vv = self._between_alike(ax + potential, -sign)
            uv = -self._between_unlike(ay, sign) - 1j * self._between_unlike(mass, sign)
        energy = self.problem.wavenumber * np.eye(self.count)
        uv = uv + np.diag(self.q)
        return np.block([[1j * (uu + energy), uv], [uv.conj().T, 1j * (vv - energy)]])

    def _between_alike(self, harmonics: Array, sign: int) -> Array:
        """⟨cos|f|cos⟩ for sign 1, ⟨sin|f|sin⟩ for sign −1."""
        return harmonics.real[self.differences] + sign * harmonics.real[self.sums]

    def _between_unlike(self, harmonics: Array, sign: int) -> Array:
        """⟨cos|f|i sin⟩ for sign 1, ⟨i sin|f|cos⟩ for sign −1."""
        return 1j * (harmonics.imag[self.differences] - sign * harmonics.imag[self.sums])


def _gauss_points(start: float, end: float, steps: int) -> Array:
    offsets = 0.5 + np.array([-1, 1]) * math.sqrt(3) / 6
    return start + (end - start) / steps * (np.arange(steps)[:, None] + offsets).ravel()


def _pieces(basis: _Basis) -> Iterator[ScatteringMatrix]:
    """Scattering matrices of consecutive parts of the sheet."""
    for start, end, steps in basis.strips():
        if steps == 0:
            yield _repeated(basis.generator(basis.harmonics(np.array([(start + end) / 2]))[0]) * (end - start))
            continue
        dx = (end - start) / steps
        harmonics = basis.harmonics(_gauss_points(start, end, steps))
        transfer, growth = None, 0.0
        for pair in zip(harmonics[::2], harmonics[1::2], strict=True):
            first, second = (dx * basis.generator(part) for part in pair)
            # Fourth-order Magnus.
            exponent = (first + second) / 2 + math.sqrt(3) / 12 * (second @ first - first @ second)
            rate = _growth(exponent)
            if transfer is not None and growth + rate > _MAX_GROWTH:
                yield _from_transfer(transfer)
                transfer, growth = None, 0.0
            if rate > _MAX_GROWTH:
                yield _repeated(exponent)
            else:
                transfer = linalg.expm(exponent) if transfer is None else linalg.expm(exponent) @ transfer
                growth += rate
        if transfer is not None:
            yield _from_transfer(transfer)


def _chained(pieces: Iterator[ScatteringMatrix]) -> tuple[ScatteringMatrix, float]:
    """The pieces in series, and the highest intensity that noise builds up between them as they are added."""
    total, rng, gain = next(pieces), np.random.default_rng(0), 0.0
    noise = np.zeros(len(total.t), complex)
    for piece in pieces:
        noise += np.exp(2j * np.pi * rng.random(len(noise)))
        noise = np.linalg.solve(np.eye(len(noise)) - total.r_prime @ piece.r, noise)
        gain = max(gain, float(np.vdot(noise, noise).real))
        total, noise = _in_series(total, piece), piece.t @ noise
    return total, gain


def _growth(exponent: Array) -> float:
    """A bound on ln |exp(exponent)|, from the Hermitian part."""
    return float(np.abs(exponent + exponent.conj().T).sum(axis=0).max() / 2)


def _repeated(exponent: Array) -> ScatteringMatrix:
    """The scattering matrix of exp(exponent), by doubling a part short enough to be well conditioned."""
    doublings = math.ceil(math.log2(max(1, _growth(exponent) / _MAX_GROWTH)))
    piece = _from_transfer(linalg.expm(exponent / 2**doublings))
    for _ in range(doublings):
        piece = _in_series(piece, piece)
    return piece


def _from_transfer(transfer: Array) -> ScatteringMatrix:
    n = len(transfer) // 2
    back = np.linalg.inv(transfer[n:, n:])
    reflected = -back @ transfer[n:, :n]
    return ScatteringMatrix(reflected, transfer[:n, :n] + transfer[:n, n:] @ reflected, transfer[:n, n:] @ back, back)


def _in_series(a: ScatteringMatrix, b: ScatteringMatrix) -> ScatteringMatrix:
    echoes = np.linalg.inv(np.eye(len(a.r)) - b.r @ a.r_prime)
    returning, entering = echoes @ (b.r @ a.t), echoes @ b.t_prime
    onward = b.t @ a.r_prime
    return ScatteringMatrix(
        a.r + a.t_prime @ returning, b.t @ a.t + onward @ returning, b.r_prime + onward @ entering, a.t_prime @ entering
    )
