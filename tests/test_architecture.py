import ast
import importlib
import pkgutil
from pathlib import Path

import pytest

import valleybench

ALLOWED = {"problems": set(), "network": {"problems"}, "tightbinding": {"problems"}, "reports": set()}
ROOT = Path(valleybench.__file__).parent


def imported_packages(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level == len(path.relative_to(ROOT).parts):
            yield from [node.module.split(".")[0]] if node.module else [alias.name for alias in node.names]
        elif isinstance(node, ast.Import | ast.ImportFrom):
            assert "valleybench" not in ast.unparse(node), f"{path} should use relative imports"


@pytest.mark.parametrize("package", ALLOWED)
def test_data_flows_one_way(package):
    used = {name for path in (ROOT / package).rglob("*.py") for name in imported_packages(path)}
    assert used == ALLOWED[package]


def test_the_referee_shares_no_code_with_the_lattices():
    assert set(imported_packages(ROOT / "comparisons" / "continuum.py")) == {"problems"}


def test_every_public_name_exists():
    names = [module.name for module in pkgutil.walk_packages(valleybench.__path__, "valleybench.")]
    for module in map(importlib.import_module, ["valleybench", *names]):
        assert [name for name in getattr(module, "__all__", ()) if not hasattr(module, name)] == []
