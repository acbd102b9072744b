import random

import pytest
from sqlalchemy import update

from service.analysis import plots
from service.analysis.comparison import compare
from service.analysis.profiles import profiles
from service.analysis.study import Study
from service.store import runs, tables
from tests.support.experiments import FISTA, submit
from tests.support.studies import one_by_one


def end_at_random(store, experiment, rng):
    with store.write() as db:
        for run in runs.of_experiments(db, [experiment.id]):
            state = rng.choice(["finished"] * 6 + ["failed", "cancelled", "queued"])
            values = {
                "state": state,
                "target": rng.choice([None, rng.random()]) if "target_from" in run.stop else None,
            }
            if state == "finished":
                values |= {
                    "stop_reason": rng.choice(["converged", "converged", "max_iterations", "stalled"]),
                    **{name: rng.randrange(5) for name in ("iterations", "inner_iterations", "work")},
                    "seconds": rng.random(),
                    "disturbed": rng.random() < 0.1,
                    "metrics": rng.choice([{"objective": rng.random()}, {"eta": None, "objective": 1.0}]),
                    "audit": rng.choice([None, {"passed": True}, {"passed": False}]),
                    "provenance": {"cpu": rng.choice("AB"), "pid": rng.randrange(9)},
                }
            db.execute(update(tables.runs).where(tables.runs.c.id == run.id).values(values))


@pytest.mark.parametrize(
    "selection", [{}, {"common": True}, {"solvers": ["C", "B"]}, {"problems": ["P13"], "common": True}]
)
def test_judging_runs_by_kind_gives_what_judging_each_gives(store, selection):
    problems = [{"kind": "lasso", "m": 8, "gamma_ratio": 0.3, "label": "P{n}", "grid": {"n": [12, 13]}}]
    rng, ids = random.Random(0), []
    for labels, seeds in (("AB", range(30)), ("BC", range(30, 40)), ("CA", range(25, 30))):
        solvers = [FISTA | {"label": label} for label in labels]
        solvers.append({"method": "gialm", "stop": {"target_from": labels[0]}})
        experiment = submit(store, problems=problems, solvers=solvers, seeds=list(seeds))
        end_at_random(store, experiment, rng)
        ids.append(experiment.id)
    grouped = Study.load(store, ids)
    with store.read() as db:
        each = Study(grouped.experiments, one_by_one(runs.of_experiments(db, ids)), grouped.reader)
    assert len(grouped.runs.samples) < len(each.runs.samples) == 270
    assert "B" in grouped.solvers and "A" not in grouped.solvers  # A ran some instances twice
    grouped, each = grouped.narrowed(**selection), each.narrowed(**selection)
    assert list(grouped.runs) == list(each.runs)
    for analysis in (compare, profiles, plots.applicable, lambda study: profiles(study, "work")):
        assert analysis(grouped) == analysis(each)
