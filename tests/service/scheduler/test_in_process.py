"""The scheduler on a pool that performs runs in this process."""

import os
from datetime import timedelta
from itertools import count
from unittest import mock

from service.errors import Unavailable
from service.foreground import Foreground
from service.store import experiments, owners, runs, tables
from service.store.columns import now
from solvers.run.local import solve
from tests.support.experiments import FISTA, LASSO, spec, submit
from tests.support.scheduling import finish, schedule
from workers.processes import process_name


def test_runs_are_performed_in_this_process_one_at_a_time(store, settings):
    done = finish(store, settings, spec(seeds=[0, 1, 2]))
    assert [run.metrics for run in done] == [solve(LASSO, FISTA, seed=seed).metrics for seed in range(3)]
    assert {run.provenance["pid"] for run in done} == {os.getpid()}
    assert done[0].finished_at <= done[1].started_at


def set_columns(store, **values):
    with store.write() as db:
        db.execute(tables.experiments.update().values(values))


def test_an_owner_that_cannot_be_seen_loses_its_experiment_once_it_is_silent(store, settings):
    experiment, turns = submit(store), count()
    set_columns(store, owner="elsewhere:1@00000000", in_process=True)
    schedule(store, settings, lambda db: next(turns) > 5)
    with store.read() as db:
        assert [each.left for each in owners.unfinished(db)] == [1]
    set_columns(store, updated_at=now() - timedelta(minutes=6))
    assert [run.state for run in finish(store, settings, experiment.id)] == ["finished"]


def test_an_owner_shows_that_it_lives(store, settings, monkeypatch):
    monkeypatch.setattr(owners, "HEARTBEAT_SECONDS", 0.01)
    document = spec(stop={"tol": None, "max_seconds": 0.2})
    with mock.patch.object(owners, "heartbeat", wraps=owners.heartbeat) as heartbeat:
        experiment_id = Foreground(store, settings, None).carry_out(document, len, len)
    heartbeat.assert_called_with(mock.ANY, experiment_id)


def test_the_running_runs_of_a_command_that_died_are_given_back(store, settings):
    experiment, states = submit(store, stop={"tol": None, "max_seconds": 60}), []
    set_columns(store, owner=process_name())

    def given_back(db):
        states.append(runs.get(db, f"{experiment.id}-0").state)
        return "running" in states and states[-1] != "running"

    with mock.patch("service.scheduler.remit.is_running", lambda _: "running" not in states):
        schedule(store, settings.model_copy(update={"attended": True}), given_back)
    assert states[-1] == "queued"


def test_a_failed_read_does_not_end_a_command(store, settings):
    progress, calls = experiments.progress, count()

    def failing_once(db, experiment_id):
        if not next(calls):
            raise Unavailable("the database is unavailable")
        return progress(db, experiment_id)

    with mock.patch.object(experiments, "progress", failing_once):
        experiment_id = Foreground(store, settings, None).carry_out(spec(), len, len)
    with store.read() as db:
        assert runs.get(db, f"{experiment_id}-0").state == "finished"
