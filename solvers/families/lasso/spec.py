"""How a Lasso is described."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from solvers.core.data import Dataset, DataShape
from solvers.core.forms import RegressionForm
from solvers.core.params import Positive, Size, SpecError
from solvers.core.problem import Problem
from solvers.core.registry import register
from solvers.core.start import Start, start_vector
from solvers.families.design import generate, generation_bytes, least_squares, sparse_shape
from solvers.families.lasso.problem import Lasso, LassoPath
from solvers.families.matrix import MatrixSpec

_PENALTY_FIELDS = ("gamma", "gamma_ratio", "path")


def check_penalty(value: float | None) -> float | None:
    if value is not None and value <= 0:
        raise ValueError(
            "must be positive: at 0 this is least squares, and below 0 the problem is not convex"
        )
    return value


@register
class LassoSpec(MatrixSpec):
    """The Lasso: minimize ½‖Ax − b‖² + γ‖x‖₁."""

    kind: Literal["lasso"] = "lasso"
    gamma: float | None = None
    """The penalty γ > 0."""
    gamma_ratio: float | None = None
    """γ as a multiple of ‖Aᵀb‖∞, at which the solution becomes 0. It is 0.001 if neither is given."""
    path: Annotated[list[Positive], Field(min_length=1, max_length=10_000)] | None = None
    """Values of `gamma_ratio` to solve in one run, with warm starts. x then has a row for each."""
    intercept: bool = False
    """Fit an unpenalized intercept."""
    standardize: bool = False
    """Penalize the coefficients of columns with unit root mean square. x is returned in the data's units."""
    correlation: Annotated[float, Field(ge=0, lt=1)] | None = None
    """Generated columns i and j have this correlation to the power |i − j|."""
    density: Annotated[float, Field(gt=0, lt=1)] | None = None
    """Generate a sparse A with this share of its entries."""
    s: Size | None = None
    """Generate b from an x with this many nonzeros, plus 10% noise. Otherwise b is standard normal."""
    x0: Start | None = None
    """The first coefficients, in the data's units; by default 0."""

    metrics: ClassVar[tuple[str, ...]] = ("relative_gap", "eta")
    forms = (RegressionForm,)
    reports: ClassVar[tuple[str, ...]] = ("nonzeros",)
    examples: ClassVar[tuple[dict[str, Any], ...]] = ({"m": 20, "n": 40, "gamma_ratio": 0.1},)

    _positive = field_validator("gamma", "gamma_ratio")(check_penalty)

    @field_validator("path", mode="before")
    @classmethod
    def _from_array(cls, path: Any) -> Any:
        return np.ravel(path).tolist() if hasattr(path, "__array__") else path

    @model_validator(mode="before")
    @classmethod
    def _default_penalty(cls, entry: Any) -> Any:
        if isinstance(entry, Mapping) and all(entry.get(name) is None for name in _PENALTY_FIELDS):
            return {**entry, "gamma_ratio": 1e-3}
        return entry

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.gamma is not None and self.gamma_ratio is not None:
            raise SpecError("gamma", "give gamma or gamma_ratio, not both")
        if self.path is not None and (self.gamma is not None or self.gamma_ratio is not None):
            raise SpecError(
                "path", "lists the values of gamma_ratio, so give no gamma or gamma_ratio with it"
            )
        self.refuse_with_dataset("correlation", "density", "s")
        if self.correlation and self.density:
            raise SpecError("correlation", "would fill in a sparse A; give correlation or density")
        if self.s and self.n and self.s > self.n:
            raise SpecError("s", f"must be at most n = {self.n}")
        return self

    def admit_method(self, method: str) -> None:
        if self.path is not None and method != "auto":
            raise SpecError(
                "method",
                f"{method} solves one γ at a time, and only auto follows a path; "
                "to run it at each value, give a grid over gamma_ratio instead",
            )

    def memory(self, shape: DataShape | None = None) -> int:
        m, n = self.size(shape)
        shape = sparse_shape(m, n, self.density) if self.density else shape
        return (
            super().memory(shape) + generation_bytes(m, n, self.density) + 48 * len(self.path or ()) * (m + n)
        )

    def build(self, seed: int, dataset: Dataset | None = None) -> Problem:
        if dataset is None:
            dataset = generate(seed, *self.size(), self.correlation, self.density, self.s)
        A, b, coding = least_squares(dataset, self.intercept, self.standardize)
        x0 = start_vector(self.x0, A.shape[1])
        lasso = Lasso(A, b, self.gamma or 0.0, coding, None if x0 is None else coding.from_user(x0))
        lasso.kind = self.kind  # type: ignore[misc]
        if dataset.correlation is not None and not (self.intercept or self.standardize):
            lasso.correlation = dataset.correlation
        if self.gamma:
            return lasso
        critical = float(np.abs(lasso.correlation).max())
        if self.path is None:
            return lasso.at((self.gamma_ratio or 0.0) * critical)
        return LassoPath(lasso, np.array(self.path) * critical)
