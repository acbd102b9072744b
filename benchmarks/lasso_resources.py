"""The memory of `auto` on the Lasso, its gain from a second thread, and deblurring."""

import multiprocessing
import os
import re
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.harness import Entry, Row, measure, race, race_row
from benchmarks.lasso import ACCURACY
from solvers.run.local import load_problem

_STATUS = Path("/proc/self/status")


def _resident(name: str) -> int:
    found = re.search(rf"{name}:\s+(\d+) kB", _STATUS.read_text())
    assert found
    return 1024 * int(found[1])


def _peak(entry: Entry) -> dict[str, Any]:
    """In a new process: the most resident memory, beyond its base, while an instance is built and solved."""
    with threadpool_limits(1):
        measure(*load_problem({**entry, **_warm_up(entry)}), "auto", ACCURACY, cap=60, repeats=1)
        base = _resident("VmRSS")
        spec, problem = load_problem(entry)
        timing = measure(spec, problem, "auto", ACCURACY, cap=60, repeats=1)
    peak = _resident("VmHWM") - base
    return {
        "instance": spec.describe(),
        "data MB": problem.nbytes / 1e6,
        "peak MB": peak / 1e6,
        "÷ data": peak / problem.nbytes,
        "note": timing.failure,
    }


def _warm_up(entry: Entry) -> Entry:
    """Sizes at which the same kernels are loaded."""
    return {
        "m": 250,
        "n": 500,
        "s": None,
        "gamma_ratio": None if "path" in entry else 1e-3,
        **({"density": 0.1} if "density" in entry else {}),
    }


def _memory(quick: bool) -> Row:
    work, target = "Memory of a dense Lasso run", "under 4× its matrix; sparse stays sparse"
    if not _STATUS.exists():
        return Row(work, target, "not measured: needs Linux", None)
    sizes = (
        [(1500, 1500)] if quick else [(2000, 2000), (2000, 2600), (2000, 3000), (2000, 4000), (20_000, 500)]
    )
    entries: list[Entry] = [{"kind": "lasso", "m": m, "n": n} for m, n in sizes]
    entries.append({"kind": "lasso", "m": 1000, "n": 4000, "path": np.geomspace(1, 0.05, 30).tolist()})
    m, n = (5000, 50_000) if quick else (20_000, 200_000)
    entries.append({"kind": "lasso", "m": m, "n": n, "density": 20 / m, "gamma_ratio": 0.1})
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        *dense, sparse = lines = list(pool.map(_peak, entries))
    worst, filled = max(line["÷ data"] for line in dense), 8 * m * n / 1e6
    result = f"at most {worst:.2g}×, the matrix included; "
    result += f"sparse {sparse['peak MB']:.0f} MB, where dense is {filled:,.0f} MB"
    met = worst < 4 and sparse["peak MB"] < filled / 10 and not any(line["note"] for line in lines)
    return Row(work, target, result, met, details=lines)


def _threads(quick: bool) -> Row:
    spec, problem = load_problem(
        {"kind": "lasso", "m": 1000 if quick else 2000, "n": 2000 if quick else 4000}
    )
    work, target = f"Two threads on {spec.describe()}", "faster than one"
    if (os.cpu_count() or 1) < 2:
        return Row(work, target, "not measured: one core", None)
    timings = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            timings.append(measure(spec, problem, "auto", ACCURACY, cap=60, repeats=3))
    one, two = timings
    result = (
        one.failure
        or two.failure
        or f"{one.seconds / two.seconds:.2f}×: {one.seconds:.3g} s to {two.seconds:.3g} s"
    )
    return Row(work, target, result, not (one.failure or two.failure) and two.seconds < one.seconds)


def rows(quick: bool) -> Iterator[Row]:
    yield _memory(quick)
    yield _threads(quick)
    entry = {"kind": "deblur", "size": 32 if quick else 256}
    fista = {"method": "fista", "restart": True}
    against_fista = race(entry, [fista], ACCURACY, cap=30, repeats=3, patience=5)
    yield race_row(
        f"Deblurring {entry['size']} × {entry['size']}, against our FISTA", [against_fista], least=1
    )
