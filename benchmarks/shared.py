"""A service that a lab shares: what one heavy request costs everyone else, on SQLite and PostgreSQL."""

import json
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import httpx
import numpy as np

from benchmarks import shared_faults
from benchmarks.harness import Row, progress
from benchmarks.polling import polling, port_of
from benchmarks.scale import CLIENTS, under_load
from benchmarks.stored import serving, spec, store_finished
from service.records import RunState
from service.settings import Settings
from service.store import Store, bulk, results, tables
from service.store.transitions import move
from tests.support.experiments import start, submit
from tests.support.postgres import Postgres
from tests.support.service import Service

_WORKER = "service.api.heavy.worker"
_TINY = json.dumps(
    spec(100) | {"problems": [{"kind": "lasso", "m": 2, "n": 2}], "solvers": [{"method": "fista"}]}
)


class Sizes(NamedTuple):
    runs: int
    imported: int
    trace_rows: int
    figures: int
    seconds: float


def _long_trace(settings: Settings, rows: int) -> str:
    """The address of a trace of ten columns."""
    rng = np.random.default_rng(0)
    with Store.open(settings) as store:
        start(store, run_id := f"{submit(store).id}-0")
        values = {name: rng.random(1000) for name in ["seconds", "objective", *"abcdefg"]}
        chunks = (
            results.chunk_row(run_id, 1, each, {"iteration": 1000.0 * each + np.arange(1000)} | values)
            for each in range(rows // 1000)
        )
        for batch in bulk.batches(chunks):
            with store.write() as db:
                bulk.add(db, tables.trace_chunks, batch)
        with store.write() as db:  # a scheduler would queue a running run again, without its trace
            move(db, RunState.RUNNING, RunState.FAILED, tables.runs.c.id == run_id, error="ended")
    return f"/v1/runs/{run_id}/trace?format=csv"


def _downloads(service: Service, trace: str, small: str, sizes: Sizes) -> Row:
    with polling(port_of(service), small, clients=4) as during_trace:
        began = time.perf_counter()
        with service.http.stream("GET", trace) as reply:
            first = time.perf_counter() - began
            lines = sum(piece.count(b"\n") for piece in reply.raise_for_status().iter_bytes())
        whole = time.perf_counter() - began
    with (
        polling(port_of(service), small, clients=4) as during_figures,
        ThreadPoolExecutor(sizes.figures) as pool,
    ):
        one = {"problem": service.get(f"{small}/runs")["items"][0]["problem_label"]}
        paths = [f"{small}/plots/convergence.png"] * sizes.figures
        list(pool.map(lambda path: service.http.get(path, params=one).raise_for_status(), paths))
    worst = max(during_trace), max(during_figures)
    return Row(
        f"status during a CSV trace of {sizes.trace_rows:,} rows, and during {sizes.figures} figures at once",
        "streamed; under 0.5 s throughout",
        f"{worst[0]:.2f} and {worst[1]:.2f} s at worst; "
        f"the trace of {lines - 1:,} rows began after {first:.1f} s and took {whole:.1f} s",
        max(worst) < 0.5 and lines == sizes.trace_rows + 1,
    )


def _peak_bytes(pid: int) -> int:
    return 1024 * int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0])


def _analysis(service: Service, large: str, runs: int) -> Iterator[Row]:
    details = []
    for tail in ("comparison", "profiles", "plots"):
        seconds = service.http.get(f"{large}/{tail}").raise_for_status().elapsed.total_seconds()
        peak = max(_peak_bytes(each.pid) for each in [service.process, *service.children(_WORKER)])
        details.append({"route": tail, "seconds": seconds, "largest process so far, MB": peak / 1e6})
    slowest = max(each["seconds"] for each in details)
    result = f"{slowest:.1f} s at worst, {peak / 1e6:.0f} MB"
    yield Row(
        f"analysis of {runs:,} runs",
        "under 3 s and 500 MB",
        result,
        slowest < 3 and peak < 500e6,
        details=details,
    )

    def impatient(_: int) -> None:
        with suppress(httpx.ReadTimeout):
            service.http.get(f"{large}/comparison", timeout=0.2)

    with ThreadPoolExecutor(20) as pool:
        list(pool.map(impatient, range(20)))
    after = service.http.get(f"{large}/comparison").raise_for_status().elapsed.total_seconds()
    yield Row(
        "a comparison after 20 whose clients have left",
        "theirs are dropped",
        f"{after:.1f} s, with a new process's start, against {details[0]['seconds']:.1f} s alone",
        after < details[0]["seconds"] + 6,
    )


def _writes(service: Service, large: str, medium: str, sizes: Sizes) -> tuple[Row, str]:
    """Also returns the address of a large experiment that is queued."""
    details: list[dict[str, object]] = []
    waits: list[float] = []

    def timed(what: str, request: Callable[[], httpx.Response]) -> httpx.Response:
        with polling(port_of(service), "/v1/experiments", body=_TINY) as latencies:
            reply = request().raise_for_status()
        waits.append(max(latencies))
        details.append(
            {
                "request": what,
                "seconds": reply.elapsed.total_seconds(),
                "another writer's longest wait": waits[-1],
            }
        )
        return reply

    http = service.http
    http.post("/v1/experiments", content=_TINY).raise_for_status()  # the first one loads the methods
    export = timed(f"export {sizes.imported:,}", lambda: http.get(f"{medium}/export")).content
    timed(f"import {sizes.imported:,}", lambda: http.post("/v1/experiments/import", content=export))
    timed(f"delete {sizes.runs:,}", lambda: http.delete(large))
    queued = timed(f"submit {sizes.runs:,}", lambda: http.post("/v1/experiments", json=spec(sizes.runs)))
    result = f"{max(waits):.2f} s at worst"
    row = Row(
        "a small submission during a large one, an import or a delete",
        "under 1 s",
        result,
        max(waits) < 1,
        details=details,
    )
    return row, queued.headers["location"]


def _status(service: Service, queued: str, seconds: float) -> Row:
    found = under_load(service, queued, seconds)
    return Row(
        f"status for {CLIENTS} clients while the scheduler stores tiny runs",
        "99th percentile under 100 ms",
        f"{found['status p99 ms']:.0f} ms; an idle server gave the same clients {found['idle server p99 ms']:.0f} ms",
        bool(found["status p99 ms"] < 100 and found["runs written meanwhile"]),
        details=[found],
    )


def _measure(settings: Settings, sizes: Sizes, postgres: Postgres | None) -> Iterator[Row]:
    large, medium, small = (
        f"/v1/experiments/{store_finished(settings, runs)}" for runs in (sizes.runs, sizes.imported, 100)
    )
    trace = _long_trace(settings, sizes.trace_rows)
    with serving(settings) as service:
        service.get(f"{small}/comparison")  # a worker has started
        yield from _analysis(service, large, sizes.runs)
        yield _downloads(service, trace, small, sizes)
        row, queued = _writes(service, large, medium, sizes)
        yield row
        yield _status(service, queued, sizes.seconds)
        yield shared_faults.formula(service)
    yield shared_faults.full_disk(settings.data_dir, postgres)


def rows(quick: bool) -> Iterator[Row]:
    sizes = Sizes(5000, 1000, 50_000, 6, 2.0) if quick else Sizes(200_000, 20_000, 1_000_000, 50, 10.0)
    with tempfile.TemporaryDirectory() as scratch, Postgres() as postgres:
        folder = Path(scratch)
        for name, url in {
            "SQLite": f"sqlite:///{folder}/shared.db",
            "PostgreSQL": postgres.new_database(),
        }.items():
            progress(f"  {name}")
            for row in _measure(
                Settings(data_dir=folder, database_url=url), sizes, postgres if name == "PostgreSQL" else None
            ):
                progress(f"    {row.work}: {row.result}")
                yield replace(row, work=f"{name}: {row.work}")
