"""Studies of made-up runs, whose statistics can be worked out by hand."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
from pydantic_core import to_json

from service.analysis.study import Study
from service.records import Counts, Experiment, Run, RunState
from service.store import summaries


class Traces:
    """A reader of the traces that `run` was given."""

    def __init__(self) -> None:
        self.read: list[str] = []

    def trace(self, run: Run) -> dict[str, np.ndarray]:
        self.read.append(run.id)
        given = (run.provenance or {}).get("trace", {})
        return {name: np.array(values, dtype=float) for name, values in given.items()}


def run(solver: str, seed: int, seconds: float | None, ending: str = "converged", **fields: Any) -> Run:
    """`ending` is a stop reason or a state. `problem` is a label, `trace` a trace's columns."""
    problem, experiment = fields.pop("problem", "P"), fields.pop("experiment", "e")
    unfinished = ending in list(RunState)
    counts = {} if seconds is None else {"iterations": 10, "inner_iterations": 0, "work": 20}
    return Run.model_validate(
        {
            "id": f"{experiment}-{problem}-{seed}-{solver}",
            "experiment_id": experiment,
            "state": ending if unfinished else "finished",
            "stop_reason": None if unfinished else ending,
            "attempts": 1,
            "seed": seed,
            "problem": {"kind": "lasso", "n": 4, "name": problem} | fields.pop("parameters", {}),
            "problem_label": problem,
            "instance": f"{problem}-{seed}",
            "solver": {"method": "fista", "label": solver} | fields.pop("settings", {}),
            "stop": {"metric": "gap", "tol": 1e-6} | fields.pop("stop", {}),
            "seconds": seconds,
            "metrics": {} if unfinished else {"objective": 1.0, "gap": 1e-7},
            "provenance": {"cpu": "A", "threads": 1, "trace": fields.pop("trace", {})} | fields.pop("on", {}),
            **counts,
            **fields,
        }
    )


def study(*runs: Run, name: str | None = None, **fields: Any) -> Study:
    moment = datetime(2020, 1, 1, tzinfo=UTC)
    shared = {"state": "finished", "counts": Counts(), "runs": len(runs), "revision": 0, "spec": {}} | fields
    sources = [
        Experiment(id=each, name=name or f"name of {each}", created_at=moment, updated_at=moment, **shared)
        for each in dict.fromkeys(run.experiment_id for run in runs)
    ]
    return Study(sources, one_by_one(runs), Traces())


def one_by_one(runs: Sequence[Run]) -> summaries.Summaries:
    """Each run is a kind of its own."""
    own = {name: [getattr(run, name) for run in runs] for name in summaries.OWN}
    for name in summaries.JSON:
        own[name] = [
            None if each is None else to_json(each, inf_nan_mode="null").decode() for each in own[name]
        ]
    held = summaries.arrays(own | {"target": [None] * len(runs)}) | {"kind": np.arange(len(runs))}
    shared = [name for name in summaries.RunSummary._fields if name not in own]
    return summaries.Summaries.of([tuple(getattr(run, name) for name in shared) for run in runs], [held])
