"""Saved states, through the real scheduler and solvers in this process. test_runs.py kills real workers."""

import io
from unittest import mock

import numpy as np
import pytest
from sqlalchemy import func, select

from service import archive
from service.continuation import carry_on
from service.scheduler.disturbance import disturbance
from service.store import checkpoints, experiments, removal, results, runs, spans, tables
from solvers.run import driver
from solvers.run.local import solve
from tests.support.experiments import FISTA, LASSO, spec, submit
from tests.support.scheduling import finish, schedule
from workers.in_process import InProcessPool
from workers.messages import Progress, Saved
from workers.pool import Lost

PROBLEM = {"kind": "lasso", "m": 20, "n": 40, "gamma_ratio": 0.001}
GIALM = {"method": "gialm"}


def limit(iterations):
    return {"tol": None, "max_iterations": iterations}


def assert_uninterrupted(store, run):
    calm = solve(PROBLEM, {"method": run.solver["method"]}, limit(run.stop["max_iterations"]))
    with store.read() as db:
        trace, solution = results.trace(db, run.id), results.solution(db, run.id)
    for name in ("iterations", "inner_iterations", "work", "metrics"):
        assert getattr(run, name) == getattr(calm, name)
    np.testing.assert_array_equal(solution.arrays["x"], calm.x)
    np.testing.assert_equal(trace | {"seconds": None}, dict(calm.trace) | {"seconds": None})
    assert (np.diff(trace["seconds"]) >= 0).all()


def continued(store, settings, run, iterations):
    new = carry_on(store, settings, run.experiment_id, {"stop": {"max_iterations": iterations}})
    return finish(store, settings, new.id)


@pytest.fixture
def eager(settings, monkeypatch):
    """Settings under which every iteration sends a chunk, and every chunk a state."""
    monkeypatch.setattr(driver, "CHUNK_SECONDS", 1e-3)
    monkeypatch.setattr("workers.saving._LONGEST_SECONDS", 0)
    monkeypatch.setattr("service.scheduler.pace._LARGE", 1e12)
    return settings.model_copy(update={"checkpoint_seconds": 1e-9})


class Crashing(InProcessPool):
    """Loses each of the first attempts soon after it has saved a state."""

    def __init__(self, losses):
        super().__init__()
        self.losses = losses

    def launch(self, *arguments):
        task, saved = super().launch(*arguments), []
        read = task.read

        def until_lost():
            for message in read():
                saved.extend([message] if isinstance(message, Saved) else [])
                yield message
                if saved and isinstance(message, Progress) and self.losses:
                    self.losses -= 1
                    task.kill()
                    yield Lost("told to")

        task.read = until_lost
        return task


@pytest.mark.both_databases
def test_continued_runs_equal_uninterrupted_ones_and_outlive_their_source(store, settings):
    solvers = [FISTA | {"stop": {"max_iterations": 250}}, GIALM]  # 250 is a row only of a run that ends there
    old = finish(store, settings, spec(problems=[PROBLEM], solvers=solvers, stop=limit(3)))
    new = carry_on(store, settings, old[0].experiment_id, {"stop": {"max_iterations": 300}})
    removal.remove_experiment(store, old[0].experiment_id)
    for before, run in zip(old, finish(store, settings, new.id), strict=True):
        assert (run.resumed_at, run.warnings) == (before.iterations, before.warnings)
        assert_uninterrupted(store, run)
    removal.remove_experiment(store, new.id)
    with store.read() as db:
        assert db.scalar(select(func.count()).select_from(tables.checkpoint_parts)) == 0


def test_a_converged_run_goes_on_only_for_a_tighter_tolerance(store, settings):
    (old,) = finish(store, settings, spec(stop={"tol": 1e-3}))
    for tol in (1e-3, 1e-9):
        (run,) = finish(
            store, settings, carry_on(store, settings, old.experiment_id, {"stop": {"tol": tol}}).id
        )
        calm = solve(LASSO, FISTA, {"tol": tol})
        assert (run.resumed_at, run.stop_reason) == (old.iterations, "converged")
        assert (run.iterations, run.work, run.metrics) == (calm.iterations, calm.work, calm.metrics)


def test_a_reused_or_imported_run_can_be_continued(store, settings):
    _, (reused,) = (finish(store, settings, spec(problems=[PROBLEM], stop=limit(250))) for _ in range(2))
    assert reused.reused_from
    archive.dump(store, reused.experiment_id, file := io.BytesIO())
    (imported,) = finish(store, settings, archive.load(store, settings, file).id)
    for old in (reused, imported):
        (run,) = continued(store, settings, old, 300)
        assert run.resumed_at == 250
        assert_uninterrupted(store, run)


def test_a_continued_run_takes_its_target_from_the_continued_source(store, settings):
    solvers = [FISTA | {"label": "leader"}, FISTA | {"label": "follower", "stop": {"target_from": "leader"}}]
    old = finish(store, settings, spec(problems=[PROBLEM], solvers=solvers, stop=limit(3)))
    leads, follows = continued(store, settings, old[0], 6)
    assert (follows.stop["target"], follows.iterations) == (leads.metrics["objective"], 6)


def test_state_from_other_code_is_not_used_and_the_run_says_so(store, settings):
    with mock.patch("service.scheduler.attempt.code_version", return_value="older"):
        (old,) = finish(store, settings, spec(problems=[PROBLEM], stop=limit(250)))
    (run,) = continued(store, settings, old, 300)
    assert run.resumed_at is None
    assert "another version of the code (older" in run.warnings[0]
    assert_uninterrupted(store, run)


def test_a_damaged_state_fails_its_run_and_a_retry_does_without_it(store, settings):
    (old,) = finish(store, settings, spec(problems=[PROBLEM], stop=limit(5)))
    with store.write() as db:
        checkpoints.replace(db, {old.id: checkpoints.blob(db, old.id)[:-30]})
    (run,) = continued(store, settings, old, 9)
    assert (run.state, "damaged" in run.error) == ("failed", True)
    spans.apply(store, run.experiment_id, experiments.retry)
    (run,) = finish(store, settings, run.experiment_id)
    assert_uninterrupted(store, run)


@pytest.mark.both_databases
def test_a_run_that_keeps_gaining_survives_more_losses_than_it_has_attempts(store, eager):
    losses = eager.max_attempts + 1
    (run,) = finish(store, eager, spec(problems=[PROBLEM], stop=limit(3000)), Crashing(losses))
    assert (run.state, run.attempts) == ("finished", losses + 1)
    assert 0 < run.resumed_at < 3000
    assert_uninterrupted(store, run)


@pytest.mark.parametrize("cancel", [False, True])
def test_a_shutdown_or_a_cancel_saves_the_state_first(store, settings, monkeypatch, cancel):
    monkeypatch.setattr(driver, "CHUNK_SECONDS", 0.01)
    monkeypatch.setattr("service.scheduler.attempts._WORTH_SAVING_SECONDS", 0)
    monkeypatch.setattr("service.scheduler.attempts._CANCEL_SECONDS", 60)
    rarely, seen = settings.model_copy(update={"checkpoint_seconds": 1e6}), []
    experiment = submit(store, problems=[PROBLEM], stop=limit(10**9))
    run_id = f"{experiment.id}-0"

    def over(db):
        if not seen and (iterations := runs.get(db, run_id).iterations):
            seen.append(iterations)
            if cancel:
                spans.apply(store, experiment.id, experiments.cancel)
        return checkpoints.position(db, run_id) if cancel else seen

    schedule(store, rarely, over)
    spans.apply(store, experiment.id, experiments.retry)
    with store.write() as db:
        saved = checkpoints.position(db, run_id)["iteration"]
        stop = runs.get(db, run_id).stop | limit(saved + 50)
        db.execute(tables.runs.update().values(stop=stop))
    (run,) = finish(store, rarely, experiment.id)
    assert run.resumed_at == saved >= seen[0]
    assert_uninterrupted(store, run)


@pytest.mark.parametrize(
    ("seconds", "cpu_seconds", "flagged"),
    [(0.2, 0.001, False), (0.5, 0.05, True), (100, 85, False), (2, 7, False), (2, 1, True)],
)
def test_only_a_long_and_large_wait_is_a_disturbance(seconds, cpu_seconds, flagged):
    assert bool(disturbance(seconds, cpu_seconds)) == flagged


def test_a_passing_failure_keeps_the_state(store, settings):
    (old,) = finish(store, settings, spec(problems=[PROBLEM], stop=limit(5)))
    with mock.patch("workers.instances.InstanceCache.get", side_effect=MemoryError):
        (run,) = continued(store, settings, old, 9)
    assert run.error.startswith("out of memory")
    spans.apply(store, run.experiment_id, experiments.retry)
    (run,) = finish(store, settings, run.experiment_id)
    assert run.resumed_at == 5
    assert_uninterrupted(store, run)


def test_a_finished_run_without_a_state_is_not_performed_again_under_the_same_rule(store, settings):
    (old,) = finish(store, settings, spec(problems=[PROBLEM], solvers=[{"method": "auto"}]))
    with store.write() as db:
        db.execute(tables.runs.update().values(disturbed=False))
    (same,) = finish(store, settings, carry_on(store, settings, old.experiment_id, {}).id)
    (other,) = continued(store, settings, old, 9)
    assert (same.reused_from, other.reused_from) == (old.id, None)
