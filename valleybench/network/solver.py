"""Solve a problem on the network."""

import math
import time
from functools import cache, partial, reduce
from typing import Any

import loky
import numpy as np
from scipy import linalg

from ..problems import Problem, ProblemError, Result, SolveError, UnsupportedError
from ..problems.mesh_limits import checked_default, require_memory
from ..problems.model import Array, require_choice
from ..problems.solving import checked_solve
from . import dissection, modes, slices
from .lattice import Network, build_network, node_counts

METHODS = ("dissection", "slices", "transfer")

# A default mesh is coarsened until the sheet has at most this many nodes.
DEFAULT_NODES = 1_000_000


def default_mesh(problem: Problem) -> float:
    """About a tenth of the shortest length in the problem, chosen to fit the sheet."""
    area = problem.length * problem.width
    return fitted_mesh(problem, max(problem.resolution() / 10, math.sqrt(area / DEFAULT_NODES)))


def fitted_mesh(problem: Problem, target: float, slack: float = 0.15) -> float:
    """The link length within the share `slack` of `target` that best fits the length, and then the steps along it."""
    usual = node_counts(problem, target)[1]
    reach = min(500, math.floor(slack * usual / 2 + 0.5))
    rows = usual + 2 * np.arange(-reach, reach + 1)
    rows = rows[rows > 0]
    breaks = [x for x in problem.texture().breaks[:200] if 0 < x < problem.length]
    columns = np.outer([problem.length, *breaks], rows / problem.width)
    misfits = np.round(np.abs(columns - np.round(columns)), 6)
    return float(problem.width / rows[np.lexsort((np.abs(rows - usual), misfits.max(axis=0) > 0, misfits[0]))[0]])


def estimate_memory(
    problem: Problem, mesh: float, *, scattering_matrix: bool = False, method: str = "dissection", threads: int = 1
) -> float:
    """The bytes that `solve` needs at its peak."""
    columns, rows = node_counts(problem, mesh)
    nodes, block = float(columns) * rows, 16 * (rows / 2) ** 2
    work = dissection.memory(columns, rows, scattering_matrix, threads) if method == "dissection" else 30 * block
    return max(100 * nodes, 24 * nodes + max(work, (14 if scattering_matrix else 4) * block))


def require_fit(problem: Problem, mesh: float, **options: Any) -> None:
    require_memory("the network", mesh, lambda l: estimate_memory(problem, l, **options), options.get("threads", 1))


def solve(
    problem: Problem,
    mesh: float | None = None,
    *,
    scattering_matrix: bool = False,
    method: str = "dissection",
    sampling: str = "links",
    alpha: float = 0.0,
    threads: int | None = None,
) -> Result:
    """The conductance of one valley, on a network with links of length `mesh`.

    scattering_matrix: also give r, t, r′ and t′ in the contacts' modes.
    method: "dissection"; "slices", recursion on scattering matrices; or "transfer", the paper's stabilised product.
    sampling: "links", cell means on each link; or "loop-centres", the paper's point values.
    alpha: the share of the phase (E − V)l on the vertical links (the paper's App. C).
    threads: the cores for one large sample; all by default.
    """
    require_choice("method", method, METHODS)
    cores = loky.cpu_count() if threads is None else threads
    if not isinstance(cores, int) or cores < 1:
        raise ProblemError(f"threads: {threads!r} is not allowed; give a whole number from 1")
    mesh = checked_default(problem, default_mesh(problem)) if mesh is None else mesh
    require_fit(problem, mesh, scattering_matrix=scattering_matrix, method=method, threads=cores)
    calculate = partial(_calculate, mesh, scattering_matrix, method, sampling, alpha, cores)
    return checked_solve(calculate, problem, one_valley=True)


def _calculate(
    mesh: float, scattering_matrix: bool, method: str, sampling: str, alpha: float, cores: int, problem: Problem
) -> Result:
    _warm_up()
    start = time.perf_counter()
    network = build_network(problem, mesh, sampling, alpha)
    try:
        ports = None
        if method == "dissection" and scattering_matrix:
            ports, gain = dissection.scattering(network, cores)
        else:
            # The slower methods take their gain from here too.
            t, gain = dissection.transmission(network, cores)
        if method != "dissection":
            ports = slices.by_recursion(network) if method == "slices" else slices.by_transfer_matrices(network)
        t = t if ports is None else ports.t
    except np.linalg.LinAlgError:
        raise SolveError("the energy lies exactly on a bound state of the network; shift it slightly") from None
    return Result(
        solver="network",
        conductance=float(np.vdot(t, t).real),
        length=network.problem.length,
        width=problem.width,
        mesh=network.mesh,
        edges=problem.edges,
        amplitudes=t,
        gain=gain,
        scattering_matrix=modes.in_mode_basis(network, ports) if ports and scattering_matrix else None,
        seconds=time.perf_counter() - start,
    )


@cache
def _warm_up() -> None:
    """Compile the kernels or read them from Numba's cache, so that this is not timed as part of a solve."""
    dissection.transmission(build_network(Problem(length=16, width=16), 1.0), threads=1)
    # Once glibc has seen a block this large freed, it keeps smaller ones for reuse. Otherwise it hands them back to the
    # system after every solve, and page faults take a third of the time of a small one.
    np.empty(30_000_000, np.uint8)


def transfer_matrix(
    problem: Problem, mesh: float, *, basis: str = "ports", sampling: str = "links", alpha: float = 0.0
) -> Array:
    """The paper's Y (`basis="ports"`) or T (`basis="modes"`), as the plain product over slices.

    It takes (right-going, left-going) amplitudes at x = 0 to those at x = L. Its entries grow exponentially with the
    length, so it is refused once rounding has spoilt it; `solve(method="transfer")` is the stabilised product.
    """
    require_choice("basis", basis, ("ports", "modes"))
    require_fit(problem, mesh, method="transfer")
    network = build_network(problem, mesh, sampling, alpha)
    transfer = reduce(_checked_product, slices.column_transfers(network))
    if basis == "ports":
        return transfer
    left, right = (_both_directions(network, column) for column in (0, network.shape[0]))
    return right.conj().T @ transfer @ left


def _checked_product(product: Array, transfer: Array) -> Array:
    product = transfer @ product
    if np.abs(product).max() > 1e6:
        raise UnsupportedError(
            "the transfer matrix of this sheet has entries over 1e6, so rounding would hide the open channels; "
            'take a shorter sheet, or use solve(method="transfer"), which is stabilised'
        )
    return product


def _both_directions(network: Network, column: int) -> Array:
    return linalg.block_diag(modes.port_modes(network, column, True), modes.port_modes(network, column, False))
