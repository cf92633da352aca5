"""How the benchmark times things, and prints them."""

import time

import numpy as np


def best_time(function, repeats):
    """The least of several times, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def show(quantity, measured, target=""):
    print(f"{quantity:<62}{measured:<34}{target}", flush=True)


def unit():
    """The time of one 2000 × 2000 complex product, measured afresh beside each use."""
    matrix = np.random.default_rng(0).normal(size=(2000, 4000)).view(complex)
    return best_time(lambda: matrix @ matrix, 3)[0]


def in_units(function):
    """The time of one call, in the mean of the units before and after it; and its result."""
    before = unit()
    seconds, result = best_time(function, 1)
    return 2 * seconds / (before + unit()), result
