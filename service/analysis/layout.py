"""A comparison's numbers laid out as tables."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from service.analysis.comparison import Results, Row, Summary, Tally
from service.analysis.rates import Rate
from service.analysis.speedup import Speedup
from service.analysis.statistics import Spread
from service.analysis.study import COSTS, Cost, pick
from service.analysis.tables import MISSING, Column, Table, count, number

_HEADERS = {
    "problem": "Problem",
    "solver": "Solver",
    "solved": "Solved",
    "seconds": "Time (s)",
    "iterations": "Iterations",
    "inner_iterations": "Inner",
    "work": "Work",
    "speedup": "Speed-up",
    "rate": "Rate",
}
_LEFT = ("problem", "solver", "solved", "rate")
_SIGNS = {"at_least": "≥ ", "at_most": "≤ "}
_BASES = {
    "at_least": "≥: the baseline left instances unsolved; what it spent on them gives a lower bound.",
    "at_most": "≤: the solver left instances unsolved; what it spent on them gives an upper bound.",
    "both_solved": "'on k/n': both left instances unsolved, so the ratio covers only the k that both solved.",
}
_NO_RATIO = "No speed-up is given where the solver and the baseline solved no instance in common."


class Comparison(Results):
    """The numbers, and the same as text."""

    tables: list[Table]
    """The table by problem and solver; then, if there are several problems, the one by solver."""


def lay_out(results: Results, columns: Sequence[str] = ()) -> Comparison:
    """`columns` chooses those of the first table by key; a metric's key is its name."""
    tables = [_by_problem(results, columns)]
    if len({row.problem for row in results.rows}) > 1:
        tables.append(_by_solver(results))
    return Comparison(**dict(results), tables=tables)


def _column(key: str) -> Column:
    return Column(key=key, header=_HEADERS.get(key, key), align="left" if key in _LEFT else "right")


def _by_problem(results: Results, chosen: Sequence[str]) -> Table:
    rows = results.rows
    metrics = list(dict.fromkeys(name for row in rows for name in row.metrics if name not in _HEADERS))
    cells: dict[str, Callable[[Any], str]] = {
        **_shared_cells(results),
        "problem": lambda row: row.problem,
        **{cost: partial(_cost, cost) for cost in COSTS},
        **{name: partial(_metric, name) for name in metrics},
        "rate": lambda row: _rate(row.rate),
    }
    keys = list(dict.fromkeys(pick(key, list(cells), "columns") for key in chosen))
    if not keys:
        judged = {"objective", "psnr", *(row.stop_metric for row in rows)}
        keys = ["problem", "solver", "solved", *COSTS, *(name for name in metrics if name in judged)]
        keys += ["speedup"] * (results.baseline is not None) + ["rate"] * any(row.rate for row in rows)
    notes = []
    if any(row.seconds and row.seconds.count > 1 for row in rows):
        notes.append("Median ± half the interquartile range, over the seeds' finished runs, solved or not.")
    if "speedup" in keys:
        notes += _speedup_notes(results, rows)
    if "rate" in keys:
        notes.append(
            "Rate: the stopping metric goes as ρᵏ (linear) or k⁻ᵖ (power), fitted to the median run."
        )
    return Table(
        title=", ".join(each.name or each.id for each in results.experiments),
        columns=[_column(key) for key in keys],
        rows=[[cells[key](row) for key in keys] for row in rows],
        notes=notes,
    )


def _by_solver(results: Results) -> Table:
    cells = _shared_cells(results)
    cells.update((cost, partial(_mean, cost)) for cost in COSTS)
    keys = ["solver", "solved", *COSTS, *["speedup"] * (results.baseline is not None)]
    shifts = results.shifts
    notes = [
        f"Shifted geometric means, with shifts of {shifts['seconds']:g} s and {shifts['work']:g} counts."
    ]
    if any(each.solved < each.runs for each in results.solvers):
        notes.append(
            "A run that missed its tolerance or target is charged its limit, "
            "and at least twice the most that any solver spent on the instance."
        )
    told = _speedup_notes(results, results.rows)
    return Table(
        title="All problems",
        columns=[_column(key) for key in keys],
        rows=[[cells[key](each) for key in keys] for each in results.solvers],
        notes=notes + [note for note in _speedup_notes(results, results.solvers) if note not in told],
    )


def _shared_cells(results: Results) -> dict[str, Callable[[Any], str]]:
    return {
        "solver": lambda each: each.solver,
        "solved": _solved,
        "speedup": lambda each: "baseline" if each.solver == results.baseline else _speedup(each.speedup),
    }


def _speedup_notes(results: Results, tallies: Sequence[Tally]) -> list[str]:
    if results.baseline is None:
        return []
    found = [each.speedup for each in tallies if each.speedup]
    what = "time" if results.cost == "seconds" else results.cost.replace("_", " ")
    interval = " [95% bootstrap interval]" if any(each.low for each in found) else ""
    bases = {each.basis for each in found if _speedup(each) != MISSING}
    return [
        f"Speed-up in {what} over {results.baseline}: the geometric mean of ratios paired by instance{interval}.",
        *(note for basis, note in _BASES.items() if basis in bases),
        *[_NO_RATIO] * any(_speedup(each) == MISSING for each in found),
    ]


def _solved(each: Tally) -> str:
    share = f"{each.solved}/{each.runs}"
    if each.solved == each.runs:
        return share
    others = {name: times for name, times in each.outcomes.items() if name not in ("converged", "target")}
    reasons = others if len(others) == 1 else [f"{times} {name}" for name, times in others.items()]
    return f"{share} ({', '.join(reasons)})"


def _spread(values: Spread | None, write: Callable[[float | None], str], half: Callable[[float], str]) -> str:
    if values is None:
        return MISSING
    if values.q1 is None or values.q3 is None or values.q1 == values.q3:
        return write(values.median)
    return f"{write(values.median)} ± {half((values.q3 - values.q1) / 2)}"


def _roughly(value: float) -> str:
    return number(value, 2)


def _cost(cost: Cost, row: Row) -> str:
    return _spread(getattr(row, cost), *((number, _roughly) if cost == "seconds" else (count, count)))


def _metric(name: str, row: Row) -> str:
    if name.endswith("nonzeros"):
        return _spread(row.metrics.get(name), count, count)
    return _spread(row.metrics.get(name), _objective if name == "objective" else number, _roughly)


def _objective(value: float | None) -> str:
    return number(value, 7 if value and 1e-3 <= abs(value) < 1e15 else 3)


def _mean(cost: Cost, each: Summary) -> str:
    return (number if cost == "seconds" else count)(each.shifted_geometric_means[cost])


def _speedup(found: Speedup | None) -> str:
    if found is None:
        return MISSING
    if found.basis == "at_most" and found.only_baseline == found.pairs and (found.value or 0) >= 1:
        return MISSING  # a solver that solved nothing must not look fast for having stopped early
    covered = f" on {found.both_solved}/{found.pairs}" if found.basis == "both_solved" else ""
    if found.value is None:
        return MISSING
    interval = "" if found.low is None else f" [{number(found.low)}, {number(found.high)}]"
    return f"{_SIGNS.get(found.basis, '')}{number(found.value)}×{interval}{covered}"


def _rate(rate: Rate | None) -> str:
    if rate is None:
        return MISSING
    fit = f"(R² {rate.r_squared:.2f})"
    if rate.model == "power":
        return f"power {number(rate.rate)} {fit}"
    decimals = 1 - math.floor(math.log10(abs(1 - rate.rate) or 1))  # two digits of the distance from 1
    return f"linear {rate.rate:.{max(decimals, 3)}f} {fit}"
