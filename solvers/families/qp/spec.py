"""How a quadratic program is described: arrays, a dataset, or the size of a random one."""

import math
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import sparse

from solvers.core.data import Dataset, DataShape, QuadraticProgram
from solvers.core.forms import LinearlyConstrainedForm
from solvers.core.params import SpecError
from solvers.core.problem import Local
from solvers.core.registry import register
from solvers.core.start import Start, check_start, start_vector
from solvers.families import program_data as data
from solvers.families.matrix import MatrixSpec
from solvers.families.qp.problem import Qp
from solvers.linalg.entries import entries
from solvers.linalg.operators import as_operator, real_array, real_matrix

_ARRAYS = ("c", "Q", "constant", "A", "row_lower", "row_upper", "lower", "upper")


@register
class QpSpec(MatrixSpec):
    """Minimize ½xᵀQx + cᵀx + constant subject to row_lower ≤ Ax ≤ row_upper and lower ≤ x ≤ upper."""

    kind: Literal["qp"] = "qp"
    rank: Annotated[int, Field(ge=0, le=10**8)] | None = None
    """The rank of a generated Q, by default n/2; 0 gives a linear program."""
    density: Annotated[float, Field(gt=0, lt=1)] | None = None
    """Generate sparse data with this share of their entries."""
    x0: Start | None = None
    """The start, which is moved within its bounds; by default 0."""
    c: Local = None
    Q: Local = None
    constant: Local = None
    A: Local = None
    row_lower: Local = None
    row_upper: Local = None
    lower: Local = None
    upper: Local = None

    forms = (LinearlyConstrainedForm,)
    takes_program = True
    metrics = ("kkt",)
    reports = ("relative_gap", "infeasibility", "dual_infeasibility", "resi")
    examples = ({"m": 6, "n": 10}, {"m": 20, "n": 40, "rank": 0, "density": 0.2})

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.refuse_with_dataset("rank", "density")
        for name in _ARRAYS:
            if getattr(self, name) is not None:
                raise SpecError(name, "cannot be given with a dataset, which holds the whole program")
        if self.n and (self.rank or 0) > self.n:
            raise SpecError("rank", f"must be at most n = {self.n}")
        return self

    @classmethod
    def take_arrays(cls, entry: dict[str, Any]) -> Dataset | None:
        if entry.get("dataset") is not None or not set(_ARRAYS) & set(entry):
            return None
        if "b" in entry:
            raise SpecError("b", "is no field of qp; for Ax = b, give b as both row_lower and row_upper")
        given = {name: entry.pop(name, None) for name in _ARRAYS}
        if given["c"] is None:
            raise SpecError("c", "is required; give zeros for an objective without a linear term")
        c = real_array("c", np.atleast_1d(given["c"]), 1)
        A = _rows(given["A"], n := c.size)
        m = A.shape[0]
        if given["A"] is None and (given["row_lower"] is not None or given["row_upper"] is not None):
            raise SpecError("A", "is required with row_lower or row_upper")
        Q = None if given["Q"] is None else data.hessian(given["Q"], n)
        row_lower, row_upper = (
            data.bounds(name, given[name], m, "rows") if m else np.zeros(0) for name in _ARRAYS[4:6]
        )
        lower, upper = (data.bounds(name, given[name], n) for name in _ARRAYS[6:])
        program = QuadraticProgram(
            None if Q is None else sparse.csr_array(sparse.diags_array(Q) if Q.ndim == 1 else Q),
            c,
            float(
                data.vector(
                    "constant", 0.0 if given["constant"] is None else given["constant"], 1, "constants"
                )[0]
            ),
            row_lower,
            row_upper,
            lower,
            upper,
        )
        columns = getattr(given["A"], "columns", None)  # a DataFrame's
        return Dataset(
            A, names=tuple(map(str, columns)) if isinstance(columns, Iterable) else None, program=program
        )

    def check_data(self, shape: DataShape) -> None:
        if not shape.program:
            raise SpecError(
                "dataset", "is no program; qp needs an MPS or QPS file, or a MAT file with P, q, A, l, u"
            )
        check_start(self.x0, shape.columns)

    def memory(self, shape: DataShape | None = None) -> int:
        """The data several times, and a factor that may fill in."""
        m, n = self.size(shape)
        stored = shape.stored + shape.stored_q if shape else (self.density or 1.0) * (m + n) * n
        return int(120 * stored + 800 * (m + n) + 32 * min(m + n, 4096) ** 2)

    def build(self, seed: int, dataset: Dataset | None = None) -> Qp:
        dataset = dataset or self._generate(np.random.default_rng(seed))
        program = dataset.program
        assert program is not None
        data.require_ordered(program.lower, program.upper, what="x[{}], so no point is feasible")
        data.require_ordered(
            program.row_lower, program.row_upper, "row_lower", "row {}, so no point is feasible"
        )
        return Qp(dataset.A, program, start_vector(self.x0, program.c.size), dataset.names)

    def _generate(self, rng: np.random.Generator) -> Dataset:
        """Gaussian A and B, Q = BᵀB, and bounds and costs round a point x with multipliers, which is then optimal.

        About a third of the rows are equations, and about half of the other rows and of the bounds are active.
        """
        m, n = self.size()
        rank = n // 2 if self.rank is None else self.rank
        both = sparse.random_array(
            (m + rank, n),
            density=self.density or 1.0,
            format="csr",
            rng=rng,
            data_sampler=rng.standard_normal,
        )
        A, B, x = both[:m], both[m:] / math.sqrt((self.density or 1.0) * max(rank, 1)), rng.standard_normal(n)

        def around(values: np.ndarray, equal: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            side = rng.choice([-1, 0, 1], values.size, p=[0.25, 0.5, 0.25])
            gaps = np.where(
                rng.random((2, values.size)) < 0.5, rng.uniform(0.5, 2, (2, values.size)), math.inf
            )
            gaps[np.array([side < 0, side > 0]) | (rng.random(values.size) < equal)] = 0.0
            return values - gaps[0], values + gaps[1], side * rng.uniform(0.5, 2, values.size)

        (*row_ends, y), (*ends, z) = around(A @ x, 1 / 3), around(x, 0.0)
        Q = sparse.csr_array(B.T @ B)
        c = -(Q @ x + y @ A + z)
        return Dataset(A, program=QuadraticProgram(Q, c, 0.0, row_ends[0], row_ends[1], ends[0], ends[1]))


def _rows(given: Any, n: int) -> Any:
    if given is None or 0 in getattr(given, "shape", ()) or (isinstance(given, list) and not given):
        return sparse.csr_array((0, n))
    matrix = entries(as_operator(real_matrix("A", given)), 10**4, 1e7)
    if matrix is None:
        raise SpecError(
            "A", "is matrix-free and too large to probe, and qp needs its entries; composite does not"
        )
    if matrix.shape[1] != n:
        raise SpecError("A", f"has {matrix.shape[1]} columns, but c has {n} entries")
    return sparse.csr_array(matrix)
