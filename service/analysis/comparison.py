"""The numbers of a comparison: a row for each problem and solver, and a summary for each solver."""

from collections import Counter
from collections.abc import Mapping, Sequence

from service.analysis.caveats import caveats
from service.analysis.rates import MIN_POINTS, Rate, observed_rate
from service.analysis.speedup import Speedup, speedup
from service.analysis.statistics import Spread, shifted_geometric_mean, spread
from service.analysis.study import COSTS, Cost, Study, ended, finished, outcome, pick, ran_its_budget, solved
from service.records import Record, Run

SECONDS_SHIFT = 1.0
COUNT_SHIFT = 10.0
MAX_RATES = 100
_MAX_TRACE_ROWS = 2_000_000


class Source(Record):
    id: str
    name: str


class Tally(Record):
    solver: str
    runs: int
    solved: int
    """Runs that ended `converged` or `target`."""
    outcomes: dict[str, int]
    """Runs by stop reason, or by state where they have not finished."""
    speedup: Speedup | None
    """Null for the baseline itself."""


class Row(Tally):
    """One solver on one problem. Spreads are over the seeds' finished runs, solved or not."""

    problem: str
    seconds: Spread | None
    iterations: Spread | None
    inner_iterations: Spread | None
    work: Spread | None
    metrics: dict[str, Spread]
    stop_metric: str
    rate: Rate | None
    """Fitted to the finished run with the median number of iterations."""


class Summary(Tally):
    """One solver on every problem."""

    shifted_geometric_means: dict[Cost, float | None]


class Results(Record):
    experiments: list[Source]
    baseline: str | None
    cost: Cost
    """What speed-ups are ratios of."""
    shifts: dict[Cost, float]
    rows: list[Row]
    solvers: list[Summary]
    warnings: list[str]


def compare(
    study: Study, baseline: str | None = None, cost: Cost = "seconds", shift: float = SECONDS_SHIFT
) -> Results:
    """The baseline is the first solver unless one is named."""
    if baseline is not None:
        baseline = pick(baseline, study.solvers, "baseline")
    elif len(study.solvers) > 1:
        baseline = study.solvers[0]
    shifts = {each: shift if each == "seconds" else COUNT_SHIFT for each in COSTS}
    rates, warnings = _Rates(study), list(caveats(study))

    def counted(solver: str, instances: Sequence[Mapping[str, Run]]) -> dict[str, object]:
        members = [each[solver] for each in instances if solver in each]
        return {
            "solver": solver,
            "runs": len(members),
            "solved": sum(map(solved, members)),
            "outcomes": Counter(map(outcome, members)),
            "speedup": speedup(instances, solver, baseline, cost)
            if baseline and baseline != solver
            else None,
        }

    rows = []
    for problem, cells in study.cells.items():
        for solver, cell in cells.items():
            counts = counted(solver, [study.instances[problem, run.seed] for run in cell])
            rows.append(Row.model_validate({"problem": problem, **counts, **_measured(cell, rates)}))
    summaries = []
    charges = {each: _charges(study, each) for each in COSTS}
    for solver in study.solvers:
        counts = counted(solver, list(study.instances.values()))
        means = {
            each: shifted_geometric_mean(values, shifts[each]) if (values := charges[each][solver]) else None
            for each in COSTS
        }
        summaries.append(Summary.model_validate({**counts, "shifted_geometric_means": means}))
    if rates.skipped:
        warnings.append(
            f"Rates are fitted for the first {rates.fitted} rows; choose a problem to see its rates."
        )
    return Results(
        experiments=[Source(id=each.id, name=each.name) for each in study.experiments],
        baseline=baseline,
        cost=cost,
        shifts=shifts,
        rows=rows,
        solvers=summaries,
        warnings=warnings,
    )


class _Rates:
    """Fits rates until its allowance of traces is used up, so that a large comparison stays quick."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._trace_rows = self.fitted = self.skipped = 0

    def of(self, done: Sequence[Run]) -> Rate | None:
        run = sorted(done, key=lambda each: each.iterations or 0)[len(done) // 2]
        if (run.iterations or 0) < MIN_POINTS:
            return None
        if self.fitted >= MAX_RATES or self._trace_rows >= _MAX_TRACE_ROWS:
            self.skipped += 1
            return None
        trace = self._study.reader.trace(run)
        self.fitted += 1
        self._trace_rows += len(trace.get("iteration", ()))
        return observed_rate(run, trace)


def _measured(cell: Sequence[Run], rates: _Rates) -> dict[str, object]:
    done = [run for run in cell if finished(run)]
    names = dict.fromkeys(name for run in done for name in run.metrics)
    return {
        **{cost: spread([getattr(run, cost) for run in done]) for cost in COSTS},
        "metrics": {name: spread([run.metrics.get(name) for run in done]) for name in names},
        "stop_metric": cell[0].stop["metric"],
        "rate": rates.of(done) if done else None,
    }


def _charges(study: Study, cost: Cost) -> dict[str, list[float]]:
    """By solver, what each of its ended runs adds to a mean.

    An unsolved run is charged its limit, and at least twice the most that any solver spent on the instance.
    A run that was asked for nothing but to reach a limit is charged what it spent.
    """
    charges: dict[str, list[float]] = {solver: [] for solver in study.solvers}
    for entrants in study.instances.values():
        for solver, run in entrants.items():
            if solved(run) or ran_its_budget(run):
                charges[solver].append(getattr(run, cost))
            elif ended(run):
                most = max(getattr(other, cost) or 0 for other in entrants.values())
                charges[solver].append(max(2 * most, run.stop.get(f"max_{cost}") or 0))
    return charges
