import pytest
from sqlalchemy import update

from service.store import runs, summaries, tables
from tests.support.experiments import FISTA, fail, perform, submit


@pytest.mark.both_databases
def test_summaries_say_what_the_whole_runs_say(store):
    solvers = [
        FISTA | {"label": "two\nlines, γ"},
        FISTA | {"label": "B", "stop": {"target_from": "two\nlines, γ"}},
    ]
    problems = [{"kind": "lasso", "m": 8, "gamma_ratio": 0.3, "label": "P\n{n}", "grid": {"n": [12, 13]}}]
    experiment = submit(store, problems=problems, solvers=solvers, seeds=[*range(510), 2**53])
    submit(store)
    perform(store, f"{experiment.id}-0")
    fail(store, f"{experiment.id}-2", "Traceback\n\n  line 3, in f\nValueError")
    values = {"target": 0.1 + 0.2, "disturbed": True, "timings": [1 / 3, 1e-7], "audit": {"passed": False}}
    values |= {"reused_from": "x-1", "trial": {"search": "S", "role": "best", "setting": {"inner": "a\nb"}}}
    with store.write() as db:
        db.execute(update(tables.runs).where(tables.runs.c.id == f"{experiment.id}-2043").values(values))
    with store.read() as db:
        whole, found = runs.of_experiments(db, [experiment.id]), summaries.of_experiments(db, [experiment.id])
    assert len(found) == 2044
    assert list(found) == [
        tuple(getattr(run, name) for name in summaries.RunSummary._fields) for run in whole
    ]
    assert found[0].solver is found[-2].solver
