"""List what a program can rely on. To record a release, save this script's output beside it as VERSION.json."""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import pkgutil
import re
import tempfile
from pathlib import Path

import pydantic

import valleybench as vb

SMALL = """length = 1
width = 1.5
energy = 1
potential = [{kind = "tiles", size = 1, K0 = 0.1, seed = 1}]
ensemble = {draws = 2}"""


def parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def described(thing):
    if not inspect.isclass(thing):
        return {"parameters": parameters(thing)} if inspect.isfunction(thing) else {}
    ours = [base for base in thing.__mro__ if base.__module__.startswith("valleybench")]
    members = {name for base in ours for name in vars(base) if not name.startswith(("_", "model_"))}
    found = {
        "methods": {
            name: parameters(getattr(thing, name))
            for name in sorted(members)
            if inspect.isroutine(getattr(thing, name)) and callable(getattr(thing, name))
        }
    }
    if issubclass(thing, pydantic.BaseModel):
        members |= set(thing.model_fields)
    elif not issubclass(thing, BaseException):
        members |= {field.name for field in dataclasses.fields(thing)} if dataclasses.is_dataclass(thing) else set()
        found["parameters"] = parameters(thing)
    return found | {
        "members": sorted(members),
        "bases": [base.__name__ for base in thing.__mro__ if issubclass(base, BaseException)],
    }


def names():
    found = [module.name for module in pkgutil.walk_packages(vb.__path__, "valleybench.")]
    modules = map(importlib.import_module, ["valleybench", *found])
    return {f"{m.__name__}:{name}": described(getattr(m, name)) for m in modules for name in getattr(m, "__all__", ())}


def printed(*arguments):
    main = importlib.import_module("valleybench.comparisons.cli").main
    with contextlib.redirect_stdout(io.StringIO()) as output, contextlib.suppress(SystemExit):
        main([str(argument) for argument in arguments])
    return output.getvalue()


def paths(data, prefix):
    if isinstance(data, dict):
        return {path for key, inner in data.items() for path in {f"{prefix}.{key}", *paths(inner, f"{prefix}.{key}")}}
    return {path for inner in data for path in paths(inner, prefix)} if isinstance(data, list) else set()


def outputs():
    """The flags of each command, the keys of its JSON, and the columns of a sweep."""
    commands = ("solve", "compare", "suite", "report", "install-kwant")
    found = {f"{name} {flag}" for name in commands for flag in re.findall(r"--[a-z-]+[a-z]", printed(name, "--help"))}
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "problem.toml")).write_text(SMALL)
        for solver in ("network", "tightbinding", "continuum"):
            found |= paths(json.loads(printed("solve", file, "--solver", solver, "--json")), f"solve {solver}")
        run = printed("compare", file, "--out", Path(folder, "run"), "--workers", 1, "--json", "--quiet")
        found |= paths(json.loads(run), "compare")
        table = vb.ensemble(vb.load_problem(file), 2, solvers=["network", "continuum"], runner=vb.Runner(workers=1))
    tables = {
        "sweep": table,
        "summarise": vb.summarise(table),
        "paired": vb.paired_difference(table, "network", "continuum"),
    }
    return sorted(found | {f"{name} {column}" for name, columns in tables.items() for column in columns})


if __name__ == "__main__":
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(facts)}" for name, facts in names().items())
    print(f'{{"outputs": {json.dumps(outputs())},\n"names": {{\n{lines}\n}}}}')
