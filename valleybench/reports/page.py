"""Assemble the page."""

import base64
import json
import math
from pathlib import Path
from typing import Any

import jinja2
import loky

from .stored import RunFolderError, SectionFiles, load_run

_ROWS_SHOWN = 40
# Starting a process takes as long as drawing a few.
_FIGURES_A_PROCESS = 10
# A larger table is linked beside the page, and not carried within it.
_EMBED_BYTES = 1_000_000


def render(folder: str | Path, workers: int = 1) -> dict[str, bytes]:
    """The page and each figure's PDF, by their paths within the folder. Nothing is written.

    workers: the most processes to draw with.
    """
    folder, run = Path(folder), load_run(folder)
    outputs: dict[str, bytes] = {}
    try:
        jobs = []
        for section in run["sections"]:
            files = SectionFiles(folder.absolute(), section["name"])
            jobs += [(figure, files) for figure in section["figures"]]
            section["tables"] = [_table(name, files) for name in section["tables"]]
        for (figure, files), (svg, pdf) in zip(jobs, _drawn(jobs, workers), strict=True):
            figure["pdf"], figure["image"] = (
                f"figures/{files.stem(figure['name'])}.pdf",
                _data_address("image/svg+xml", svg),
            )
            outputs[figure["pdf"]] = pdf
        outputs["index.html"] = _templates().get_template("page.html").render(run=run).encode(errors="replace")
    except RunFolderError:
        raise
    except (KeyError, ValueError, TypeError, jinja2.UndefinedError) as error:
        raise RunFolderError(
            f"{folder}: its tables and run.json do not match ({error!r}); run the command again"
        ) from error
    return outputs


def _drawn(jobs: list[tuple[dict[str, Any], SectionFiles]], workers: int) -> list[tuple[bytes, bytes]]:
    # Matplotlib is slow to import, and the processes that solve never draw.
    from .figures import draw

    if (count := min(workers, len(jobs) // _FIGURES_A_PROCESS)) < 2:
        return [draw(*job) for job in jobs]
    with loky.ProcessPoolExecutor(count) as pool:
        return list(pool.map(draw, *zip(*jobs, strict=True)))


def _table(name: str, files: SectionFiles) -> dict[str, Any]:
    table, path = files.table(name).dropna(axis=1, how="all"), files.path(name)
    small = path.stat().st_size <= _EMBED_BYTES
    return {
        "name": name,
        "file": path.name,
        "address": _data_address("text/csv", path.read_bytes()) if small else f"tables/{path.name}",
        "columns": list(table.columns),
        "rows": list(table.head(_ROWS_SHOWN).itertuples(index=False)),
        "count": len(table),
    }


def _data_address(kind: str, contents: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(contents).decode()}"


def _number(value: Any, digits: int = 6) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def _templates() -> jinja2.Environment:
    loader = jinja2.FileSystemLoader(Path(__file__).parent / "templates")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["number"] = _number
    environment.filters["plain"] = lambda data: json.dumps(data, ensure_ascii=False)
    return environment
