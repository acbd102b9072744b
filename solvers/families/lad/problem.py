"""Least absolute deviations: minimize ‖Ax − b‖₁."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from solvers.core.data import Array, Dataset, DataShape
from solvers.core.data_term import DataTerm
from solvers.core.forms import CompositeForm, RegressionForm
from solvers.core.jit import kernel
from solvers.core.oracles import Zero
from solvers.core.problem import Iterate, Problem, Solution
from solvers.core.registry import register
from solvers.core.start import Start, start_vector
from solvers.families.design import Coding, generate, generation_bytes, sparse_shape, standardized
from solvers.families.lad.dual import NullSpace
from solvers.families.matrix import MatrixSpec
from solvers.functions.quantile import Quantile
from solvers.linalg.narrow import is_narrow
from solvers.linalg.normal_equations import MAX_DENSE_COLUMNS
from solvers.linalg.operators import Dense, Operator, as_operator, frozen

_EXACT_FIT = 1e-14  # b lies in A's range if this share of it is outside
_SMALLEST_OBJECTIVE = 1e-9  # times ‖b‖₁: a closer fit is measured against this, of which 1e-6 is rounding


@kernel
def gap_kernel(residual: Array, y: Array) -> float:
    total = 0.0
    for i in range(y.size):
        total += abs(residual[i]) - y[i] * residual[i]
    return total


def complementarity(residual: Array, y: Array) -> float:
    """‖r‖₁ − yᵀr, as a sum of terms that are nonnegative when ‖y‖∞ ≤ 1."""
    return float(gap_kernel(frozen(residual), frozen(y)))


def typical(values: Array) -> float:
    """The median size of the nonzero values, which outliers do not move; 0 if there are none."""
    sizes = np.abs(values[values != 0])
    return float(np.median(sizes)) if sizes.size else 0.0


def _factor_bytes(m: int, n: int, dense: bool) -> int:
    """The most that a factorization of A holds."""
    return 8 * (min(m, n) * n if dense else min(n, MAX_DENSE_COLUMNS) ** 2)


class Lad(Problem):
    """The multiplier y is a subgradient of ‖·‖₁ at b − Ax. With an intercept, A's last column is ones."""

    kind: ClassVar[str] = "lad"

    def __init__(self, A: Operator, b: Array, coding: Coding | None = None, x0: Array | None = None) -> None:
        self.A, self.b, self.coding, self.work = A, frozen(b), coding or Coding(), A.work
        self.nbytes = A.nbytes + self.b.nbytes + _factor_bytes(*A.shape, isinstance(A, Dense))
        self.x0 = x0
        self.size = float(np.abs(b).sum())

    def start(self) -> Iterate:
        if self.x0 is None:
            return Iterate(np.zeros(self.A.shape[1]), np.sign(self.b))
        return Iterate(self.x0.copy(), np.sign(self.b - self.A.matvec(self.x0)))

    def statement(self) -> RegressionForm:
        return RegressionForm(DataTerm(Quantile(), self.b, np.full(self.b.size, 2.0)), self.A, Zero())

    def objective(self, x: Array) -> float:
        return float(np.abs(self.b - self.A.matvec(x)).sum())

    @cached_property
    def _null_space(self) -> NullSpace:
        """For the certificate alone: a solver that wants a factorization pays for its own."""
        return NullSpace(self.A)

    @cached_property
    def _fits_exactly(self) -> bool:
        outside = self._null_space.project(self.b)
        if outside is not None:  # which is accurate relative to b, and now to itself
            outside = self._null_space.project(outside)
        return outside is not None and np.abs(outside).sum() <= _EXACT_FIT * self.size

    def evaluate(self, point: Iterate) -> dict[str, float]:
        residual = self.b - self.A.matvec(point.x) if point.x.any() else self.b
        objective = float(np.abs(residual).sum())
        # If the optimum is 0, nothing can be measured against it.
        exact = {"objective": objective, "relative_gap": objective and objective / (self.size or objective)}
        if not 0 < objective < math.inf:
            return exact
        y, n = point.multipliers, self.A.shape[1]
        if y is None:
            y = np.sign(residual)
            y[np.argsort(np.abs(residual))[:n]] = 0.0
        gap = self._gap(residual, y)
        if objective - gap <= 1e-11 * self.size + 1e-12 * objective and self._fits_exactly:
            return exact
        # Projecting moves every entry of y off its bound. Near a solution it is tighter to move the others only.
        near = point.multipliers is None or 1e-12 < gap / objective < 1e-2
        free = np.flatnonzero(np.abs(y) < 1) if near else np.zeros(0, dtype=np.intp)
        if 0 < free.size <= min(2 * n, y.size - 1) and self.A.matrix is not None:
            gap = min(gap, self._gap(residual, self._null_space.balance(y, free)))
        return {"objective": objective, "relative_gap": gap / max(objective, _SMALLEST_OBJECTIVE * self.size)}

    def _gap(self, residual: Array, y: Array) -> float:
        """Against the better of two dual points: 0, and y once it is made feasible."""
        gap, feasible = float(np.abs(residual).sum()), self._null_space.project(y)
        if feasible is None:
            return gap
        return min(gap, complementarity(residual, feasible / max(np.abs(feasible).max(), 1.0)))

    def solution(self, point: Iterate) -> Solution:
        return Solution(super().solution(point).arrays | self.coding.to_user(point.x), self.coding.names)

    def point(self, solution: Solution) -> Iterate:
        arrays = solution.arrays
        x = self.coding.from_user(arrays["x"], arrays.get("intercept", 0.0))
        return Iterate(x, arrays.get("multipliers"))


@register
class LadSpec(MatrixSpec):
    """Least absolute deviations, or median regression: minimize ‖Ax − b‖₁."""

    kind: Literal["lad"] = "lad"
    intercept: bool = False
    """Fit an intercept."""
    noise: Literal["normal", "laplace", "student", "cauchy"] | None = None
    """Generate b as Ax plus this noise (student has 2 degrees of freedom). Otherwise b is standard normal."""
    density: Annotated[float, Field(gt=0, lt=1)] | None = None
    """Generate a sparse A with this share of its entries."""
    x0: Start | None = None
    """The first coefficients; by default 0."""

    forms = (RegressionForm,)
    lacking: ClassVar = {CompositeForm: "the absolute value has no gradient"}
    metrics = ("relative_gap",)
    examples = ({"m": 40, "n": 5, "noise": "laplace"}, {"m": 20, "n": 30})

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.refuse_with_dataset("noise", "density")
        return self

    def memory(self, shape: DataShape | None = None) -> int:
        m, n = self.size(shape)
        shape = sparse_shape(m, n, self.density) if self.density else shape
        factors = 4 * _factor_bytes(m, n, not (shape and shape.sparse))
        return super().memory(shape) + max(factors, generation_bytes(m, n, self.density))

    def _generate(self, seed: int) -> Dataset:
        m, n = self.size()
        data = generate(seed, m, n, None, self.density, None)
        if self.noise is None:
            return data
        rng = np.random.default_rng([seed, 2])
        signal = data.A @ rng.standard_normal(n)
        match self.noise:
            case "normal":
                noise = rng.standard_normal(m)
            case "laplace":
                noise = rng.laplace(size=m)
            case "student":
                noise = rng.standard_t(2, m)
            case "cauchy":
                noise = rng.standard_cauchy(m)
        return replace(data, b=signal + noise)

    def build(self, seed: int, dataset: Dataset | None = None) -> Lad:
        data = dataset or self._generate(seed)
        assert data.b is not None
        A, b = as_operator(data.A, "K" if is_narrow(*data.A.shape) else "C"), frozen(data.b)
        x0 = start_vector(self.x0, A.shape[1])
        if not self.intercept:
            return Lad(A, b, Coding(names=data.names), x0)
        A, centres, _ = standardized(A, isinstance(A, Dense), False)
        centres, level = np.zeros(A.shape[1]) if centres is None else centres, float(np.median(b))
        if x0 is not None:
            x0 = np.append(x0, np.median(b - level - A.matvec(x0)))
        return Lad(A.with_ones(), b - level, Coding(means=centres, level=level, names=data.names), x0)
