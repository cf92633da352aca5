"""The order of the tasks, and their bundles."""

from concurrent.futures import BrokenExecutor, Future
from itertools import count, groupby

import pytest
from hypothesis import given
from hypothesis import strategies as st

import valleybench as vb
from valleybench.runs import packing
from valleybench.runs.queue import Job, Queue
from valleybench.runs.runner import run_tasks
from valleybench.runs.tasks import Task, run_task
from valleybench.runs.workers import ThisProcess

SHEET = vb.Problem(length=2, width=2, energy=1, mass=vb.Tiles(size=1, K0=1, seed=1))
ENSEMBLE = [Task(SHEET.draw(n), "network", 0.25) for n in range(200)]


def queue_of(tasks):
    queue = Queue()
    queue.extend(map(Job, count(), tasks))
    return queue


@given(st.integers(2, 4), st.randoms(use_true_random=False))
def test_a_worker_stays_with_its_neighbours_until_they_run_out(workers, random):
    """The tip is the slow key here, so the sweep's own order would change the energy at every task."""
    tips = [vb.Gaussian(x=n / 5, y=1, sigma=0.2, value=1) for n in range(10)]
    tasks = [Task(SHEET.replace(potential=tip, energy=E), "network", 0.25) for tip in tips for E in range(1, 5)]
    queue, running, energies, numbers = queue_of(tasks), {}, {worker: [] for worker in range(workers)}, []
    while running or not queue.empty:
        while bundle := queue.next_bundle(running.values(), workers, True):
            running[worker := min(set(energies) - set(running))] = bundle
            energies[worker] += [job.task.problem.energy for job in bundle]
            numbers += [job.number for job in bundle]
        queue.note_finished(running.pop(random.choice(sorted(running))))
    assert sorted(numbers) == list(range(40))
    for own in energies.values():
        assert len(list(groupby(own))) == len(set(own))
    assert {own[0] for own in energies.values()} == set(range(1, workers + 1))


@pytest.mark.parametrize(("seconds", "size"), [(None, 1), (0.015, 13), (1, 1)])
def test_tasks_are_bundled_once_they_are_known_to_be_quick(seconds, size):
    queue, sizes = queue_of(ENSEMBLE), []
    if seconds:
        queue.note_time(ENSEMBLE[0], seconds)
    while bundle := queue.next_bundle([], 2, True):
        assert [job.number for job in bundle] == list(range(sum(sizes), sum(sizes) + len(bundle)))
        sizes.append(len(bundle))
    assert (sizes[0], sizes[-1], sum(sizes)) == (size, 1, 200)


def test_a_users_code_travels_alone():
    tasks = [Task(SHEET.draw(n).replace(potential=lambda x, y: x), "network", 0.25) for n in range(40)]
    queue = queue_of(tasks)
    queue.note_time(tasks[0], 1e-3)
    assert len(queue.next_bundle([], 2, True)) == 1


def test_an_endless_stream_is_not_read_to_its_end():
    made = count()
    assert queue_of(ENSEMBLE[0] for _ in made).next_bundle([], 1, False)
    assert next(made) <= 2000


def test_a_bundle_that_turns_out_slow_hands_back_its_first_records(monkeypatch):
    body = packing.Packer().pack(ENSEMBLE[:3]).body
    assert len(packing.open_and_run(body, None, lambda: True)) >= 1
    monkeypatch.setattr(packing, "BUNDLE_SECONDS", -1)
    assert len(packing.open_and_run(body, None, lambda: True)) == 1


@pytest.mark.parametrize("fault", ["dies", "cannot be sent", "cannot be read", "stops early"])
def test_a_fault_in_a_bundle_fails_only_its_own_task(fault):
    class Faulty(ThisProcess):
        bundles, largest = True, 0

        def submit(self, tasks, number):
            future, self.largest = Future(), max(self.largest, len(tasks))
            if not any(task.problem is ENSEMBLE[9].problem for task in tasks):
                future.set_result([run_task(task) | {"seconds": 0.01} for task in tasks])
            elif fault == "stops early":
                future.set_result([run_task(tasks[0]) if len(tasks) > 1 else {"status": "failed"}])
            elif fault == "cannot be read":
                future.set_result(packing.open_and_run(b"", None, lambda: True))
            else:
                future.set_exception(BrokenExecutor() if fault == "dies" else ValueError())
            return future

    runner = vb.Runner(workers=1)
    runner._workers = Faulty()
    table = run_tasks(runner, ENSEMBLE[:30])
    assert runner._workers.largest > 10
    assert list(table.index[table.status != "ok"]) == [9]
    assert table.conductance.drop(9).equals(run_tasks(vb.Runner(workers=1), ENSEMBLE[:30]).conductance.drop(9))
