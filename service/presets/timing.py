"""Comparing times, which differ from one timing to the next."""

import math
from collections.abc import Callable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from service.analysis.study import ran_its_budget, solved
from service.analysis.tables import number
from service.presets.claims import Case, Finding, every
from solvers.core.data import Array
from solvers.core.stop import StopReason

REPEATS = 3
MARGIN = 1.1
"""What depends on the clock is a near tie unless it differs by more than this factor."""


class Span(NamedTuple):
    low: float
    high: float


def below(first: Span, second: Span) -> bool | None:
    """Whether the first is the smaller, by the margin, wherever each lies in its span. None is a near tie."""
    if first.high * MARGIN < second.low:
        return True
    return False if second.high * MARGIN < first.low else None


def span(case: Case, solver: str) -> Span:
    """Its timings' range. A short wait for the CPU sets no flag, so the range reaches down to its CPU time."""
    run = case.runs[solver]
    timings = run.timings or [case.seconds(solver)]
    return Span(min(*timings, run.cpu_seconds or math.inf), max(timings))


def _time_to_finish(case: Case, solver: str) -> Span:
    """A run that was cut short, or that gave up, would have taken longer, by an unknown amount."""
    run, (low, high) = case.runs[solver], span(case, solver)
    complete = solved(run) or ran_its_budget(run) or run.stop_reason == StopReason.MAX_ITERATIONS
    return Span(low, high if complete else math.inf)


def _written(case: Case, solver: str) -> str:
    timings = case.runs[solver].timings
    spread = f", {number(min(timings))} to {number(max(timings))} s" if timings else ""
    return f"{number(case.seconds(solver))} s ({solver}{spread})"


def faster(case: Case, winners: Sequence[str], losers: Sequence[str]) -> Finding:
    """Whether each of some solvers takes less time than each of some others. The detail is the deciding pair."""
    pairs = {
        (winner, loser): below(_time_to_finish(case, winner), _time_to_finish(case, loser))
        for winner, loser in product(winners, losers)
    }
    held = every(pairs.values())
    winner, loser = min(
        (pair for pair in pairs if pairs[pair] is held),
        key=lambda pair: case.seconds(pair[1]) - case.seconds(pair[0]),
    )
    return Finding(held, f"{_written(case, winner)} against {_written(case, loser)}")


def objective_by_time(case: Case, solver: str, lasting: float) -> Callable[[Array], Array]:
    """Its objective at any times, had the run lasted so many seconds. Only one timing has a trace."""
    trace = case.trace(solver)
    seconds = trace["seconds"] * lasting / max(trace["seconds"][-1], 1e-9)
    return lambda times: trace["objective"][np.maximum(np.searchsorted(seconds, times, side="right") - 1, 0)]
