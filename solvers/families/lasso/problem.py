"""The Lasso: minimize ½‖Ax − b‖² + γ‖x‖₁."""

from functools import cached_property
from typing import ClassVar

import numpy as np

from solvers.core.context import Context
from solvers.core.data import Array
from solvers.core.data_term import DataTerm
from solvers.core.forms import RegressionForm
from solvers.core.problem import Iterate, Solution
from solvers.families.design import Coding
from solvers.families.lasso import certificate, screening
from solvers.families.lasso.certificate import METRICS, Moments
from solvers.families.path import Path, Penalized, summary
from solvers.functions.calculus import Weighted
from solvers.functions.l1 import L1Norm
from solvers.functions.squared import Squared
from solvers.linalg.operators import Dense, Operator, frozen


class Lasso(Penalized):
    kind: ClassVar[str] = "lasso"

    def __init__(
        self, A: Operator, b: Array, gamma: float, coding: Coding | None = None, x0: Array | None = None
    ) -> None:
        self.A, self.b, self.gamma, self.coding, self.x0 = A, frozen(b), float(gamma), coding or Coding(), x0
        self.work, self.nbytes = A.work, A.nbytes + self.b.nbytes
        self._telling_column = np.zeros(1, dtype=np.int64)
        self._moments: Moments | None = None

    def start(self) -> Iterate:
        return Iterate(np.zeros(self.A.shape[1]) if self.x0 is None else self.x0.copy())

    def statement(self) -> RegressionForm:
        return RegressionForm(DataTerm(Squared(), self.b), self.A, Weighted(L1Norm(), self.gamma))

    def objective(self, x: Array) -> float:
        residual = self.b - self.A.matvec(x)
        return float(residual @ residual / 2 + self.gamma * np.abs(x).sum())

    @cached_property
    def correlation(self) -> Array:
        """Aᵀb, for `gamma_ratio` and the certificate. A solver pays for its own."""
        return self.A.rmatvec(self.b)

    def moments(self, ctx: Context) -> Moments:
        """Formed anew for each solver that asks. The certificate keeps those of a dense A."""
        gram, correlation = self.A.normal(self.b, None, ctx)
        moments = Moments(frozen(gram), frozen(correlation), float(self.b @ self.b))
        self._moments = moments if isinstance(self.A, Dense) else None
        return moments

    def measure(self, point: Iterate, gammas: Array) -> Array:
        """`METRICS` for each γ. If the point names an `accuracy`, a bound from the moments may prove that."""
        points = frozen(point.x).reshape(gammas.size, -1)
        if self._moments and "accuracy" in point.extras:
            accuracy = float(point.extras["accuracy"][0])
            if (rows := certificate.bound(self._moments, self.b.size, points, gammas, accuracy)) is not None:
                return rows
        if not points.any():
            return certificate.measure_zero(self.b, self.correlation, gammas)
        return certificate.measure(self.A, self.b, points, gammas)

    def evaluate(self, point: Iterate) -> dict[str, float]:
        return dict(zip(METRICS, self.measure(point, np.array([self.gamma]))[0].tolist(), strict=True))

    def exceeds(self, point: Iterate, metric: str, bound: float) -> bool:
        """With Ax from the method, a few columns usually prove that the point is not yet good enough."""
        image = point.extras.get("Ax")
        if image is None or not isinstance(self.A, Dense) or metric == "objective":
            return super().exceeds(point, metric, bound)
        screen = screening.eta_exceeds if metric == "eta" else screening.gap_exceeds
        return screen(self.A.by_columns.T, self.b, self.gamma, point.x, image, bound, self._telling_column)

    def solution(self, point: Iterate) -> Solution:
        return Solution(self.coding.to_user(point.x), self.coding.names)

    def point(self, solution: Solution) -> Iterate:
        return Iterate(self.coding.from_user(solution.arrays["x"]))


class LassoPath(Path):
    """A path whose points are judged together, in few passes over A."""

    first: Lasso

    def start(self) -> Iterate:
        return super().start() if self.first.x0 is not None else Iterate(np.zeros(self.shape).ravel())

    @property
    def shape(self) -> tuple[int, int]:
        return self.gammas.size, self.first.A.shape[1]

    def evaluate(self, point: Iterate) -> dict[str, float]:
        return summary(dict(zip(METRICS, self.first.measure(point, self.gammas).T, strict=True)))

    def solution(self, point: Iterate) -> Solution:
        arrays = self.first.coding.to_user(point.x.reshape(self.shape))
        return Solution({**arrays, "gamma": self.gammas}, self.first.coding.names)
