"""`auto` for nonlinear programs."""

import math
from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from solvers.core.context import Context
from solvers.core.data import Array
from solvers.core.forms import NonlinearForm
from solvers.core.problem import Iterate, Problem
from solvers.core.program import NonlinearProgram
from solvers.core.stop import LIMITS, Halt
from solvers.inner.constrained.augmented import solve_locally
from solvers.inner.constrained.feasibility import FEASIBLE, feasible_point, halt_if_unbounded
from solvers.inner.constrained.search import exact_penalty
from solvers.methods.auto import route
from solvers.numerics.kkt import estimate_multipliers, kkt_error
from solvers.numerics.sqp import Sqp

_STARTS = 8
_FEW_VARIABLES = 20
_NUDGE = 1e-2  # of a variable's size
_PATIENCE = 20  # steps that lower neither the KKT error nor the objective


@route(NonlinearForm)
def solve(problem: Problem, ctx: Context) -> Iterator[Iterate]:
    program = problem.form(NonlinearForm).program
    yield from _LocalSearch(program, ctx).iterates() if program.smooth else _global(program, ctx)


class _Candidate(NamedTuple):
    point: Iterate
    error: float
    """Of the KKT conditions."""
    violation: float
    objective: float


class _LocalSearch:
    """SQP from the start, and the method of multipliers where that fails. Without a start, the best of several."""

    def __init__(self, program: NonlinearProgram, ctx: Context) -> None:
        self.program, self.ctx, self.tol = program, ctx, ctx.tol or 1e-12
        self.best = _Candidate(Iterate(program.x0), math.inf, math.inf, math.inf)

    def iterates(self) -> Iterator[Iterate]:
        """A KKT point would end the run, so it is held back until the search is over, or is cut short."""
        try:
            for candidate in self._candidates():
                if self._beats_best(candidate):
                    self.best = candidate
                if (
                    candidate.error > self.tol
                    and self.ctx.metric != "violation"
                    and math.isfinite(candidate.objective + candidate.violation)
                ):
                    yield candidate.point
        except Halt as halt:
            if halt.reason in LIMITS and self.best.error <= self.tol:
                yield self.best.point
            raise
        yield self.best.point

    def _beats_best(self, new: _Candidate) -> bool:
        """KKT points come first, by their objective; then feasible points, likewise; then the least violation."""

        def rank(each: _Candidate) -> tuple[bool, float]:
            return (
                each.error > self.tol,
                each.violation if each.error > self.tol and each.violation > FEASIBLE else 0.0,
            )

        best = self.best
        if rank(new) != rank(best):
            return rank(new) < rank(best)
        tied = abs(new.objective - best.objective) <= 1e-5 * self.program.size(new.objective)
        return new.error < best.error if tied else new.objective < best.objective

    def _candidates(self) -> Iterator[_Candidate]:
        program, ctx, domain, x0 = self.program, self.ctx, self.program.domain, self.program.x0
        # From a point of symmetry, the steps can end at a maximum or a saddle point.
        near = domain.around(x0, _NUDGE * program.reach).sample(ctx.rng, 1)[0]
        yield from self._sqp(near)
        if self._start_was_better():
            yield from self._sqp(x0)
        if self.best.error > self.tol:
            yield from self._multipliers(self.best.point.x)
        if self.best.error > self.tol:
            yield from self._multipliers(x0)
        if domain.n <= _FEW_VARIABLES and (program.guessed or self.best.error > self.tol):
            for start in domain.closed(x0).sample(ctx.rng, _STARTS):
                yield from deque(self._sqp(start), maxlen=1)
        if self.best.error > self.tol and self.best.violation > FEASIBLE:
            yield from self._multipliers(feasible_point(program, ctx))

    def _start_was_better(self) -> bool:
        """Whether even so short a move from a feasible start has lost its basin."""
        program, first = self.program, self.program.first_values
        lower = first[0] < self.best.objective - 1e-5 * program.size(first[0])
        return lower and program.infeasibility(first) <= FEASIBLE

    def _judge(self, x: Array, multipliers: Array, values: Array, jacobian: Array) -> _Candidate:
        error = kkt_error(self.program, x, multipliers, values, jacobian)
        violation, objective = np.nan_to_num(
            [self.program.infeasibility(values), values[0]], nan=math.inf, posinf=math.inf
        )
        return _Candidate(Iterate(x, multipliers), float(np.fmin(error, math.inf)), violation, objective)

    def _sqp(self, start: Array) -> Iterator[_Candidate]:
        least, lowest, idle = math.inf, math.inf, 0
        for visit in islice(Sqp(self.program, self.ctx, start).visits(), 300 + 10 * start.size):
            yield (here := self._judge(*visit))
            fell = here.objective < lowest - 1e-9 * abs(here.objective) and here.violation <= 1e-2
            idle = 0 if here.error < 0.9 * least or fell else idle + 1
            least, lowest = min(least, here.error), here.objective if fell else lowest
            patience = 1 if least <= self.tol else _PATIENCE + start.size
            if here.error <= self.tol / 10 or idle >= patience or here.objective < self.program.floor:
                return

    def _multipliers(self, start: Array) -> Iterator[_Candidate]:
        program = self.program
        x = solve_locally(program, self.ctx, start)
        halt_if_unbounded(program, self.ctx, x)
        yield (
            found := self._judge(x, estimate_multipliers(program, x), program.values(x), program.jacobian(x))
        )
        if found.error > self.tol:
            yield from self._sqp(x)


def _global(program: NonlinearProgram, ctx: Context) -> Iterator[Iterate]:
    """Minimize an exact penalty function, ever more accurately."""
    search, scale = exact_penalty(program, ctx), program.scales()[0]
    goal = (ctx.tol or 1e-9) / 2
    for accuracy in (1.0, math.sqrt(goal), goal):
        size = program.size(search.feasible.value / scale) if search.feasible.value < math.inf else 1.0
        found = search.refine(accuracy * size * scale)
        if search.sharp.z(found.point.values).any() or found.least == math.inf:
            search.offer(feasible_point(program, ctx)[None])
            found = search.refine(accuracy * size * scale)
        if accuracy == goal and found.error > 2 * goal * program.size(found.least / scale) * scale:
            ctx.warn("not certified: a proof of optimality takes a finite set, or formulas on a small box")
        if accuracy == goal or ctx.metric == "gap":
            yield Iterate(found.point.x)
