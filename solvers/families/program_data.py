"""Users' bounds, costs and Hessians, checked."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from solvers.core.data import Array
from solvers.core.params import SpecError
from solvers.linalg.operators import real_array

OPEN = 1e20
"""A bound of this size is none. JSON, which has no infinity, holds an open bound so."""


def finite_bounds(name: str, values: Any) -> Array:
    """A vector of the bounds as given, with ±`OPEN` for those that are None or infinite."""
    side = -OPEN if name.endswith("lower") else OPEN
    try:
        array = np.asarray(values)
        array = np.where(np.equal(array, None), side, array) if array.dtype == object else array  # type: ignore[call-overload]
        array = np.clip(array, -OPEN, OPEN) if array.dtype.kind in "fO" else array
    except (TypeError, ValueError) as error:
        raise SpecError(name, f"must be an array of real numbers: {error}") from None
    bounds = real_array(name, np.ravel(array), 1)
    if (wrong := np.flatnonzero(bounds / side <= -1)).size:
        raise SpecError(name, f"is {'+' if side < 0 else '−'}∞ at [{wrong[0]}], which no point can meet")
    return bounds


def bounds(name: str, values: Any, n: int, counted: str = "variables") -> Array:
    """One for each of n, infinite where it is open. Some files hold an open bound a rounding error short."""
    ends = vector(name, finite_bounds(name, values), n, counted)
    return np.where(np.abs(ends) >= OPEN * (1 - 1e-9), np.copysign(math.inf, ends), ends)


def require_ordered(
    lower: Any, upper: Any, name: str = "lower", what: str = "x[{}], so the box is empty"
) -> None:
    if (crossed := np.flatnonzero(np.greater(lower, upper))).size:
        raise SpecError(name, f"is above {name.replace('lower', 'upper')} for {what.format(crossed[0])}")


def vector(name: str, values: Any, n: int, counted: str = "variables") -> Array:
    """A number, or one for each of n."""
    entries = real_array(name, values if isinstance(values, list) else np.atleast_1d(values), 1)
    if entries.size not in (1, n):
        raise SpecError(name, f"has {entries.size} entries, but there are {n} {counted}")
    return np.full(n, entries)


def hessian(values: Any, n: int) -> Any:
    """A matrix, or a number or a vector for a diagonal one."""
    if sparse.issparse(values):
        if np.iscomplexobj(values) or not np.isfinite(sparse.csc_array(values).data).all():
            raise SpecError("Q", "must hold real, finite numbers")
        matrix = sparse.csc_array(values, dtype=np.float64)
    elif (
        len(shape := np.asarray(values, dtype=object if isinstance(values, list) else None).shape) < 2
        or 1 in shape
    ):
        return vector("Q", values, n)
    else:
        matrix = real_array("Q", values, 2)
    if matrix.shape != (n, n):
        raise SpecError("Q", f"must be {n} × {n}, as there are {n} variables; its shape is {matrix.shape}")
    return matrix
