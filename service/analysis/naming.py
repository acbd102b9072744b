"""The names that problems and solvers have when the runs of several experiments are put together."""

from collections import Counter
from collections.abc import Sequence

from service.grouping import groups
from service.records import Experiment, Skipped
from service.store.summaries import RunSummary, Summaries


def names(sources: Sequence[Experiment], runs: Summaries) -> tuple[list[str], list[str], list[Skipped]]:
    """The problem and solver of each kind of run, and the skipped pairs under the same names."""
    members = runs.samples
    if len(sources) == 1:
        return [run.problem_label for run in members], [run.label for run in members], sources[0].skipped
    problems = _problem_names(members)
    solvers = _solver_names(sources, runs, problems)
    skipped = {}
    for source in (each for each in sources if each.skipped):
        own = [
            each
            for each in zip(members, problems, solvers, strict=True)
            if each[0].experiment_id == source.id
        ]
        rows = {run.problem_label: problem for run, problem, _ in own}
        columns = {run.label: solver for run, _, solver in own}
        for each in source.skipped:
            problem, solver = rows.get(each.problem, each.problem), columns.get(each.solver, each.solver)
            skipped[problem, solver] = Skipped(problem=problem, solver=solver, reason=each.reason)
    return problems, solvers, list(skipped.values())


def _problem_names(members: Sequence[RunSummary]) -> list[str]:
    """Each run's problem label. Experiments share a problem under the first label that it was given.

    One experiment may list a problem twice, with different stopping rules; the two stay apart.
    """
    named: dict[tuple[str, str], str] = {}
    listed: Counter[tuple[str, str]] = Counter()
    shared: dict[tuple[str, int], str] = {}
    uses: Counter[str] = Counter()
    for run in members:
        label = run.problem_label
        if (run.experiment_id, label) not in named:
            content = repr(run.problem)
            listed[run.experiment_id, content] += 1
            key = content, listed[run.experiment_id, content]
            if key not in shared:
                uses[label] += 1
                shared[key] = label if uses[label] == 1 else f"{label} ({uses[label]})"
            named[run.experiment_id, label] = shared[key]
    return [named[run.experiment_id, run.problem_label] for run in members]


def _solver_names(sources: Sequence[Experiment], runs: Summaries, problems: Sequence[str]) -> list[str]:
    """Each kind's solver label, with its experiment's name where experiments cannot share the label.

    They can if it means the same parameters, source and stopping rule in all, and no instance is run twice.
    """
    by_label: dict[str, RunSummary] = {}
    by_cell: dict[tuple[str, str], RunSummary] = {}
    seeds: dict[tuple[str, str], set[int]] = {}
    members, clashing = runs.samples, set()
    for run, problem, places in zip(members, problems, groups(runs.kinds), strict=True):
        own, taken = runs[places].values("seed"), seeds.setdefault((run.label, problem), set())
        label = run.label
        if (
            by_label.setdefault(label, run).solver != run.solver
            or _rule(by_cell.setdefault((label, problem), run)) != _rule(run)
            or not taken.isdisjoint(own)
        ):
            clashing.add(label)
        taken.update(own)
    uses = Counter(source.name for source in sources)
    tags = {each.id: each.name if each.name and uses[each.name] == 1 else each.id for each in sources}
    return [
        f"{run.label} [{tags[run.experiment_id]}]" if run.label in clashing else run.label for run in members
    ]


def _rule(run: RunSummary) -> dict[str, object]:
    """The stopping rule without a target that differs by instance."""
    return {**run.stop, "target": None} if "target_from" in run.stop else run.stop
