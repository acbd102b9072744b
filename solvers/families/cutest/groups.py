"""Evaluating an S2MPJ problem from its structure, which is many times faster than its own `fx` and `cx`.

Gratton and Toint, "S2MPJ and CUTEst optimization problems for Matlab, Python and Julia", describe that structure.
Group i is Fᵢ(aᵢᵀx − bᵢ + Σⱼ wᵢⱼ·eⱼ(x))/sᵢ, where each element eⱼ depends on a few variables. The objective is
a sum of groups plus ½xᵀHx, and each constraint is one group.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from solvers.core.data import Array


def _entry(native: Any, name: str, i: int, default: Any = None) -> Any:
    """S2MPJ's lists may be missing, be short, or hold None."""
    items = getattr(native, name, ())
    return default if i >= len(items) or items[i] is None else items[i]


def _number(value: Any) -> float:
    return value if isinstance(value, float) else float(np.ravel(value)[0])


class Groups:
    """The matrix `sums` adds up the groups, as numbered in `chosen`, to the functions that are wanted."""

    def __init__(self, native: Any, chosen: Sequence[int], sums: sparse.csr_array) -> None:
        native.getglobs()
        self.native, self.n, self.H = native, int(native.n), getattr(native, "H", None)
        scales = np.array([_number(_entry(native, "gscale", i, 1.0)) for i in chosen])
        self.sums = sums @ sparse.diags_array(1 / np.where(np.abs(scales) > 1e-15, scales, 1.0))
        self.constants = np.array([_number(_entry(native, "gconst", i, 0.0)) for i in chosen])
        kinds = [_entry(native, "grftype", i, "TRIVIAL") for i in chosen]
        self.outer = [
            (k, chosen[k], getattr(native, kind)) for k, kind in enumerate(kinds) if kind != "TRIVIAL"
        ]
        A = sparse.csr_array(getattr(native, "A", (1, 1)), dtype=np.float64, copy=True)
        A.resize(max(A.shape[0], max(chosen, default=0) + 1), self.n)
        self.A = A[np.array(chosen, dtype=int)]

        rows, used, weights = [], [], []
        for k, i in enumerate(chosen):
            for place, j in enumerate(_entry(native, "grelt", i, ())):
                given = _entry(native, "grelw", i)
                rows.append(k)
                used.append(int(j))
                weights.append(1.0 if given is None else _number(given[place]))
        numbers, columns = np.unique(np.array(used, dtype=int), return_inverse=True)
        self.W = sparse.csr_array(
            (weights, (np.array(rows, dtype=int), columns)), (len(chosen), numbers.size)
        )
        self.elements = [
            (j, getattr(native, native.elftype[j]), np.array(native.elvar[j], dtype=int))
            for j in numbers.tolist()
        ]
        self._index_jacobian()

    def _index_jacobian(self) -> None:
        """It is a sum of terms: a factor, times a group's slope, times an element's partial derivative or 1."""
        variables = np.concatenate([[0], *(each for _, _, each in self.elements)]).astype(int)
        owners = np.repeat(np.arange(len(self.elements)), [each.size for _, _, each in self.elements])
        linear, nonlinear = self.A.tocoo(), self.W[:, owners].tocoo()
        groups, columns = (
            np.append(linear.row, nonlinear.row),
            np.append(linear.col, variables[1 + nonlinear.col]),
        )
        spread = self.sums.tocsc()[:, groups].tocoo()
        self.factors = spread.data * np.append(linear.data, nonlinear.data)[spread.col]
        self.by_group, self.places = groups[spread.col], spread.row.astype(int) * self.n + columns[spread.col]
        self.by_partial = np.append(np.zeros_like(linear.col), 1 + nonlinear.col)[spread.col]

    def values(self, x: Array) -> Array:
        native, column = self.native, x[:, None]
        inner = np.array([_number(e(native, 1, column[each], j)) for j, e, each in self.elements])
        groups = self.A @ x - self.constants + self.W @ inner
        for k, i, outer in self.outer:
            groups[k] = _number(outer(native, 1, groups[k], i))
        values = self.sums @ groups
        if self.H is not None:
            values[0] += x @ (self.H @ x) / 2
        return values

    def jacobian(self, x: Array) -> Array:
        native, column = self.native, x[:, None]
        pairs = [e(native, 2, column[each], j) for j, e, each in self.elements]
        groups = self.A @ x - self.constants + self.W @ np.array([_number(value) for value, _ in pairs])
        slopes = np.ones_like(groups)
        for k, i, outer in self.outer:
            slopes[k] = _number(outer(native, 2, groups[k], i)[1])
        terms = (
            self.factors
            * slopes[self.by_group]
            * np.concatenate([[1.0], *(np.ravel(g) for _, g in pairs)])[self.by_partial]
        )
        jacobian = (
            np.bincount(self.places, terms, self.sums.shape[0] * self.n)
            .reshape(-1, self.n)
            .astype(np.float64)
        )
        if self.H is not None:
            jacobian[0] += self.H @ x
        return jacobian
