"""The result of a problem with a temperature, from solves of the same device at zero temperature.

In linear response, and with no dephasing,

    g(E_F, T) = ∫ g(E) · (−∂f/∂E) dE,        f = 1 / (1 + exp((E − E_F)/kT)).

The shot noise ΣT(1 − T) and the valley-resolved sums are averaged in the same way, on the same energies. So the Fano
factor is a ratio of two means, and a resistance comes from the mean transmissions. A scattering matrix or a wave
function has no such mean.

This module only drives the solves. `thermal_quadrature` chooses the energies, and `thermal_panels` interpolates between
them.
"""

import time
import warnings
from collections.abc import Callable
from dataclasses import astuple, replace

import numpy as np

from .._typing import Array
from ..errors import SolveError, UnsupportedError
from ..problems.problem import Problem
from ..problems.result import Result, ValleyResolved
from .thermal_quadrature import LOOSEST, SHARE_OF_MESH_ERROR, TOLERANCE, Aim, Spectrum

# About how many solves at zero temperature a thermal mean takes. It is more where resonances are many.
SOLVES_PER_THERMAL_MEAN = 50


def solves_needed(problem: Problem) -> int:
    return SOLVES_PER_THERMAL_MEAN if problem.temperature else 1


def bending(problem: Problem, mesh: float) -> float:
    """The share of its energy by which a mesh moves a level, in the mean over both valleys; 0 at zero temperature."""
    return (problem.largest_wavenumber() * mesh) ** 2 / 12 if problem.temperature else 0.0


def aim_of(problem: Problem, bent: float) -> Aim:
    """That of the problem's thermal mean, on a mesh whose `bending` is `bent`."""
    if problem.thermal_tolerance:
        return Aim(problem.thermal_tolerance)
    kinetic = problem.largest_wavenumber() / problem.unit_system.energy_factor if bent else 0.0
    return Aim(min(max(SHARE_OF_MESH_ERROR * bent, TOLERANCE), LOOSEST), bent * kinetic / problem.thermal_energy)


def with_thermal_tolerance(problem: Problem, tolerance: float = TOLERANCE) -> Problem:
    """The problem with this aim on every mesh, unless it has its own."""
    unset = problem.temperature and not problem.thermal_tolerance
    return problem.model_copy(update={"thermal_tolerance": tolerance}) if unset else problem


def require_zero_temperature(problem: Problem, what: str) -> None:
    """Refuse `what` at a temperature, since it belongs to one energy."""
    if problem.temperature:
        raise UnsupportedError(
            f"temperature: {what} belongs to one energy, and has no thermal mean; set temperature = 0, "
            "or use problem.at_energy(E)"
        )


def at_node(energy: float, error: str) -> str:
    """The message for a solve that failed at one energy of the quadrature."""
    return f"the thermal mean needs a solve at energy = {energy:.12g}, which failed: {error}"


def weighted_total(transmissions: Array, errors: Array | float) -> tuple[float, float]:
    """One number for the quadrature to follow in place of g, and its error.

    It is the sum of all transmissions, with weights from 1 to 2. These are uneven, so that current which moves from one
    terminal to another changes the sum too.
    """
    weights = 1 + (np.arange(transmissions.size) ** 2 * (5**0.5 - 1) / 2 % 1).reshape(transmissions.shape)
    return float((weights * transmissions).sum()), float((weights * errors).sum())


def thermal_result(solve: Callable[[Problem], Result], problem: Problem, bent: float) -> Result:
    """The mean of `solve` over the Fermi window. `bent` is the `bending` of its mesh."""
    start, spectrum = time.perf_counter(), Spectrum(problem.thermal_energy)
    results: dict[float, Result] = {}
    warnings_at: dict[float, list[warnings.WarningMessage]] = {}
    quadrature = spectrum.mean(problem.fermi_energy, aim_of(problem, bent))
    while True:
        try:
            energies = next(quadrature)
        except StopIteration as done:
            mean = done.value
            break
        for energy in energies:
            with warnings.catch_warnings(record=True, action="always") as warnings_at[energy]:
                try:
                    result = solve(problem.at_energy(energy))
                except SolveError as error:
                    raise SolveError(at_node(energy, str(error))) from error
            if result.scattering_matrix is not None:
                require_zero_temperature(problem, "the scattering matrix")
            if terminals := result.between_terminals:
                sums = [*_sums(result), *terminals.matrix.ravel()]
                spectrum.tell(energy, *weighted_total(terminals.matrix, terminals.scatter), sums)
            else:
                spectrum.tell(energy, result.conductance, result.precision, _sums(result))
            results[energy] = replace(result, amplitudes=None)
    # One warning will do, and none from the far tails, where a coarse mesh does no harm.
    for warning in next((warnings_at[energy] for energy in mean.carrying if warnings_at[energy]), []):
        warnings.warn(warning.message, stacklevel=4)
    carrying = [results[energy] for energy in mean.carrying]
    # The mean takes its sizes and notes from the solve that carries the most current, or from one that has no Dirac
    # counterpart if there is such a solve.
    main = next((result for result in carrying if not result.dirac_counterpart), carrying[0])
    noise, sums = float(mean.others[0]), mean.others[1:]
    indexed = all(result.valleys is not None for result in carrying)
    blocks = sums[:12].reshape(3, 2, 2)
    conductance, terminals = mean.conductance, main.between_terminals
    if terminals:
        terminals = replace(terminals, matrix=sums[14:].reshape(terminals.matrix.shape), scatter=mean.precision)
        conductance = float(terminals.matrix[1, 0])
    return replace(
        main,
        conductance=conductance,
        between_terminals=terminals,
        precision=mean.precision,
        mean_shot_noise=noise,
        valleys=ValleyResolved(blocks[0], blocks[1], blocks[2], sums[12:14], main.valleys.plus)
        if indexed and main.valleys
        else None,
        notes=main.notes + mean.notes,
        gain=0.0,
        seconds=time.perf_counter() - start,
    )


def _sums(result: Result) -> list[float]:
    """ΣT(1 − T), and then the entries of `valleys`: three 2 × 2 matrices and two counts of channels."""
    valleys = np.zeros(14) if result.valleys is None else np.concatenate(astuple(result.valleys)[:4], axis=None)
    return [result.conductance * (result.fano or 0), *valleys]
