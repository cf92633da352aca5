"""Run many solves in parallel, and store their results so that an interrupted run can resume.

Start with `tasks.py`: a `Task` is one solve, and its result is a plain dict, the record. `run_tasks` in `runner.py`
turns tasks into a table. It takes them in the order of `queue.py`, sends them to local processes (`workers.py`) or to
Dask (`cluster.py`), and stores each record in the run folder (`folder.py`). `keeping.py` has what a worker keeps from
one task to the next.
"""

from .runner import Runner

__all__ = ["Runner"]
