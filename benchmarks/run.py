"""Print the speed ratios, the growth exponent and the peak memory: python benchmarks/run.py [PART...]."""

import json
import os
import resource
import sys
import tempfile
import threading
import time
from pathlib import Path

import loky
import numpy as np
import plain_kwant
import psutil
from threadpoolctl import threadpool_limits

import valleybench as vb
from valleybench.comparisons import reference_cases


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


def tiles(columns):
    return vb.Problem(length=columns / 10, width=columns / 2, potential=vb.Tiles(size=1, K0=4, seed=1))


def peak_of_largest_solve():
    vb.network.solve(tiles(1000), 0.1, threads=1)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def network():
    with loky.ProcessPoolExecutor(1) as fresh:
        peak = fresh.submit(peak_of_largest_solve).result()
    matrix = np.random.default_rng(0).normal(size=(2000, 4000)).view(complex)
    unit, _ = best_time(lambda: matrix @ matrix, 3)
    show("unit: one 2000 × 2000 complex product", f"{unit:.2f} s")
    seconds = {}
    for columns, repeats, target in ((90, 20, "≤ 0.0333"), (250, 3, ""), (500, 2, ""), (1000, 1, "≤ 20")):
        seconds[columns], _ = best_time(lambda n=columns: vb.network.solve(tiles(n), 0.1, threads=1), repeats)
        show(
            f"network, {columns} × {5 * columns} nodes",
            f"{seconds[columns] / unit:.3g} units ({seconds[columns]:.3g} s)",
            target,
        )
    show("growth exponent in L, from 500 to 1000", f"{np.log2(seconds[1000] / seconds[500]):.2f}", "3 in theory")
    show("peak memory of the process, 1000 × 5000", f"{peak / 1e9:.2f} GB", "≤ 3")
    show("  of which the estimate for the solve", f"{vb.network.estimate_memory(tiles(1000), 0.1) / 1e9:.2f} GB")
    threaded, _ = best_time(lambda: vb.network.solve(tiles(1000), 0.1, threads=2), 1)
    show("two threads against one, 1000 × 5000", f"{seconds[1000] / threaded:.2f} times")
    sliced, _ = best_time(lambda: vb.network.solve(tiles(250), 0.1, method="slices"), 1)
    show("dissection against slice recursion, 250 × 1250", f"{sliced / seconds[250]:.0f} times")
    for columns in (90, 250, 1000):
        error = vb.network.solve(tiles(columns), 0.1, scattering_matrix=True).scattering_matrix.unitarity_error
        show(f"unitarity error, {columns} × {5 * columns}", f"{error:.1e}", "≤ 1e-11")


def point_contact():
    cases = {name: case for name, case in reference_cases().items() if name.startswith("qpc")}
    problem, mesh = cases["qpc-05"].problem, 0.125
    worst = max(abs(vb.network.solve(case.problem, mesh).conductance / case.conductance - 1) for case in cases.values())
    show(f"network at l = {mesh}: largest error over 4 openings", f"{100 * worst:.2f} %", "≤ 0.2")
    ours, _ = best_time(lambda: vb.network.solve(problem, mesh, threads=1), 5)
    for mumps in (True, False) if vb.tightbinding.has_mumps() else (False,):
        label = "with MUMPS" if mumps else "without MUMPS"
        plain, g = best_time(lambda m=mumps: plain_kwant.conductance(use_mumps=m), 2)
        fast, result = best_time(lambda m=mumps: vb.tightbinding.solve(problem, 0.17, method="auto" if m else "lu"), 2)
        show(f"plain Kwant script, {label}", f"{plain:.3g} s")
        show("  network against it", f"{plain / ours:.0f} times", "≥ 50")
        show(
            "  our honeycomb against it",
            f"{plain / fast:.1f} times, |Δg| = {abs(g - result.conductance):.0e}",
            "≥ 5" if mumps else "≥ 1",
        )


def fields():
    terms = {
        "square tiles": vb.Tiles(size=1, K0=1, seed=1),
        "smoothed square tiles": vb.Tiles(size=1, K0=1, seed=1, smoothing=0.2),
        "rhombic tiles": vb.Tiles(size=1, K0=1, seed=1, shape="rhombic"),
        "smoothed rhombic tiles": vb.Tiles(size=1, K0=1, seed=1, shape="rhombic", smoothing=0.2),
        "correlated": vb.Correlated(K0=1, xi=0.4, seed=1),
        "impurities": vb.Impurities(K0=1, xi=0.4, density=2, seed=1),
        "junction": vb.Junction(values=(-1, 1), smoothing=0.2),
    }
    bare, _ = best_time(lambda: vb.network.solve(tiles(90).replace(potential=[]), 0.1), 10)
    x, y = np.linspace(0, 9, 91), np.linspace(0, 45, 451)
    for name, term in terms.items():
        draws = (tiles(90).replace(potential=term).draw(n) for n in range(10))
        seconds, _ = best_time(lambda d=draws: next(d).field("potential").cell_means(x, y), 10)
        show(f"sampling {name}, over the solve at 90 × 450", f"{seconds / bare:.2f}", "< 1")


def stored_ensemble(draws, workers):
    """The wall time, the time inside the solves, and the memory of all processes as the run goes."""
    sizes, finished, me = [], threading.Event(), psutil.Process()

    def watch():
        while not finished.wait(2):
            sizes.append(sum(process.memory_info().rss for process in (me, *me.children())))

    with tempfile.TemporaryDirectory() as folder, vb.Runner(folder, workers=workers) as runner:
        threading.Thread(target=watch).start()
        wall, _ = best_time(lambda: vb.ensemble(tiles(60), draws, mesh=0.1, runner=runner), 1)
        finished.set()
        with Path(folder, "solves.jsonl").open() as log:
            return wall, sum(json.loads(line)["seconds"] for line in log), sizes


def runs():
    draws = 10_000
    (serial, inside, _), (parallel, shared, sizes) = (stored_ensemble(draws, workers) for workers in (1, 2))
    show(
        f"{draws} stored draws of 60 × 300: two workers against one",
        f"{serial / parallel:.2f} times ({parallel:.0f} s)",
        "≥ 1.7",
    )
    show("time outside the solves, one worker", f"{100 * (serial / inside - 1):.1f} %", "< 10")
    show("time outside the solves, two workers", f"{100 * (2 * parallel / shared - 1):.1f} %", "< 10")
    show(
        "memory of all processes, after a fifth and at the end",
        f"{sizes[len(sizes) // 5] / 1e6:.0f} MB, {sizes[-1] / 1e6:.0f} MB",
        "flat",
    )


def large_map():
    draws, seconds = 200, {}
    with tempfile.TemporaryDirectory() as folder:
        x = np.linspace(0, 3, 2000)
        np.save(file := Path(folder, "map.npy"), np.outer(np.sin(x), np.cos(x)))
        problem = tiles(60).replace(mass=vb.Map(file=file))
        for workers in (1, 2):
            with vb.Runner(workers=workers) as runner:
                vb.ensemble(tiles(60), 200, mesh=0.1, runner=runner)  # Start the workers.
                seconds[workers], _ = best_time(lambda r=runner: vb.ensemble(problem, draws, mesh=0.1, runner=r), 1)
    show(
        f"{draws} draws with a 32 MB map: two workers against one",
        f"{seconds[1] / seconds[2]:.2f} times ({seconds[2]:.1f} s)",
        "≥ 1.5",
    )


PARTS = {"network": network, "point-contact": point_contact, "fields": fields, "runs": runs, "large-map": large_map}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"unknown part {unknown}; choose from {', '.join(PARTS)}")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    show("quantity", "measured", "target")
    with threadpool_limits(1):
        vb.network.solve(tiles(20), 0.1)  # Load the compiled kernels.
        for name in sys.argv[1:] or PARTS:
            PARTS[name]()
