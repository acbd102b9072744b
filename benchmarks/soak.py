"""Runs on a three-node cluster with PostgreSQL, while its parts are killed in a seeded order.

Every run must finish exactly once, with the trace and the solution of an undisturbed pass.
"""

import random
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil
import psycopg

from benchmarks.harness import Row, progress
from tests.support.postgres import Postgres
from tests.support.service import Service
from tests.support.waiting import wait_for
from workers.local_cluster import LocalCluster, local_cluster

ON_REQUEST = True

VICTIMS = ("worker", "node", "scheduler", "api", "database")

# The database itself counts every write that leaves a run finished.
_WITNESS = """
CREATE TABLE finishes (run text);
CREATE FUNCTION note_finish() RETURNS trigger LANGUAGE plpgsql AS
    'BEGIN INSERT INTO finishes VALUES (NEW.id); RETURN NULL; END';
CREATE TRIGGER witness AFTER UPDATE ON runs FOR EACH ROW WHEN (NEW.state = 'finished')
    EXECUTE FUNCTION note_finish()
"""


@dataclass
class Site:
    """A head and two worker nodes, an API, and an active scheduler with a standby."""

    postgres: Postgres
    url: str
    cluster: LocalCluster
    api: Service
    schedulers: list[Service]

    @classmethod
    def open(cls, stack: ExitStack, postgres: Postgres, folder: Path, **settings: object) -> "Site":
        url = postgres.new_database()
        cluster = stack.enter_context(local_cluster())
        for _ in range(2):
            cluster.add_node()
        settings |= {"database_url": url, "ray_address": cluster.address}
        api = stack.enter_context(Service(folder / "api", role="api", **settings))
        schedulers = [
            stack.enter_context(Service(folder / name, role="scheduler", **settings)) for name in ("a", "b")
        ]
        with psycopg.connect(url) as db:
            db.execute(_WITNESS)
        return cls(postgres, url, cluster, api, schedulers)

    def active(self) -> Service:
        """The service whose scheduler holds the lease."""

        def holder() -> list[Service]:
            name = self.api.get("/v1/cluster")["scheduler"] or ""
            return [each for each in self.schedulers if f":{each.scheduler().pid}@" in name]

        return wait_for(holder)[0]

    def kill(self, victim: str, run: dict[str, Any]) -> None:
        """Kill a part, while `run` is running. Parts that nothing restarts are started again."""
        match victim:
            case "worker":
                with suppress(psutil.NoSuchProcess):
                    psutil.Process(run["provenance"]["pid"]).kill()
            case "node":
                self.cluster.kill_node(run["provenance"]["node"])
                self.cluster.add_node()
            case "scheduler":
                self.active().scheduler().kill()
            case "api":
                self.api.process.kill()
                self.api.start()
            case "database":
                self.postgres.stop(crash=True)
                self.postgres.start()

    def finishes(self) -> Counter[str]:
        with psycopg.connect(self.url) as db:
            return Counter(run for (run,) in db.execute("SELECT run FROM finishes"))


@dataclass(frozen=True)
class Verdict:
    runs: int
    kills: Counter[str]
    retried: int
    """Runs that took more than one attempt."""
    faults: list[str]


def _spec(seeds: range, iterations: int) -> dict[str, Any]:
    return {
        "problems": [{"kind": "lasso", "m": 40, "n": 80, "gamma_ratio": 0.001}],
        "solvers": [{"method": "fista"}],
        "seeds": list(seeds),
        "stop": {"tol": None, "max_iterations": iterations},
        "reuse": False,
    }


def _iterates(api: Service, run: dict[str, Any]) -> tuple[Any, ...]:
    trace = api.get(f"/v1/runs/{run['id']}/trace")["columns"]
    del trace["seconds"]
    return trace, api.get(f"/v1/runs/{run['id']}/solution"), run["metrics"], run["iterations"]


def soak(site: Site, runs: int, kills: int, *, seed: int = 0, iterations: int = 4000) -> Verdict:
    """The runs arrive as one experiment a kill, so that every kill meets work in progress."""
    api, rng = site.api, random.Random(seed)
    victims = [VICTIMS[index % len(VICTIMS)] for index in range(kills)]
    rng.shuffle(victims)
    waves = [range(index, runs, kills) for index in range(kills)]
    disturbed = []
    for victim, wave in zip(victims, waves, strict=True):
        disturbed.append(experiment := api.submit(_spec(wave, iterations)))
        site.kill(victim, _under_way(site, experiment, after=rng.randrange(1 + len(wave) // 2)))
        progress(f"  kill {len(disturbed)} of {kills}: {victim}")
    found = [run for experiment in disturbed for run in api.finish(experiment)]
    calm = {run["seed"]: run for wave in waves for run in api.finish(api.submit(_spec(wave, iterations)))}
    finishes, faults = site.finishes(), []
    for run in found:
        if run["state"] != "finished" or finishes[run["id"]] != 1:
            faults.append(
                f"{run['id']} is {run['state']}, finished {finishes[run['id']]} times: {run['error']}"
            )
        elif _iterates(api, run) != _iterates(api, calm[run["seed"]]):
            faults.append(f"{run['id']} differs from {calm[run['seed']]['id']}")
    return Verdict(len(found), Counter(victims), sum(run["attempts"] > 1 for run in found), faults)


def _under_way(site: Site, experiment: str, after: int) -> dict[str, Any]:
    """A run of the experiment on a living node, once `after` have finished: a running one if any is seen."""

    def found() -> list[dict[str, Any]]:
        runs = site.api.runs(experiment)
        states = Counter(run["state"] for run in runs)
        living = [run for run in runs if (run["provenance"] or {}).get("node") in site.cluster.node_ids]
        running = [run for run in living if run["state"] == "running"]
        if not states["queued"]:
            return running or living
        return running if states["finished"] >= after else []

    return wait_for(found)[0]


def rows(quick: bool) -> Iterator[Row]:
    runs, kills = (60, 5) if quick else (1000, 35)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        verdict = soak(Site.open(stack, stack.enter_context(Postgres()), folder), runs, kills)
    yield Row(
        f"Soak: {runs:,} runs, {kills} kills",
        "every run finished exactly once, with the iterates of an undisturbed pass",
        f"{verdict.runs - len(verdict.faults):,} of {runs:,} did; {verdict.retried} took more than one attempt",
        verdict.runs == runs and not verdict.faults,
        details=[{"fault": fault} for fault in verdict.faults] or [dict(verdict.kills)],
    )
