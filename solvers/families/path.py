"""A regularization path: one problem at several values of γ, solved in one run."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Self

import numpy as np

from solvers.core.context import Context
from solvers.core.data import Array
from solvers.core.problem import Iterate, Problem, Solution
from solvers.core.stop import Halt
from solvers.methods.auto import ROUTES, route

_REPORT = 100  # products for each value of γ between two iterates, since judging one takes two for each


class Penalized(Problem):
    """A problem whose penalty has a weight γ."""

    gamma: float
    x0: Array | None

    def at(self, gamma: float, x0: Array | None = None) -> Self:
        """The same data at another γ, and perhaps from another start. It adds to the same count of work."""
        other = object.__new__(type(self))
        vars(other).update(vars(self), gamma=float(gamma), x0=self.x0 if x0 is None else x0)
        return other

    def witness(self, point: Iterate) -> Array | None:
        """The multipliers by which a point is judged, if the certificate needs any."""
        return None


class Path(Problem):
    """An iterate holds a row for each γ, end to end. The objective is their sum, and a metric their worst."""

    def __init__(self, first: Penalized, gammas: Array) -> None:
        self.first, self.gammas = first, gammas
        self.kind = first.kind  # type: ignore[misc]
        self.work, self.nbytes = first.work, first.nbytes
        self.order = np.argsort(-gammas, kind="stable")

    def start(self) -> Iterate:
        return self.join([self.first.start()] * self.gammas.size)

    def split(self, point: Iterate) -> list[Iterate]:
        count, y = self.gammas.size, point.multipliers
        rows = [None] * count if y is None else y.reshape(count, -1)
        return [Iterate(*pair) for pair in zip(point.x.reshape(count, -1), rows, strict=True)]

    def join(self, points: Sequence[Iterate]) -> Iterate:
        x, rows = np.concatenate([point.x for point in points]), list(map(self.first.witness, points))
        return Iterate(x, None if rows[0] is None else np.concatenate(rows))  # type: ignore[arg-type]

    def evaluate(self, point: Iterate) -> dict[str, float]:
        each = [
            self.first.at(gamma).evaluate(row)
            for gamma, row in zip(self.gammas, self.split(point), strict=True)
        ]
        return summary({name: np.array([metrics[name] for metrics in each]) for name in each[0]})

    def merit(self, metrics: Mapping[str, float], metric: str) -> float:
        """The worst metric does not show how much of the path is done."""
        return metrics["objective"]

    def solution(self, point: Iterate) -> Solution:
        each = [self.first.solution(row) for row in self.split(point)]
        arrays = {name: np.array([solution.arrays[name] for solution in each]) for name in each[0].arrays}
        if "intercept" in arrays:
            arrays["intercept"] = arrays["intercept"].ravel()
        return Solution({**arrays, "gamma": self.gammas}, each[0].names)

    def point(self, solution: Solution) -> Iterate:
        arrays = {name: values.reshape(self.gammas.size, -1) for name, values in solution.arrays.items()}
        rows = ({name: values[k] for name, values in arrays.items()} for k in range(self.gammas.size))
        return self.join([self.first.point(Solution(row)) for row in rows])


def summary(metrics: Mapping[str, Array]) -> dict[str, float]:
    return {
        name: float(values.sum() if name == "objective" else values.max()) for name, values in metrics.items()
    }


@route(Path)
def warm_starts(path: Path, ctx: Context, known: Iterate | None = None) -> Iterator[Iterate]:
    """From the largest γ down, each by its own route, from the solution before or from a better `known` point."""
    points, latest, reported = path.split(known or path.start()), None, path.work.count
    try:
        for k in path.order:
            member = path.first.at(path.gammas[k])
            starts = [points[k]] if latest is None else [points[k], latest]
            judged = [(member.evaluate(start), start) for start in starts]
            metrics, points[k] = min(judged, key=lambda pair: pair[0]["objective"])
            best, member = metrics[ctx.metric], member.at(path.gammas[k], points[k].x)
            # Without a tolerance, a route might never hand over to the next.
            for point in () if best <= (tol := ctx.tol or 1e-12) else ROUTES.pick(member)(member, ctx):
                if (reached := member.evaluate(point)[ctx.metric]) < best:
                    best, points[k] = reached, point
                if best <= tol:
                    break
                if path.work.count > reported + _REPORT * len(points):
                    yield path.join(points)
                    reported = path.work.count
            latest = points[k]
    except Halt:
        yield path.join(points)
        raise
    yield path.join(points)
