"""An example plug-in: a problem family, ridge regression, and a method that solves it and the Lasso."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from pydantic import Field

from inexact.extend import Context, Dataset, Iterate, Method, Problem, ProblemSpec, Work, register


class Ridge(Problem):
    kind = "ridge"

    def __init__(self, A: np.ndarray, b: np.ndarray, alpha: float) -> None:
        self.A, self.b, self.alpha, self.work = A, b, alpha, Work()

    def start(self) -> Iterate:
        return Iterate(np.zeros(self.A.shape[1]))

    def gradient(self, x: np.ndarray) -> np.ndarray:
        self.work.count += 2
        return (self.A @ x - self.b) @ self.A + self.alpha * x

    def evaluate(self, point: Iterate) -> dict[str, float]:
        x = point.x
        objective = (np.sum((self.A @ x - self.b) ** 2) + self.alpha * x @ x) / 2
        gap = np.sum(self.gradient(x) ** 2) / (2 * self.alpha)  # by strong convexity
        return {"objective": objective, "relative_gap": gap / objective}


@register
class RidgeSpec(ProblemSpec):
    """Ridge regression on Gaussian data: minimize ½‖Ax − b‖² + ½α‖x‖²."""

    kind: Literal["ridge"] = "ridge"
    m: int = Field(ge=1, le=2000)
    n: int = Field(ge=1, le=2000)
    alpha: float = Field(1.0, gt=0)
    """The penalty α."""

    metrics = ("relative_gap",)
    examples = ({"m": 20, "n": 10},)

    def build(self, seed: int, dataset: Dataset | None = None) -> Ridge:
        rng = np.random.default_rng(seed)
        return Ridge(rng.standard_normal((self.m, self.n)), rng.standard_normal(self.m), self.alpha)


@register
class ForwardBackward(Method):
    """The proximal gradient method with a constant step."""

    method: Literal["forward_backward"] = "forward_backward"
    relaxation: float = Field(1.0, gt=0, lt=2)
    """The step, as a multiple of 1/L."""

    families = ("lasso", "ridge")

    def iterates(self, problem: Any, ctx: Context) -> Iterator[Iterate]:
        x, A = problem.start().x, problem.A
        ridge = problem.kind == "ridge"
        step = self.relaxation / (np.linalg.norm(A, 2) ** 2 + problem.alpha if ridge else A.norm(ctx) ** 2)
        while True:
            if ridge:
                x = x - step * problem.gradient(x)
            else:
                x = x - step * A.rmatvec(A.matvec(x) - problem.b)
                x = np.sign(x) * np.maximum(np.abs(x) - step * problem.gamma, 0)
            yield Iterate(x, trace={"step_size": step})
