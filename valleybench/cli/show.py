"""`valleybench show`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from .shared import OK

HELP = "draw a problem file, without solving it"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a problem file (TOML)")
    parser.add_argument("--out", type=Path, metavar="PICTURE", help="a .png, .pdf or .svg (default: a PNG under runs/)")


def run(options: Namespace) -> int:
    from ..problems import ProblemError, load_problem
    from ..reports.plots import save_landscape
    from ..reports.wording import setup_of

    problem, path = load_problem(options.file), options.out or Path("runs", f"{options.file.stem}.png")
    try:
        save_landscape(problem, path)
    except OSError as error:
        raise ProblemError(f"--out: {path} cannot be written: {error.strerror}") from None
    print(setup_of(problem), *problem.map_readings(), path.resolve(), sep="\n")
    return OK
