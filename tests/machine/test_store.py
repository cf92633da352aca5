"""What a store keeps, and what tells two results apart."""

import numpy as np
import pytest

from valleybench.machine import memory
from valleybench.machine.reuse import Rank, Store, fingerprint, reused, using


def test_fingerprints_differ_unless_the_values_are_the_same():
    one = np.arange(6.0)
    values = [one, one.reshape(2, 3), one.reshape(3, 2).T, one.view(int), np.nextafter(one, 9), (one,), [one, None]]
    values += [((1, 2), 3), (1, (2, 3)), (12, 3), (1, 23), "1", 1, 1.0, True, {"a": 1}, {"b": 1}]
    assert len({fingerprint(value) for value in values}) == len(values)
    assert fingerprint(np.arange(12.0)[::2] / 2) == fingerprint(one)
    with pytest.raises(TypeError, match="function has no fingerprint"):
        fingerprint(lambda: 1)


@pytest.mark.parametrize(("eager", "expected"), [(False, [1, 1, 2]), (True, [1, 2])])
def test_a_result_is_kept_once_it_has_been_needed_twice(eager, expected):
    calls, store = [], Store(lambda: 1e6)
    square = reused(lambda x: calls.append(x) or x * x)
    store.eager = eager
    with using(store):
        assert [square(x) for x in (1, 1, 2, 1)] == [1, 1, 4, 1]
    assert calls == expected
    assert square(1) == 1 and calls == [*expected, 1]


def test_the_limit_holds_and_the_later_ranks_give_way():
    store, shared = Store(lambda: 4000), np.zeros(100)
    store.eager = True
    ranks = [Rank.SMALL_PIECES] * 3 + [Rank.PATCHES] * 6
    for key, rank in enumerate(ranks):
        store.result(bytes([key]), lambda: (shared, np.zeros(100)), rank)
        assert store.size <= 4000
    # The shared array counts once, which leaves room for four results: the first four of the better rank.
    kept = [key for key, rank in enumerate(ranks) if store.result(bytes([key]), tuple, rank)]
    assert kept == [3, 4, 5, 6]


def test_all_workers_together_keep_at_most_half_of_the_free_memory(monkeypatch):
    monkeypatch.setattr("loky.cpu_count", lambda: 16)
    assert 0 < 16 * memory.spare_memory() < 0.6 * memory.free_memory()[0]
    monkeypatch.setenv(memory.OVERRIDE, "0.004")
    assert memory.spare_memory() == 1e6
