"""The settings of a grid or a search, each with its cost: what the figures of parameters draw."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from service.analysis.matrix import Matrix
from service.analysis.ranking import Ranking
from service.analysis.study import Cost, Study, finished, held_out
from service.store.summaries import RunSummary

_NO_PARAMETERS = ("method", "label", "source_hash")


class Point(NamedTuple):
    """One solver."""

    setting: dict[str, Any]
    """Its values of the parameters that vary, as numbers or text; None where one does not apply."""
    cost: float
    """The geometric mean of what it spent. Unless it is `solved`, solving takes more."""
    solved: bool
    best: bool


class Sweep(NamedTuple):
    """The solvers of one method, or the trials of one search."""

    name: str
    parameters: list[str]
    points: list[Point]


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _plain(value: Any) -> Any:
    return value if value is None or is_number(value) or isinstance(value, str) else json.dumps(value)


def _setting(run: RunSummary) -> dict[str, Any]:
    given = (run.trial.setting or {}) if run.trial else run.solver
    return {name: _plain(value) for name, value in given.items() if name not in _NO_PARAMETERS}


def _varying(settings: Sequence[dict[str, Any]]) -> list[str]:
    names = dict.fromkeys(name for setting in settings for name in setting)
    return [name for name in names if len({each[name] for each in settings if name in each}) > 1]


def varied(study: Study) -> dict[str, tuple[list[str], dict[str, dict[str, Any]]]]:
    """By method or search, the parameters that vary, and the settings of its solvers that have results."""
    groups: dict[str, dict[str, dict[str, Any]]] = {}
    samples = {name: run for name, run in zip(study.names, study.runs.samples, strict=True) if finished(run)}
    for solver, run in samples.items():
        if not held_out(run):
            groups.setdefault(run.trial.search if run.trial else run.solver["method"], {})[solver] = _setting(
                run
            )
    return {
        name: (names, group) for name, group in groups.items() if (names := _varying(list(group.values())))
    }


def sweeps(study: Study, cost: Cost) -> list[Sweep]:
    matrix, found = Matrix(study), []
    rows = np.arange(matrix.shape[0])
    spent = matrix.geometric_means(np.where(matrix.ended, matrix.cost(cost), np.nan), rows, cost)
    solved = (matrix.solved == matrix.present).all(axis=0)
    standings = Ranking(matrix, cost).on(rows)
    for name, (parameters, group) in varied(study).items():
        columns = [matrix.columns[solver] for solver in group]
        first = min((standings[column].rank or 0 for column in columns if solved[column]), default=0)
        points = [
            Point(
                {parameter: setting.get(parameter) for parameter in parameters},
                float(spent[column]),
                bool(solved[column]),
                bool(solved[column]) and standings[column].rank == first,
            )
            for column, setting in zip(columns, group.values(), strict=True)
        ]
        found.append(Sweep(name, parameters, points))
    return found
