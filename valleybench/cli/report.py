"""`valleybench report`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from .shared import FAILED, OK, say

HELP = "draw a stored run again, without solving"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR")


def run(options: Namespace) -> int:
    from .. import reports
    from ..comparisons import report

    print(report(options.folder).resolve())
    checks = [check for section in reports.load_run(options.folder)["sections"] for check in section["checks"]]
    if failed := sum(check["verdict"] == "failed" for check in checks):
        say(f"{failed} of this run's {len(checks)} checks failed")
    return FAILED if failed else OK
