"""What the service costs: its rate of tiny runs against bare Ray, and its gain from a second worker."""

import multiprocessing
import statistics
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import httpx
import psutil

from benchmarks.harness import Row, progress
from service.serve import embedded
from service.settings import Settings
from workers.cluster import connect
from workers.processes import is_alive

CPUS = 2
TINY = {
    "problems": [{"kind": "lasso", "m": 5, "n": 10, "gamma_ratio": 0.1}],
    "solvers": [{"method": "fista"}],
    "stop": {"tol": None, "max_iterations": 5},
}
LONG = {"problems": [{"kind": "lasso", "m": 100, "n": 200, "gamma_ratio": 0.001}], "solvers": TINY["solvers"]}


def _bare_rates(count: int, repeats: int) -> list[float]:
    """Tasks that compute nothing and, like a tiny run, stream two items. All are submitted at once."""
    with connect(cpus=CPUS):
        import ray

        from workers.streams import TASK_OPTIONS

        @ray.remote(**TASK_OPTIONS)
        def task() -> Iterator[bytes]:
            yield b"started"
            yield b"result"

        rates = []
        for _ in range(1 + repeats):
            began = time.perf_counter()
            for stream in [task.remote() for _ in range(count)]:
                ray.get(list(stream))
            rates.append(count / (time.perf_counter() - began))
        return rates[1:]


@contextmanager
def _service(cpus: int) -> Iterator[tuple[httpx.Client, psutil.Process]]:
    with (
        tempfile.TemporaryDirectory() as folder,
        embedded(Settings(data_dir=Path(folder), cpus=cpus)) as url,
        httpx.Client(base_url=url, timeout=120, trust_env=False) as http,
    ):
        (scheduler,) = (each for each in psutil.Process().children() if "service.scheduler" in each.cmdline())
        yield http, scheduler


def _rate(http: httpx.Client, spec: dict[str, Any], count: int) -> float:
    """Runs a second, from the start of the request until the last is seen to have finished."""
    began = time.perf_counter()
    reply = http.post("/v1/experiments", json=spec | {"seeds": list(range(count)), "reuse": False})
    while (experiment := reply.raise_for_status().json())["state"] != "finished":
        time.sleep(0.05)
        reply = http.get(f"/v1/experiments/{experiment['id']}")
    if experiment["counts"]["finished"] != count:
        raise RuntimeError(f"some runs did not finish: {experiment['counts']}")
    return count / (time.perf_counter() - began)


def _cancel_seconds(http: httpx.Client) -> float:
    """From the request that cancels a run until its process has gone."""
    endless = LONG | {"stop": {"tol": None, "max_seconds": 60}}
    run = f"/v1/runs/{http.post('/v1/experiments', json=endless).json()['id']}-0"
    while not (provenance := http.get(run).json()["provenance"]):
        time.sleep(0.05)
    worker, began = psutil.Process(provenance["pid"]), time.perf_counter()
    http.post(f"{run}/cancel").raise_for_status()
    while is_alive(worker):
        time.sleep(0.005)
    return time.perf_counter() - began


def _cpu_seconds(process: psutil.Process) -> float:
    return sum(process.cpu_times()[:2])


def rows(quick: bool) -> Iterator[Row]:
    count, repeats = 2000, 1 if quick else 3
    long, long_runs = LONG | {"stop": {"tol": None, "max_iterations": 40_000 if quick else 120_000}}, 4
    warm_up = LONG | {"stop": {"tol": None, "max_seconds": 0.3}}
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn")
    ) as pool:  # Ray wants a process of its own
        bare = statistics.median(pool.submit(_bare_rates, count, repeats).result())
    progress(f"  bare Ray: {bare:.0f} tasks/s")
    with _service(CPUS) as (http, scheduler):
        _rate(http, warm_up, 2 * CPUS)
        _rate(http, TINY, 200)
        before = _cpu_seconds(scheduler)
        ours = statistics.median(_rate(http, TINY, count) for _ in range(repeats))
        cost = (_cpu_seconds(scheduler) - before) / (count * repeats)
        before, began = _cpu_seconds(scheduler), time.perf_counter()
        two = statistics.median(_rate(http, long, long_runs) for _ in range(repeats))
        load = (_cpu_seconds(scheduler) - before) / (time.perf_counter() - began)
    with _service(1) as (http, _):
        _rate(http, warm_up, 1)
        one = statistics.median(_rate(http, long, long_runs) for _ in range(repeats))
        cancel = max(_cancel_seconds(http) for _ in range(repeats))
    yield Row(
        f"{count:,} tiny runs through HTTP, Ray and SQLite",
        "a third of the rate of bare Ray streaming tasks",
        f"{ours / bare:.2f} of it: {ours:.0f} runs/s against {bare:.0f} empty tasks/s",
        ours / bare >= 1 / 3,
    )
    yield Row(
        "Two workers, long runs",
        "1.8× the throughput of one",
        f"{two / one:.2f}× on runs of {1 / one:.1f} s",
        two / one >= 1.8,
    )
    yield Row("Cancelling a run", "frees its CPU within 2 s", f"{cancel:.2f} s at worst", cancel <= 2)
    yield Row(
        "The scheduler's CPU",
        "",
        f"{1000 * cost:.2f} ms a tiny run; {load:.1%} of a core during two long runs",
        None,
    )
