"""Basis pursuit: minimize ‖x‖₁ subject to Ax = b."""

import math
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import sparse

from solvers.core.data import Array, Dataset, DataShape
from solvers.core.forms import LinearlyConstrainedForm
from solvers.core.params import Size, SpecError
from solvers.core.problem import Iterate
from solvers.core.registry import register
from solvers.core.start import Start, start_vector
from solvers.families.design import generation_bytes, sparse_shape
from solvers.families.linear import LinearlyConstrained
from solvers.families.matrix import MatrixSpec
from solvers.functions.l1_ball import L1Ball
from solvers.functions.quadratic import Quadratic
from solvers.linalg.norms import length, ratio
from solvers.linalg.operators import Operator, as_operator, frozen


class BasisPursuit(LinearlyConstrained):
    kind: ClassVar[str] = "basis_pursuit"

    def __init__(
        self,
        A: Operator,
        b: Array,
        x0: Array | None = None,
        names: tuple[str, ...] | None = None,
        planted: Array | None = None,
    ) -> None:
        super().__init__(A, b, Quadratic.zero(A.shape[1]), L1Ball(1.0), x0, names)
        self.planted = planted

    def evaluate(self, point: Iterate) -> dict[str, float]:
        x, y = point.x, self._multipliers(point)
        residual, slopes = self.A.matvec(x) - self.b, self.A.rmatvec(y)
        objective, resi = float(np.abs(x).sum()), length(residual)
        # The dual point is y, scaled until ‖Aᵀy‖∞ = 1. The gap is the sum of two terms, which must not cancel.
        scale = float(np.abs(slopes).max()) or math.inf
        gap = max(objective + float(slopes @ x) / scale, 0.0) + abs(float(y @ residual)) / scale
        relative_gap = ratio(gap, objective)
        infeasibility = max(ratio(resi, length(self.b)), self.infeasibility(x, residual))
        metrics = {
            "objective": objective,
            "kkt": float(np.max([relative_gap, infeasibility])),
            "relative_gap": relative_gap,
            "infeasibility": infeasibility,
            "resi": resi,
            **self._sparsity(point),
        }
        if self.planted is not None:
            metrics["relerr"] = ratio(length(x - self.planted), length(self.planted))
            metrics["objerr"] = abs(objective - float(np.abs(self.planted).sum()))
        return metrics


@register
class BasisPursuitSpec(MatrixSpec):
    """Basis pursuit: minimize ‖x‖₁ subject to Ax = b."""

    kind: Literal["basis_pursuit"] = "basis_pursuit"
    s: Size | None = None
    """The nonzeros of the x* from which b = Ax* is generated; by default m/4."""
    density: Annotated[float, Field(gt=0, lt=1)] | None = None
    """Generate a sparse A with this share of its entries."""
    x0: Start | None = None
    """The start; by default 0."""

    forms = (LinearlyConstrainedForm,)
    metrics = ("kkt", "relerr", "resi", "objerr")
    reports = ("relative_gap", "infeasibility", "nonzeros", "ergodic_nonzeros")
    examples = ({"m": 12, "n": 20, "s": 3},)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.refuse_with_dataset("s", "density")
        if self.s and self.n and self.s > self.n:
            raise SpecError("s", f"must be at most n = {self.n}")
        return self

    def stop_metrics(self) -> tuple[str, ...]:
        """`relerr` and `objerr` compare with x*, which a dataset does not have."""
        return self.metrics if self.dataset is None else ("kkt", "resi")

    def memory(self, shape: DataShape | None = None) -> int:
        m, n = self.size(shape)
        shape = sparse_shape(m, n, self.density) if self.density else shape
        grams = 24 * min(max(m, n), 2048) ** 2
        return 5 * super().memory(shape) // 4 + max(grams, generation_bytes(m, n, self.density))

    def build(self, seed: int, dataset: Dataset | None = None) -> BasisPursuit:
        x0 = start_vector(self.x0, self.size(dataset.shape if dataset else None)[1])
        if dataset is not None:
            assert dataset.b is not None
            return BasisPursuit(as_operator(dataset.A), dataset.b, x0, dataset.names)
        # Liu, Liu and Ma, section 6: A is Gaussian, and x* is uniform in (0, 1) on a random support.
        rng, (m, n) = np.random.default_rng(seed), self.size()
        if self.density:
            A = sparse.random_array((m, n), density=self.density, rng=rng, data_sampler=rng.standard_normal)
        else:
            A = rng.standard_normal((m, n))
        support = rng.choice(n, self.s or max(min(m // 4, n), 1), replace=False)
        planted = np.zeros(n)
        planted[support] = rng.uniform(size=support.size)
        operator = as_operator(A)
        return BasisPursuit(operator, operator.matvec(planted), x0, planted=frozen(planted))
