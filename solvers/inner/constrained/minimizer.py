"""What every global minimizer of a sharp Lagrangian does: keep the best points, and improve them locally."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from solvers.context import Context
from solvers.data import Array
from solvers.inner.constrained.augmented import restore, solve_locally
from solvers.inner.constrained.sharp import Sharp
from solvers.problems.constrained.instance import Constrained

_SAME = 1e-8  # a polished point replaces one that is this little better by leaning on the tolerance


class Point(NamedTuple):
    x: Array
    values: Array
    """Of the problem's functions."""
    value: float
    """Of the Lagrangian."""


class Found(NamedTuple):
    point: Point
    least: float
    """The least value seen, which is at least the dual value q(y, c)."""
    bound: float
    """A proven lower bound on q(y, c), or −∞."""

    @property
    def error(self) -> float:
        return max(self.point.value - self.bound, 0.0)


class Minimizer(ABC):
    """Finds a point of A_r(y, c), (2.5). Of two points that both belong to it, the feasible one is returned."""

    sharp: Sharp

    def __init__(self, problem: Constrained, ctx: Context) -> None:
        self.problem, self.ctx, self.box = problem, ctx, problem.domain.closed(problem.x0)
        self.best = self.feasible = Point(problem.x0, problem.values(problem.x0), math.inf)

    def pose(self, sharp: Sharp) -> None:
        """Turn to a new Lagrangian with the same scales. The best feasible point keeps its value."""
        self.sharp, last = sharp, self.best
        self.best = self.feasible
        self._keep(last.x[None], last.values[None])

    @abstractmethod
    def search(self, accuracy: float) -> float:
        """Carry on until the result is within `accuracy`, or no more can be done. Return the lower bound."""

    def refine(self, accuracy: float) -> Found:
        bound = self.search(accuracy)
        level = max(bound + accuracy, self.best.value + accuracy / 2)
        feasible = math.inf > self.feasible.value <= level
        return Found(self.feasible if feasible else self.best, self.best.value, min(bound, self.best.value))

    def _keep(self, points: Array, values: Array) -> None:
        totals = self.sharp(values)
        if totals[i := totals.argmin()] < self.best.value:
            self.best = Point(points[i].copy(), values[i], float(totals[i]))
        totals = np.where(self.sharp.z(values).any(axis=1), math.inf, totals)
        if totals[i := totals.argmin()] < self.feasible.value:
            self.feasible = Point(points[i].copy(), values[i], float(totals[i]))

    def offer(self, points: Array) -> Array:
        """Try points, one a row, and return the Lagrangian's values."""
        self.ctx.tick(len(points))
        values = self.problem.values(points)
        self._keep(points, values)
        return self.sharp(values)

    def descend(self, x: Array) -> None:
        """Try the two kinds of local minimizer: one on the kink z = 0, and one off it."""
        if self.problem.domain.count < math.inf:
            return
        if not self.sharp.scales[0]:
            self.offer(restore(self.problem, self.ctx, self.sharp.scales, x)[None])
            return
        self.settle(x)
        box = self.box.through(x)
        start, limits = box.nearest(x), np.column_stack([box.low, box.high])
        options = {"maxfun": 60, "ftol": 1e-14, "gtol": 1e-10}
        self.offer(minimize(self._with_slope, start, jac=True, bounds=limits, options=options).x[None])

    def settle(self, x: Array) -> None:
        x = solve_locally(self.problem, self.ctx, x)
        value, values = float(self.offer(x[None])[0]), self.problem.values(x)
        if (
            value <= self.feasible.value + _SAME * max(abs(value), 1.0) < math.inf
            and self.problem.functions.smooth
        ):
            self.feasible = self.feasible if self.sharp.z(values).any() else Point(x, values, value)

    def _with_slope(self, x: Array) -> tuple[float, Array]:
        """The Lagrangian and its gradient, for which σ is differenced."""
        self.ctx.tick()
        sharp, values = self.sharp, self.problem.values(x)
        z = sharp.z(values)
        step = 1e-6 * np.abs(z).max(initial=0.0) or 1.0
        shifts = step * np.eye(z.size)
        pull = sharp.c * (sharp.sigma(z + shifts) - sharp.sigma(z - shifts)) / (2 * step) - sharp.y
        weights = sharp.scales * np.concatenate(
            [[1.0], np.where(self.problem.inequality & (z == 0), 0.0, pull)]
        )
        return min(float(sharp(values)), 1e100), np.nan_to_num(weights @ self.problem.jacobian(x))
