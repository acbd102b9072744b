"""A user's own data, as problems receive it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array = NDArray[np.float64]
EPS = float(np.finfo(np.float64).eps)


@dataclass(frozen=True)
class DataShape:
    """What is known of a dataset without loading it: enough to validate a spec and size a run."""

    rows: int
    columns: int
    stored: int
    """Stored entries of A: rows × columns unless it is sparse."""
    sparse: bool = False
    image: bool = False
    has_target: bool = True
    extras: tuple[str, ...] = ()
    classes: tuple[str, ...] | None = None
    """As the dataset's."""
    program: bool = False
    """Whether the dataset is a quadratic program."""
    stored_q: int = 0
    """Stored entries of a program's Q."""


@dataclass(frozen=True)
class QuadraticProgram:
    """½xᵀQx + cᵀx + constant, with row_lower ≤ Ax ≤ row_upper and lower ≤ x ≤ upper. An open bound is ±∞."""

    Q: Any
    """A symmetric SciPy sparse array, or None for a linear program."""
    c: Array
    constant: float
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array
    maximize: bool = False
    """Whether the objective, as Q, c and the constant state it, is to be maximized."""


@dataclass(frozen=True)
class Dataset:
    """A matrix with its right-hand side; or, with `b` None, a `program` or a grey picture in [0, 1] (`image`)."""

    A: Any
    """A float64 array or a SciPy sparse array; in process also a SciPy LinearOperator."""
    b: Array | None = None
    names: tuple[str, ...] | None = None
    """The names of A's columns."""
    image: bool = False
    extras: Mapping[str, Array] = field(default_factory=dict)
    """Further named arrays of an NPZ or MATLAB file, such as a composite problem's Q and c."""
    classes: tuple[str, ...] | None = None
    """The words of a target that is not numbers, in sorted order. b then holds their positions 0, 1, 2, …"""
    program: QuadraticProgram | None = None
    """The rest of a quadratic program whose constraints have the matrix A, which may have no rows."""
    correlation: Array | None = field(default=None, init=False, repr=False, compare=False)
    """Aᵀb, if checking A has given it. A changed copy does not inherit it."""

    @property
    def shape(self) -> DataShape:
        rows, columns = self.A.shape
        is_sparse = sparse.issparse(self.A)
        return DataShape(
            rows=rows,
            columns=columns,
            stored=int(self.A.nnz) if is_sparse else rows * columns,
            sparse=is_sparse,
            image=self.image,
            has_target=self.b is not None,
            extras=tuple(self.extras),
            classes=self.classes,
            program=self.program is not None,
            stored_q=0 if self.program is None or self.program.Q is None else int(self.program.Q.nnz),
        )
