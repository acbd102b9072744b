"""The speed-up of a solver over a baseline, paired by instance."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Literal

from service.analysis.statistics import bootstrap_interval, shifted_geometric_mean
from service.analysis.study import LIMITS, Cost, ended, solved, spent
from service.records import Record, Run

Basis = Literal["exact", "at_least", "at_most", "both_solved"]


class Speedup(Record):
    """The geometric mean of the baseline's cost over the solver's. Above 1, the solver is cheaper."""

    value: float | None
    """Null if each solver left instances unsolved, and they solved none in common."""
    low: float | None
    high: float | None
    """A 95% bootstrap interval; null with fewer than two ratios."""
    basis: Basis
    """`exact`: both solved every pair. `at_least`, `at_most`: only the baseline, or only the solver, left some
    unsolved, so the value over all pairs is a bound. `both_solved`: each left some, so no bound exists, and
    the value covers just the pairs that both solved."""
    pairs: int
    """Instances on which both runs have finished or failed."""
    both_solved: int
    only_solver: int
    only_baseline: int
    neither: int


def _lower_bound(run: Run, other: Run, cost: Cost) -> float:
    """A cost that solving takes at least.

    A run that met a limit might have solved a moment later. One that failed, stalled or diverged never would,
    so it gains nothing by having given up before its rival.
    """
    own = spent(run, cost)
    return own if solved(run) or run.stop_reason in LIMITS else max(own, spent(other, cost))


def speedup(instances: Iterable[Mapping[str, Run]], solver: str, baseline: str, cost: Cost) -> Speedup | None:
    """None if the two have no instance in common yet. Each instance maps solvers' names to their runs."""
    pairs = [(each[solver], each[baseline]) for each in instances if solver in each and baseline in each]
    pairs = [(run, base) for run, base in pairs if ended(run) and ended(base)]
    if not pairs:
        return None
    tally = Counter([(solved(run), solved(base)) for run, base in pairs])
    solver_missed = tally[False, True] + tally[False, False]
    baseline_missed = tally[True, False] + tally[False, False]
    basis: Basis = "at_most" if solver_missed else "at_least" if baseline_missed else "exact"
    if solver_missed and baseline_missed:
        basis, pairs = "both_solved", [(run, base) for run, base in pairs if solved(run) and solved(base)]
    ratios = [_lower_bound(base, run, cost) / _lower_bound(run, base, cost) for run, base in pairs]
    low, high = bootstrap_interval(ratios) or (None, None)
    return Speedup(
        value=shifted_geometric_mean(ratios) if ratios else None,
        low=low,
        high=high,
        basis=basis,
        pairs=tally.total(),
        both_solved=tally[True, True],
        only_solver=tally[True, False],
        only_baseline=tally[False, True],
        neither=tally[False, False],
    )
