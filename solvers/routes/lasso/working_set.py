"""The route for a dense or sparse A: solve on the columns that matter, check them all, and repeat.

Rounds start with coordinate descent at a falling penalty. Once its observed rate makes it dearer than
factorizing, they use the interior-point method, or pivots if few columns are to enter.
"""

import math
from collections.abc import Iterator

import numpy as np

from solvers.operators import Dense
from solvers.problem import Iterate
from solvers.routes.lasso.columns import SPARSE_LOSS, Columns
from solvers.routes.lasso.descent import Descent
from solvers.routes.lasso.incumbent import Incumbent
from solvers.routes.lasso.interior import interior, interior_cost
from solvers.routes.lasso.pivoting import pivot, pivot_cost

_FALL = 0.3  # of the largest correlation: the next round's penalty
_ROUGH = 0.1  # the violation to which a higher penalty's problem is solved
_LOOK, _REPORT = 8, 512  # sweeps between two forecasts, and between two iterates
_PATIENCE = 4  # rounds without progress


class Rounds:
    def __init__(self, best: Incumbent) -> None:
        self.best, self.gamma = best, best.gamma
        self.m, self.n = best.A.shape
        self.pass_cost = best.A.matrix.size * (1 if isinstance(best.A, Dense) else SPARSE_LOSS)
        self.level = math.inf  # the penalty of the latest round
        self.spent = 0.0  # on coordinate descent
        self.factorizing = False
        self.hasty = False  # the latest round took up nearly all of its columns, and easily

    def __iter__(self) -> Iterator[Iterate]:
        """Ends when rounds no longer help."""
        best, violation, value, idle = self.best, math.inf, math.inf, 0
        while True:
            best.ctx.tick(0)
            best.examine()
            better = best.violation < 0.7 * violation or best.value < value * (1 - 1e-13)
            violation, value = min(violation, best.violation), min(value, best.value)
            idle = 0 if better or self.level > self.gamma else idle + 1
            if idle > _PATIENCE or not best.violation > 0:
                return
            yield from self._factorize() if self.factorizing else self._descend()

    def _descend(self) -> Iterator[Iterate]:
        best, size = self.best, self.best.support.size
        extra = max(size, 30, self.n // 100)
        if self.hasty:
            extra = self.n if 16 * size > self.n else 4 * extra
        fallen = min(_FALL * best.largest, 0.8 * self.level)
        level = self.level = self.gamma if self.hasty and extra == self.n else max(self.gamma, fallen)
        last = level == self.gamma
        violation = best.violation if last else best.largest / level - 1
        columns = best.working_set(extra, level * (1 - min(0.05 + 2 * violation, 0.3)))
        descent = Descent(columns, level * columns.scale, best.within(columns), best.r)

        # Accuracy far beyond what the columns outside violate would be lost when they enter.
        scores, final = best.scores[columns.index], best.goal()
        outside = float(scores[scores < np.inf].max(initial=0.0)) / level - 1
        enough = max(min(0.1 * outside, _ROUGH), 1e-3 * min(violation, 1.0))
        alternative = self._factorizing_cost(columns) * (1 if last else 2)
        while descent.violation > (final if last else _ROUGH):
            if descent.violation <= enough and descent.sweeps * descent.cost > 2 * self.pass_cost and last:
                break
            descent.sweep()
            self.spent += descent.cost
            if descent.sweeps % _LOOK == 0:
                self.factorizing = self._too_dear(descent, final, alternative)
                if self.factorizing or descent.stuck:
                    break
            if descent.sweeps % _REPORT == 0:
                yield best.offer(columns, descent.x, trusted=True)
        brief = descent.sweeps <= 4  # the residual has had no time to drift
        point = best.offer(columns, descent.x, descent.r if brief else None, trusted=True)
        self.hasty = brief and 4 * self.n <= self.m and best.support.size > size + 0.8 * extra
        yield point

    def _too_dear(self, descent: Descent, goal: float, alternative: float) -> bool:
        """Whether descent is expected to cost more than the alternative, or already has."""
        sweeps = descent.sweeps_to(goal)
        if 2 * np.count_nonzero(descent.x) > self.m:  # it slows down as the support approaches m
            sweeps *= math.sqrt(self.level / self.gamma)
        return self.spent > alternative * (0.02 if sweeps * descent.cost > alternative else 1.0)

    def _factorizing_cost(self, columns: Columns) -> float:
        """Infinite if a sparse A's factors would outgrow it."""
        return interior_cost(columns) if columns.fits(min(columns.size, self.m)) else math.inf

    def _factorize(self) -> Iterator[Iterate]:
        best, size = self.best, self.best.support.size
        near = self.level == self.gamma and best.violation < 1
        entering = int(np.count_nonzero(best.scores > self.gamma)) - size
        extra = 50 + min(3 * entering + size // 4 if near else 2 * size, 2 * self.m)
        columns = best.working_set(self.n if size + extra > 0.75 * self.n else extra)
        self.level, cost = self.gamma, self._factorizing_cost(columns)
        if cost == math.inf:
            self.factorizing = False
            yield from self._descend()
            return
        w, x, goal = self.gamma * columns.scale, best.within(columns), best.goal() / 100
        affordable = cost / pivot_cost(columns, size)
        if near and 4 * (entering + max(size - self.m, 0)) < affordable and columns.fits(size):
            x, optimal = pivot(columns, best.b, w, x, goal, int(affordable))
            yield best.offer(columns, x)
            if optimal:
                return
        for point in interior(columns, best.b, w, float(w @ np.abs(x)) or best.value, goal):
            yield best.offer(columns, point)
