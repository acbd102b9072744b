"""Large experiments for the service's benchmarks. Finished runs are copies of a few real ones."""

import random
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import cycle
from typing import Any

import httpx

from service import submission
from service.settings import Settings
from service.store import Store, codec, experiments, results, tables
from service.store.staging import Stage
from solvers.core.problem import Solution
from solvers.run.local import solve
from tests.support.service import Service
from tests.support.waiting import wait_for

_PROBLEM = {"kind": "lasso", "m": 8, "gamma_ratio": 0.3}
_WIDTHS = list(range(10, 30))
_SOLVERS = [{"method": "fista"}, *({"method": "gialm", "lam": 0.5, "mu": mu} for mu in (2.5, 3, 4, 5))]
_STOP = {"tol": 1e-3, "max_iterations": 40}


def spec(runs: int) -> dict[str, Any]:
    seeds = list(range(runs // (len(_WIDTHS) * len(_SOLVERS))))
    problems = [_PROBLEM | {"grid": {"n": _WIDTHS}}]
    return {"problems": problems, "solvers": _SOLVERS, "seeds": seeds, "stop": _STOP, "reuse": False}


def store_finished(settings: Settings, runs: int) -> str:
    """Store a finished experiment without running it. Returns its id."""
    real = [solve(_PROBLEM | {"n": _WIDTHS[0]}, solver, _STOP) for solver in _SOLVERS]
    counted = ("stop_reason", "iterations", "inner_iterations", "work", "metrics")
    ended = {"state": "finished", "attempts": 1, "provenance": real[0].provenance}
    outcomes = [ended | {name: getattr(run, name) for name in counted} for run in real]
    rng, experiment_id = random.Random(0), experiments.new_id()
    with Store.open(settings) as store:
        plan = submission.plan(store, settings, spec(runs))
        rows = (
            row | outcome | dict.fromkeys(("seconds", "cpu_seconds"), 1e-3 * rng.lognormvariate(0, 0.3))
            for row, outcome in zip(plan.rows(experiment_id), cycle(outcomes))
        )
        chunks = [results.chunk_row("", 1, 0, run.trace) for run in real]
        points = [{"sequence": 0, "data": codec.encode_solution(Solution(run.solution))} for run in real]
        with Stage(store) as stage:
            experiment = {
                "id": experiment_id,
                "name": plan.name,
                "spec": plan.spec.resolved(),
                "warnings": [],
            }
            stage.add_experiment(experiment, rows)
            for table, templates in ((tables.trace_chunks, chunks), (tables.solution_parts, points)):
                ids = (experiments.run_id(experiment_id, position) for position in range(runs))
                stage.add(table, (each | {"run_id": run_id} for run_id, each in zip(ids, cycle(templates))))
            stage.publish()
    return experiment_id


@contextmanager
def serving(settings: Settings, role: str = "all") -> Iterator[Service]:
    """A service in its own process, so that it shares no interpreter with its clients."""
    service = Service(settings.data_dir, database_url=settings.database_url, role=role, log_level="warning")
    for name in ("HOST", "TOKEN", "RAY_ADDRESS"):
        service.environment.pop(f"INEXACT_{name}", None)
    service.http.timeout = httpx.Timeout(600)
    with service:
        wait_for(lambda: role == "api" or service.http.get("/readyz").is_success)
        yield service
