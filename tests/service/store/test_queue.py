"""The queue, the reports of attempts and the lease, on both databases."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from service.records import RunState
from service.store import Store, codec, experiments, lease, queue, queue_reports, results, runs
from service.store.queue_reports import Report
from solvers.core.problem import Solution
from solvers.run.version import code_version
from tests.support.experiments import FISTA, finished, submit

pytestmark = pytest.mark.both_databases

CHAIN = [
    FISTA | {"label": "first"},
    FISTA | {"label": "second", "stop": {"target_from": "first"}},
]


def upcoming(store, experiment, taken=()):
    with store.read() as db:
        return queue.upcoming(db, experiment.id, taken, 100)


def state(store, experiment):
    with store.read() as db:
        found, counts = runs.of_experiments(db, [experiment.id]), experiments.get(db, experiment.id).counts
    for name in RunState:
        assert getattr(counts, name) == sum(run.state == name for run in found)
    return found


def trace(store, run):
    with store.read() as db:
        return results.trace(db, run.id).get("iteration", np.empty(0)).tolist()


def report(job, attempt=1, rows=(), objective=None):
    """An attempt's progress, or with an objective its end."""
    made = Report(job.id, job.experiment_id, attempt)
    made.chunks = [results.chunk_row(job.id, attempt, row, {"iteration": np.array([row])}) for row in rows]
    if objective is not None:
        made.state, made.values = RunState.FINISHED, {"metrics": {"objective": objective}}
        made.solution = codec.encode_solution(Solution({"x": np.ones(2)}))
    return made


def save(store, *reports):
    with store.write() as db:
        return queue_reports.save(db, reports)


def test_runs_come_in_order_without_those_taken(store):
    experiment = submit(store, seeds=[5, 6, 7])
    assert [job.seed for job in upcoming(store, experiment, [f"{experiment.id}-1"])] == [5, 7]


def test_a_repeated_report_changes_nothing_and_a_finished_run_is_immutable(store):
    experiment = submit(store)
    (job,) = upcoming(store, experiment)
    for _ in range(2):
        assert save(store, report(job, rows=[0, 1])) == {job.id}
    assert save(store, report(job, rows=[2], objective=1.0)) == {job.id}
    before = state(store, experiment)
    for attempt in (1, 2):
        assert not save(store, report(job, attempt, rows=[3], objective=2.0))
    assert state(store, experiment) == before
    assert trace(store, before[0]) == [0, 1, 2]


def test_a_lost_attempt_is_fenced_off_and_the_last_one_fails_the_run(store):
    experiment = submit(store)
    (job,) = upcoming(store, experiment)
    save(store, report(job, rows=[0, 1]))
    with store.write() as db:
        queue_reports.recover(db, max_attempts=2)
    (run,) = state(store, experiment)
    assert (run.state, run.attempts, trace(store, run)) == ("queued", 1, [])
    assert not save(store, report(job, 1, objective=1.0))
    assert save(store, report(job, 2, rows=[0]))
    assert not save(store, report(job, 1, objective=1.0))
    with store.write() as db:
        queue_reports.recover(db, max_attempts=2)
    (run,) = state(store, experiment)
    assert (run.state, run.attempts, trace(store, run)) == ("failed", 2, [0])
    assert "scheduler died" in run.error


def test_a_cancelled_attempt_does_not_come_back_with_a_retry(store):
    experiment = submit(store)
    (job,) = upcoming(store, experiment)
    save(store, report(job))
    with store.write() as db:
        experiments.cancel(db, experiment.id)
        experiments.retry(db, experiment.id)
    assert not save(store, report(job, objective=1.0))
    assert state(store, experiment)[0].state == "queued"


@pytest.mark.parametrize(("objective", "error"), [(None, "failed"), (np.inf, "no finite objective")])
def test_a_run_without_its_target_fails_and_waits_again_after_a_retry(store, objective, error):
    experiment = submit(store, solvers=CHAIN)
    (job,) = upcoming(store, experiment)
    end = report(job, objective=objective)
    if objective is None:
        end.fail("broken")
    save(store, end)
    second = state(store, experiment)[1]
    assert second.state == "failed"
    assert "first" in second.error
    assert error in second.error
    with store.write() as db:
        experiments.retry(db, experiment.id)
        queue.let_go(db)
    assert second.id not in [job.id for job in upcoming(store, experiment)]


def test_a_cancelled_run_gets_its_target_for_a_later_retry(store):
    experiment = submit(store, solvers=CHAIN)
    (job,) = upcoming(store, experiment)
    with store.write() as db:
        experiments.cancel_run(db, f"{experiment.id}-1")
    save(store, report(job, objective=0.1 + 0.2))
    with store.write() as db:
        experiments.retry(db, experiment.id)
    assert [job.target for job in upcoming(store, experiment)] == [0.1 + 0.2]


def test_runs_held_back_are_let_go_but_not_those_without_a_target(store):
    experiment = submit(store, solvers=[*CHAIN, FISTA | {"threads": 8}], seeds=[0, 1])
    wide = upcoming(store, experiment)[1]
    with store.write() as db:
        queue.hold_back(db, wide, "too wide")
        assert sorted(threads for threads, _ in queue.demand(db, 100).elements()) == [1, 1, 8, 8]
    assert [job.threads for job in upcoming(store, experiment)] == [1, 1]
    with store.write() as db:
        queue.let_go(db)
    assert [job.threads for job in upcoming(store, experiment)] == [1, 8, 1, 8]


def test_runs_are_held_back_and_let_go_in_batches(store, monkeypatch):
    monkeypatch.setattr(queue, "_BATCH", 2)
    experiment, free = submit(store, seeds=[0, 1, 2]), []
    while jobs := upcoming(store, experiment):
        free.append(len(jobs))
        with store.write() as db:
            queue.hold_back(db, jobs[0], "too wide")
    after = 0
    while after is not None:
        with store.write() as db:
            after = queue.let_go(db, after)
        free.append(len(upcoming(store, experiment)))
    assert free == [3, 1, 2, 3]


def test_reuse_needs_the_same_run_and_code_and_passes_on_the_target(store):
    source = state(store, finished(store))[0]
    experiment = submit(store, solvers=CHAIN, seeds=[0, 1])
    jobs = upcoming(store, experiment)
    with store.write() as db:
        assert queue.identical(db, jobs, "other code") == {}
        sources = queue.identical(db, jobs, code_version())
        assert sources == {jobs[0].id: source.id}
        queue.reuse(db, jobs[:1], sources)
    copy, follower, *_ = state(store, experiment)
    assert (copy.state, copy.reused_from, copy.metrics) == ("finished", source.id, source.metrics)
    assert trace(store, copy) == trace(store, source) != []
    assert follower.stop["target"] == source.metrics["objective"]
    with store.read() as db:
        assert queue.identical(db, upcoming(store, experiment), code_version()) == {}


def test_one_of_many_contenders_takes_the_lease(store, settings):
    with store.read() as db:
        free = lease.current(db)

    def contend(name):
        with Store(settings.database) as own, own.write() as db:
            return lease.take(db, free, name, "version", 60)

    with ThreadPoolExecutor(6) as pool:
        assert [epoch for epoch in pool.map(contend, "abcdef") if epoch] == [free.epoch + 1]


def test_a_renewed_lease_is_kept_and_a_replaced_holder_can_do_nothing(store):
    with store.write() as db:
        old = lease.take(db, lease.current(db), "old", "version", -1)
        lapsed = lease.current(db)
        assert lapsed.expired
        lease.renew(db, old, 60)
        assert lease.take(db, lapsed, "new", "version", 60) is None
        lease.renew(db, old, -1)
        new = lease.take(db, lapsed, "new", "version", 60)
        with pytest.raises(lease.LeaseLost):
            lease.check(db, old)
        with pytest.raises(lease.LeaseLost):
            lease.renew(db, old, 60)
        lease.release(db, old)
        assert lease.current(db) == lease.Holding("new", new, expired=False)
