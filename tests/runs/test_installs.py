"""Installations other than a developer's own."""

import os

import pytest

import valleybench as vb
from valleybench import SolveError
from valleybench.kwant_bridge import installation


def test_a_read_only_install_with_no_home_works(install):
    # Permissions do not stop root, but a file in the place of each folder stops anyone.
    for cache in [folder / "__pycache__" for folder in install.package.glob("**/") if folder.name != "__pycache__"]:
        if cache.exists():
            cache.rename(cache.with_name("put.aside"))
        cache.touch()
    nowhere = str(install.package / "__pycache__")
    install.environment |= {"HOME": nowhere, "XDG_CACHE_HOME": nowhere, "NUMBA_CACHE_DIR": ""}
    # A transfer matrix takes only one kernel, and a solve would compile them all.
    script = (
        "import numpy as np, valleybench as vb\n"
        "transfer = vb.network.transfer_matrix(vb.Problem(length=1, width=3), 0.3)\n"
        "print(np.linalg.norm(np.linalg.inv(transfer[5:, 5:])) ** 2)"
    )
    expected = vb.network.solve(vb.Problem(length=1, width=3), 0.3).conductance
    assert float(install.run(script)) == pytest.approx(expected, rel=1e-9)


def test_compiled_code_is_cached_but_never_stale(install):
    package = install.folder / "toy"
    package.mkdir()
    for name in ("compilation.py", "kernel_cache.py"):
        install.file(name).rename(package / name)
    decorator = package / "compilation.py"
    (package / "lanes.py").write_text("LANES = 4")
    (package / "constants.py").write_text("ONE = 1.0")
    (package / "kernel.py").write_text(
        "from .compilation import compiled\nfrom .constants import ONE\n@compiled\ndef inverse(x): return ONE / x"
    )
    install.environment["PYTHONDONTWRITEBYTECODE"] = "1"
    script = "from toy.kernel import inverse as f; print(f(2.0), len(f.dispatcher.stats.cache_hits))"
    assert [install.run(script), install.run(script)] == ["0.5 0", "0.5 1"]
    (package / "constants.py").write_text("ONE = 3.0")
    assert install.run(script) == "1.5 0"
    decorator.write_text(decorator.read_text().replace('"nogil": True', '"nogil": False'))
    full_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); "
    assert install.run(full_disk + script) == "1.5 0"


def test_a_kwant_with_python_mumps_is_told_the_truth(tmp_path, monkeypatch):
    """conda-forge builds Kwant without its binding, and Kwant's solver then imports python-mumps."""
    (tmp_path / "mumps.py").write_text(
        "class Context: pass\nclass mumps: orderings = {'auto': 7}\npossible_orderings = lambda: ['auto']"
    )
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.modules['kwant.linalg._mumps'] = None")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setattr(installation, "_build_wheels", None)
    message = installation.install_kwant()
    assert "with MUMPS" in message
    assert "--force" not in message


def test_a_missing_cpp_compiler_is_named_before_the_build(monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    monkeypatch.setattr(installation, "_build_wheels", None)
    with pytest.raises(SolveError, match=r"needs the C\+\+ compiler `no-such-compiler`"):
        installation.install_kwant(force=True)
