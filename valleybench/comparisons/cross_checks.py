"""Cross-check a solve against Kwant. The network and the honeycomb share their engine, so could share its bugs."""

from collections.abc import Sequence
from dataclasses import replace

from ..outcomes.checks import Check
from ..outcomes.stage import CrossCheck
from ..problems.transmissions import transmission_columns
from ..runs.runner import Row, Runner, solved_rows
from ..runs.tasks import Task
from ..solvers import SOLVERS

# The relative rounding error of Kwant's lead modes.
_ROUNDING = 1e-9


def cross_check(task: Task, runner: Runner) -> CrossCheck | None:
    """Solve the task's problem with our solver and with Kwant, on the finest mesh that Kwant can afford.

    None if the solver has no other program to be checked against.
    """
    return cross_check_all([task], runner)[0]


def cross_check_all(tasks: Sequence[Task], runner: Runner) -> list[CrossCheck | None]:
    """`cross_check` for many tasks at once. Kwant takes far longer than we do, so one alone leaves workers idle."""
    pairs = [_pair(task) for task in tasks]
    solves = [task for pair in pairs for task in pair]
    rows = iter(solved_rows(runner, solves) if solves else ())
    return [_compared(task, next(rows), next(rows)) if pair else None for task, pair in zip(tasks, pairs, strict=True)]


def _pair(task: Task) -> list[Task]:
    """Our solve and the other program's, if there is one."""
    if (program := SOLVERS[task.solver].other_program) is None:
        return []
    mesh, *both = program.plan(task.problem, task.mesh, task.options)
    return [Task(task.problem, task.solver, mesh, {"cross_check": side}, options) for side, options in enumerate(both)]


def _compared(task: Task, fast: Row, plain: Row) -> CrossCheck:
    solver = SOLVERS[task.solver]
    assert solver.other_program
    unchecked = CrossCheck(task.solver, solver.other_program.name)
    for row in (fast, plain):
        if row.status != "ok":
            return replace(unchecked, reason=row.error)
    names, subject, worst = task.problem.terminal_names, "g", "conductance"
    columns = transmission_columns(names) if task.problem.multi_terminal else {}
    if columns:
        (to, source), worst = max(columns.items(), key=lambda item: abs(fast[item[1]] - plain[item[1]]))
        subject = f"T({names[source]} → {names[to]}), the worst of all {len(columns)} transmissions"
    largest = max(plain[column] for column in (worst, *columns.values()))
    allowed = fast.precision + plain.precision + _ROUNDING * max(1, largest)
    quantity = f"{subject} of the {solver.label} at {solver.mesh_symbol} = {fast.mesh:.3g}"
    basis = "compression of closed channels, and rounding"
    check = Check.close(quantity, fast[worst], plain[worst], solver.other_program.name, allowed, basis)
    return replace(unchecked, mesh=fast.mesh, check=check, transmissions=len(columns))
