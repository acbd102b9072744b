"""The runs of one or more experiments, arranged by problem, solver and instance."""

import gc
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import compress, groupby
from operator import attrgetter, itemgetter
from typing import Literal, Protocol, Self

from service.analysis import naming
from service.errors import Invalid
from service.records import Experiment, RunState, Skipped
from service.store import Store, datasets, experiments, results, summaries
from service.store.summaries import RunSummary
from solvers.core.data import Array
from solvers.core.problem import Solution
from solvers.core.stop import StopReason

Cost = Literal["seconds", "iterations", "inner_iterations", "work"]
Trace = dict[str, Array]

COSTS: tuple[Cost, ...] = ("seconds", "iterations", "inner_iterations", "work")
LIMITS = tuple(reason for reason in StopReason if reason.startswith("max_"))
INFEASIBILITY = ("kkt", "violation")
"""The metrics that mark a problem with constraints."""
_SUCCESSES = (StopReason.CONVERGED, StopReason.TARGET)
_FINISHED = RunState.FINISHED  # an enum's members are slow to look up
_LISTED = 24


def finished(run: RunSummary) -> bool:
    return run.state is _FINISHED


def ended(run: RunSummary) -> bool:
    """Whether the solver had its say: the run is neither cancelled nor still to come."""
    return run.state is RunState.FINISHED or run.state is RunState.FAILED


def solved(run: RunSummary) -> bool:
    return run.stop_reason in _SUCCESSES and finished(run)


def ran_its_budget(run: RunSummary) -> bool:
    """Whether the run reached a limit, and was asked for nothing else."""
    return run.stop_reason in LIMITS and run.stop["tol"] is None and run.stop.get("target") is None


def held_out(run: RunSummary) -> bool:
    """Whether it checks a search's result, on a seed that no other solver has."""
    return run.trial is not None and run.trial.role != "trial"


def has_path(run: RunSummary) -> bool:
    return bool(run.problem.get("path")) and finished(run)


def has_image(run: RunSummary) -> bool:
    return run.problem["kind"] == "deblur" and finished(run)


def outcome(run: RunSummary) -> str:
    """The stop reason of a finished run, and the state of any other."""
    return (run.stop_reason if finished(run) and run.stop_reason else run.state).value


def least(cost: Cost) -> float:
    """What a smaller cost counts as in a ratio, so that the ratio exists: a microsecond, or a count of one."""
    return 1e-6 if cost == "seconds" else 1


def trace_column(cost: str) -> str:
    return "iteration" if cost == "iterations" else cost


def pick(given: str, valid: Sequence[str], field: str) -> str:
    """The valid name that was meant, in any letter case, or a refusal that lists them."""
    if given in valid:
        return given
    alike = [name for name in valid if name.casefold() == given.strip().casefold()]
    if len(alike) == 1:
        return alike[0]
    listed = ", ".join(valid[:_LISTED]) + (", …" if len(valid) > _LISTED else "")
    raise Invalid(f"unknown name; valid: {listed or 'none yet'}", field=field)


class Reader(Protocol):
    """Reads what is too large to come with the runs."""

    def trace(self, run: RunSummary) -> Trace: ...

    def solution(self, run: RunSummary) -> Solution: ...

    def dataset(self, dataset_id: str) -> bytes: ...


class StoreReader:
    """Each read is a transaction of its own, so that none is held open while a figure is drawn."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def trace(self, run: RunSummary) -> Trace:
        with self._store.read() as db:
            return results.trace(db, run.id)

    def solution(self, run: RunSummary) -> Solution:
        with self._store.read() as db:
            return results.solution(db, run.id)

    def dataset(self, dataset_id: str) -> bytes:
        with self._store.read() as db:
            return datasets.blob(db, dataset_id)


@contextmanager
def without_collection() -> Iterator[None]:
    """Runs form no cycles, and looking for some again and again would take a third of the time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


class Study:
    """`cells[problem][solver]` holds a run for each seed, and `instances[problem, seed]` one for each solver.

    Names are unique, and in the order of submission.
    """

    def __init__(
        self,
        sources: Sequence[Experiment],
        members: Sequence[RunSummary],
        reader: Reader,
        named: tuple[Sequence[str], Sequence[str], list[Skipped]] | None = None,
    ) -> None:
        self.experiments, self.runs, self.reader = sources, members, reader
        self._problems, self.names, self.skipped = named or naming.names(sources, members)
        """Each run's problem and solver by name, and the pairs that have no runs."""
        self.solvers = list(dict.fromkeys(self.names))
        self.cells: dict[str, dict[str, list[RunSummary]]] = {}
        self.instances: dict[tuple[str, int], dict[str, RunSummary]] = {}
        self.rows: list[int] = []
        """Each run's position among the instances."""
        places: dict[tuple[str, int], int] = {}
        keys = zip(self._problems, map(attrgetter("seed"), members), strict=True)
        for key, group in groupby(zip(keys, self.names, members, strict=True), itemgetter(0)):
            row, entrants = self.cells.setdefault(key[0], {}), self.instances.setdefault(key, {})
            place = places.setdefault(key, len(places))
            for _, solver, run in group:
                row.setdefault(solver, []).append(run)
                entrants[solver] = run
                self.rows.append(place)

    @classmethod
    def load(cls, store: Store, experiment_ids: Sequence[str]) -> Self:
        with without_collection(), store.read() as db:
            sources = [experiments.get(db, each) for each in dict.fromkeys(experiment_ids)]
            members = [run for source in sources for run in summaries.of_experiment(db, source.id)]
            return cls(sources, members, StoreReader(store))

    def samples(self) -> dict[str, RunSummary]:
        """One run of each solver."""
        return dict(zip(self.names, self.runs, strict=True))

    def where(self, keep: Callable[[RunSummary], bool]) -> Self:
        """Some of the runs, under the names that they have here."""
        return self._only(list(map(keep, self.runs)), self.skipped)

    def _only(self, kept: Sequence[bool], skipped: list[Skipped]) -> Self:
        named = list(compress(self._problems, kept)), list(compress(self.names, kept)), skipped
        return type(self)(self.experiments, list(compress(self.runs, kept)), self.reader, named)

    def narrowed(
        self, problems: Sequence[str] = (), solvers: Sequence[str] = (), common: bool = False
    ) -> Self:
        """The named problems and solvers; naming none keeps all. `common` keeps the instances that all ran."""
        if not (problems or solvers or common):
            return self
        rows = {pick(name, list(self.cells), "problem") for name in problems} or set(self.cells)
        columns = {pick(name, self.solvers, "solver") for name in solvers} or set(self.solvers)
        rivals = columns - {name for name, run in self.samples().items() if held_out(run)} or columns
        whole = [not common or rivals <= entrants.keys() for entrants in self.instances.values()]
        places = zip(self._problems, self.names, self.rows, strict=True)
        skipped = [
            each
            for each in self.skipped
            if (not problems or each.problem in rows) and (not solvers or each.solver in columns)
        ]
        kept = [problem in rows and solver in columns and whole[row] for problem, solver, row in places]
        return self._only(kept, [] if common else skipped)
