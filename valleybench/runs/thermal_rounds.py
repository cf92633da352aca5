"""Solve tasks at a finite temperature, as thermal means of solves at zero temperature.

The quadrature is adaptive, so the solves come in rounds. Each thermal mean is a generator: it yields the energies (the
nodes) that it needs next, and is resumed once they are solved. Tasks that differ only in the Fermi energy share their
nodes.
"""

from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np

from ..problems.fields.density import density_notes
from ..problems.valley_mean import OneValley, mean_of_valleys, polarisation
from ..solvers import solver_named
from ..solving.thermal import aim_of, at_node, weighted_total
from ..solving.thermal_quadrature import Aim, Spectrum
from .tasks import FLAGS, Record, Task, failure

# Enough devices at once to keep the workers busy, and few enough for their fits to stay small.
_DEVICES_AT_ONCE = 32


@dataclass(eq=False)
class _Device:
    """The zero-temperature solves shared by tasks that differ only in the Fermi energy.

    task: any one of those tasks.
    records: the solves so far, by energy.
    timed: the energies whose solving time has already been counted in some row.
    """

    task: Task
    spectrum: Spectrum
    records: dict[float, Record] = field(default_factory=dict)
    timed: set[float] = field(default_factory=set)

    def at_energy(self, energy: float) -> Task:
        return replace(self.task, problem=self.task.problem.at_energy(energy), labels={"thermal_node": energy})

    def tell(self, energy: float, record: Record) -> None:
        self.records[energy] = record
        if record["status"] == "ok":
            g, reflected = record["conductance"], record.get("near_reflection", 0)
            sums = [g * record.get(share, 0) for share in ("fano", "intervalley_transmission")]
            sums += [reflected, reflected * record.get("intervalley_reflection", 0)]
            sums.append(g * record.get("valley_polarisation", 0))
            followed = g, record["precision"]
            if "transmissions" in record:
                followed = weighted_total(matrix := np.array(record["transmissions"]), record["precision"])
                sums += matrix.ravel().tolist()
            self.spectrum.tell(energy, *followed, sums)


_Node = tuple[_Device, float]
# A row's record and, if it succeeded, one of the zero-temperature tasks behind it, for the cross-check.
_Outcome = tuple[Record, Task | None]
_NodeRequests = Generator[list[_Node], None, _Outcome]


def solve_thermal_tasks(
    tasks: Iterable[tuple[int, Task]], solve: Callable[[list[Task]], list[Record]]
) -> Iterator[tuple[int, Record, Task | None]]:
    """Yield each task's number, its record and a typical zero-temperature task (None if it failed).

    `solve` is called once a round, with the zero-temperature tasks of that round, and returns their records.
    """
    families: dict[tuple[str, float], list[tuple[int, Task]]] = {}
    for index, task in tasks:
        try:
            task = _with_leads_stated(task)
            kT = task.problem.thermal_energy
            key = _without_extras(replace(task, problem=task.problem.at_energy(kT))).key()
        except Exception as error:  # Identifying a user's function runs it.
            yield index, failure(error), None
        else:
            families.setdefault((key, kT), []).append((index, task))
    waiting = iter(families.values())
    while group := list(islice(waiting, _DEVICES_AT_ONCE)):
        requests: dict[int, _NodeRequests] = {}
        for family in group:
            first = _without_extras(family[0][1])
            valleys = first, replace(first, problem=first.problem.other_valley())
            devices = [_Device(task, Spectrum(task.problem.thermal_energy)) for task in valleys]
            requests |= {index: _thermal_record(task, *devices) for index, task in family}
        while requests:
            wanted: dict[_Node, None] = {}
            for index in list(requests):
                try:
                    wanted |= dict.fromkeys(next(requests[index]))
                except StopIteration as done:
                    del requests[index]
                    yield index, done.value[0], done.value[1]
            nodes = [(device, energy) for device, energy in wanted if energy not in device.records]
            records = solve([device.at_energy(energy) for device, energy in nodes])
            for (device, energy), record in zip(nodes, records, strict=True):
                device.tell(energy, record)


def _without_extras(task: Task) -> Task:
    return replace(task, eigenvalues=False, valley_mean=False)


def _with_leads_stated(task: Task) -> Task:
    """Move the option `lead_doping` into the problem, so that the leads' Dirac points are the same at each node."""
    solver_named(task.solver, task.options)
    options = dict(task.options)
    if (doping := options.pop("lead_doping", None)) is None:
        return task
    return replace(task, problem=task.problem.with_options(options.get("contacts"), doping), options=options)


def _thermal_record(task: Task, own: _Device, opposite: _Device) -> _NodeRequests:
    aim = aim_of(task.problem, solver_named(task.solver).bending(task.problem, task.mesh))
    if task.valleys_apart and task.valley_mean and not task.both_valleys:
        # In a strong field one valley can be insulating. Its tiny g need not be known to a share of itself.
        rough = []
        for device in (own, opposite):
            rough.append((yield from _solved(device, device.spectrum.rough_mean(task.problem.fermi_energy))))
            if isinstance(rough[-1], dict):
                return rough[-1], None
        aim = aim._replace(least_scale=sum(rough) / 2)
    record, example = yield from _one_valley_mean(own, task.problem.fermi_energy, aim)
    if example is None:
        return record, None
    # The nodes were stated by energy, so their notes say nothing about the density.
    record["note"] = "; ".join(filter(None, (record["note"], *density_notes(task.problem))))
    if task.both_valleys or not task.valleys_apart:
        record["valley_mean"] = record["conductance"]
    elif task.valley_mean:
        other, solved = yield from _one_valley_mean(opposite, task.problem.fermi_energy, aim)
        if solved is None:
            return other, None
        g, other_g = record["conductance"], other["conductance"]
        record["valley_mean"] = mean_of_valleys(OneValley(g), OneValley(other_g)).conductance
        if (polarised := polarisation(g, other_g, task.problem.valley)) is not None:
            record["valley_polarisation"] = polarised
        record["precision"] = max(record["precision"], other["precision"])
        record["seconds"] += other["seconds"]
    return record, example


def _solved(device: _Device, requests: Generator[list[float], None, Any]) -> Generator[list[_Node], None, Any]:
    """What a quadrature returns once it has had its solves; or the record of one that failed."""
    while True:
        try:
            energies = next(requests)
        except StopIteration as done:
            return done.value
        yield [(device, energy) for energy in energies]
        for energy in energies:
            if (node := device.records[energy])["status"] != "ok":
                return node | ({"error": at_node(energy, node["error"])} if node["status"] == "failed" else {})


def _one_valley_mean(device: _Device, fermi_energy: float, aim: Aim) -> _NodeRequests:
    mean = yield from _solved(device, device.spectrum.mean(fermi_energy, aim))
    if isinstance(mean, dict):
        return mean, None
    carrying = [device.records[energy] for energy in mean.carrying]
    main = next((node for node in carrying if not all(node.get(flag, True) for flag in FLAGS)), carrying[0])
    g, (noise, mixed, reflected, mixed_back, excess, *entries) = mean.conductance, mean.others.tolist()
    if entries:
        main = main | {"transmissions": np.reshape(entries, np.shape(main["transmissions"])).tolist()}
        g = main["transmissions"][1][0]
    # A shared solve counts once, so that the rows' times add up to the run's.
    seconds = sum(device.records[energy]["seconds"] for energy in mean.energies if energy not in device.timed)
    device.timed.update(mean.energies)
    record = main | {
        "conductance": g,
        "conductivity": g * main["realised_length"] / main["realised_width"],
        "valley_mean": None,
        "precision": mean.precision,
        # The thermal mean smooths away any narrow level.
        "gain": 0.0,
        "fano": noise / g if g else None,
        "intervalley_transmission": mixed / g if g and "intervalley_transmission" in main else None,
        "intervalley_reflection": mixed_back / reflected if reflected and "intervalley_reflection" in main else None,
        "intervalley_current": mixed + mixed_back / 2 if "intervalley_current" in main else None,
        "valley_polarisation": excess / g if g and "valley_polarisation" in main else None,
        "seconds": seconds,
        "warning": next((node["warning"] for node in carrying if "warning" in node), None),
        "note": "; ".join(filter(None, (main.get("note"), *mean.notes))),
    }
    return {name: value for name, value in record.items() if value is not None}, device.at_energy(mean.carrying[0])
