import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import valleybench as vb


class Install:
    """A copy of the package that a test may edit, and run in other processes."""

    def __init__(self, folder):
        self.folder, self.package = folder, folder / "valleybench"
        shutil.copytree(Path(vb.__file__).parent, self.package)
        self.environment = os.environ | {"PYTHONPATH": str(folder)}

    def file(self, ending):
        """The one file whose path ends so, wherever it has moved."""
        (found,) = self.package.rglob(ending)
        return found

    def spoil_the_solvers(self):
        """Double every conductance."""
        with self.file("problems/result.py").open("a") as file:
            file.write(
                "\n_made = Result.__init__\n"
                "def _doubled(it, **keys):\n"
                "    is_copy = 'solve_other_valley' in keys\n"
                "    _made(it, **keys | {'conductance': (1 if is_copy else 2) * keys['conductance']})\n"
                "Result.__init__ = _doubled\n"
            )

    def start(self, script, **settings):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        command = [sys.executable, "-u", "-c", script]
        return subprocess.Popen(command, env=self.environment, cwd=self.folder, text=True, **pipes, **settings)

    def run(self, script):
        output, errors = (process := self.start(script)).communicate(timeout=200)
        assert process.returncode == 0, errors
        return output.strip()


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path / "install")
