"""The `valleybench` command."""

import argparse
import json
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .. import reports, tightbinding
from .._version import __version__
from ..problems import MeshWarning, Problem, ProblemError, Result, SolveError, read_problem_file
from ..problems.model import prefixed, require_choice, require_positive
from .checks import Check, check_table
from .comparison import compare
from .ensembles import checked_meshes
from .lab import PRESETS
from .publishing import jsonable, report
from .runner import Runner
from .solvers import SOLVERS, solve
from .suite import run_suite, study_names
from .tasks import failure

__all__ = ["main"]

OK, FAILED, BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 0, 1, 2, 130, 141


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    options = _parser().parse_args(arguments)
    try:
        with warnings.catch_warnings():
            for category in (MeshWarning, UnicodeWarning):
                warnings.simplefilter("always", category)
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
            status = int(options.command(options))
            sys.stdout.flush()
            return status
    except BrokenPipeError:
        # The reader has seen enough, as `head` does. Python must not try to flush again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except (ProblemError, SolveError, MemoryError) as error:
        message = failure(error)["error"]
        _say(f"error: {message}")
        if getattr(options, "json", False):
            print(json.dumps({"error": message}))
        return BAD_INPUT if isinstance(error, ProblemError) else FAILED
    except KeyboardInterrupt:
        _say(
            "interrupted"
            + ("; the finished solves are kept, and the same command resumes" if hasattr(options, "out") else "")
        )
        return INTERRUPTED


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="valleybench",
        description="Graphene conductance on the honeycomb lattice and the Chalker-Coddington network, compared.",
        epilog="Exit status: 0 fine, 1 a check or a solve failed, 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=f"valleybench {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, function: Any, text: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        added.set_defaults(command=function)
        return added

    one = command("solve", _solve, "solve a problem file with one solver on one mesh")
    both = command("compare", _compare, "refine all solvers on a problem file, and write a report")
    suite = command("suite", _suite, "run the studies, and write a report")
    for reads_file in (one, both):
        reads_file.add_argument("file", type=Path, metavar="FILE", help="a problem file (TOML)")
        reads_file.add_argument("--json", action="store_true", help="print one JSON object and nothing else")

    one.add_argument("--solver", choices=SOLVERS, default="network", help="default: network")
    one.add_argument(
        "--mesh", type=float, metavar="X", help="l for the network, a for the honeycomb, W per mode for the continuum"
    )
    extra = one.add_argument_group("solver options", argument_default=argparse.SUPPRESS)
    extra.add_argument("--method", help="network: dissection, slices or transfer; honeycomb: auto, lu or builder")
    extra.add_argument("--sampling", help="network: links or loop-centres; honeycomb: atoms or cell-means")
    extra.add_argument("--alpha", type=float, help="network: the share of the phase on the vertical links")
    extra.add_argument("--threads", type=int, help="network: the cores to use (default: all)")
    extra.add_argument("--direction", help="honeycomb: transport along armchair or zigzag")
    extra.add_argument("--contacts", help="honeycomb: ideal or graphene")
    extra.add_argument("--lead-doping", type=float, metavar="E", help="honeycomb: the graphene leads' Fermi energy")
    extra.add_argument(
        "--decouple-valleys", action="store_true", help="honeycomb: remove all coupling between the valleys"
    )
    extra.add_argument("--keep-mesh", action="store_true", help="honeycomb: keep a exactly, and round the width")

    both.add_argument("--tolerance", type=float, metavar="X", help="refine until each uncertainty in g is below X")
    both.add_argument("--solver", choices=SOLVERS, action="append", help="use only this solver; may be repeated")
    both.add_argument(
        "--mesh", action="append", default=[], metavar="SOLVER=X", help="the mesh for the budget, sweep and ensemble"
    )
    suite.add_argument(
        "studies", nargs="*", metavar="STUDY", help=f"default: all, which are {', '.join(study_names())}"
    )
    suite.add_argument(
        "--preset", choices=PRESETS, default="quick", help="minutes, half an hour, or hours (default: quick)"
    )
    for runs in (both, suite):
        runs.add_argument(
            "--out", type=Path, metavar="DIR", help="the run folder (default: under runs/); a run in it is resumed"
        )
        runs.add_argument("--workers", type=int, metavar="N", help="local processes (default: one a core)")
        runs.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
        runs.add_argument("--quiet", action="store_true", help="show no progress")

    command("report", _report, "draw a stored run again, without solving").add_argument(
        "folder", type=Path, metavar="DIR"
    )
    install = command("install-kwant", _install_kwant, "build Kwant into this environment, unless it is there")
    install.add_argument("--force", action="store_true", help="build it again, as after installing MUMPS")
    return parser


def _solve(options: argparse.Namespace) -> int:
    stated = read_problem_file(options.file)
    if stated.sweep or stated.draws > 1:
        _say("note: [sweep] and [ensemble] are for `compare`; solving the problem as it is stated")
    known = {name for solver in SOLVERS.values() for name in solver.options}
    try:
        result = solve(
            stated.problem, options.solver, options.mesh, **{k: v for k, v in vars(options).items() if k in known}
        )
    except ProblemError as error:
        raise prefixed(f"{options.file}: ", error) from None
    if options.json:
        facts = {"units": stated.problem.units, "maps": stated.problem.map_readings()}
        print(json.dumps(jsonable(result.as_dict() | facts)))
        return OK
    for name, text in _lines(result, stated.problem):
        print(f"{name:<25}{text}".rstrip())
    return OK


def _lines(result: Result, problem: Problem) -> list[tuple[str, str]]:
    """What `solve` prints. Where the valleys differ, it leads with their mean."""
    units = dict.fromkeys(("conductance", "conductivity"), "× 4e²/h")
    units |= dict.fromkeys(("length", "width", "mesh"), "nm" if problem.units == "physical" else "")

    def text(name: str, value: Any) -> str:
        number = "undefined" if value is None else f"{value:.8g}" if isinstance(value, float) else value
        return f"{number} {units.get(name, '')}".rstrip()

    values = result.as_dict()
    notes, mean = values.pop("notes"), values.pop("valley_mean", {})
    if values.pop("valley", None):
        notes += [f"valley {r.valley:+d} alone has g = {r.conductance:.8g}" for r in (result, result.other_valley)]
    lines = {name: text(name, value) for name, value in (values | mean).items()}
    if problem.valleys_differ:
        lines["conductance"] += ", the mean over both valleys"
    lines["edges"] += " (a cylinder)" if result.edges == "periodic" else ""
    lines["contacts"] += {"ideal": " (infinitely doped)", "graphene": " leads"}[result.contacts]
    return [*lines.items(), *(("map", line) for line in problem.map_readings()), *(("note", note) for note in notes)]


def _compare(options: argparse.Namespace) -> int:
    stated = read_problem_file(options.file)
    meshes = checked_meshes(dict(map(_named_mesh, options.mesh)))
    if options.tolerance is not None:
        require_positive("--tolerance", options.tolerance)
    with _runner(options, options.file.stem) as runner:
        comparison = compare(
            stated.problem.replace(title=stated.problem.title or options.file.stem),
            solvers=options.solver or tuple(SOLVERS),
            tolerance=options.tolerance,
            sweep=stated.sweep,
            draws=stated.draws,
            mesh=meshes,
            runner=runner,
        )
    if options.json:
        print(json.dumps(comparison.as_dict()))
    else:
        _summarise(comparison.findings, comparison.checks, comparison.page)
    return OK if comparison.passed else FAILED


def _named_mesh(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name, float(value)
    except ValueError:
        raise ProblemError(
            f"--mesh: '{text}' is not understood; write it as network=0.1 or tightbinding=0.246"
        ) from None


def _suite(options: argparse.Namespace) -> int:
    for name in options.studies:
        require_choice("study", name, study_names())
    with _runner(options, "-".join(["suite", options.preset, *options.studies[:3]])) as runner:
        result = run_suite(options.studies, preset=options.preset, runner=runner)
    headlines = [f"{name}: {findings[0]}" for name, findings in result.findings.items()]
    _summarise(headlines, [check for checks in result.checks.values() for check in checks], result.page)
    return OK if result.passed else FAILED


def _report(options: argparse.Namespace) -> int:
    print(report(options.folder).resolve())
    checks = [check for section in reports.load_run(options.folder)["sections"] for check in section["checks"]]
    if failed := sum(not check["passed"] for check in checks):
        _say(f"{failed} of this run's {len(checks)} checks failed")
    return FAILED if failed else OK


def _install_kwant(options: argparse.Namespace) -> int:
    print(tightbinding.install_kwant(options.force))
    return OK


def _runner(options: argparse.Namespace, name: str) -> Runner:
    out = options.out or Path("runs", name)
    return Runner(out, workers=options.workers, client=options.scheduler, progress=not options.quiet)


def _summarise(findings: Sequence[str], checks: Sequence[Check], page: Path | None) -> None:
    print(*findings, sep="\n")
    if failed := [check for check in checks if not check.passed]:
        print(check_table(failed).to_string(index=False))
    print(f"{len(checks) - len(failed)} of {len(checks)} checks passed.")
    if page:
        print(page.resolve())


def _say(text: str) -> None:
    print(text, file=sys.stderr)
