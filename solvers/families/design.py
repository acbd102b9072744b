"""Regression data: generated designs, and the centring and scaling of columns."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from solvers.core.data import Array, Dataset, DataShape
from solvers.core.params import SpecError
from solvers.linalg.operators import Operator, as_operator


def generate(
    seed: int, m: int, n: int, correlation: float | None, density: float | None, nonzeros: int | None
) -> Dataset:
    """With no option, A and then b are standard normal, as in the papers."""
    rng = np.random.default_rng(seed)
    if density:
        A = sparse.random_array(
            (m, n), density=density, format="csc", rng=rng, data_sampler=rng.standard_normal
        )
    else:
        A = np.asfortranarray(rng.standard_normal((m, n)))
    if correlation:
        for j in range(1, n):
            A[:, j] = correlation * A[:, j - 1] + math.sqrt(1 - correlation**2) * A[:, j]
    b = rng.standard_normal(m)
    if nonzeros:
        x = np.zeros(n)
        x[rng.choice(n, nonzeros, replace=False)] = rng.standard_normal(nonzeros)
        signal = A @ x
        b = signal + 0.1 * np.linalg.norm(signal) / np.linalg.norm(b) * b
    return Dataset(A, b)


def sparse_shape(m: int, n: int, density: float) -> DataShape:
    return DataShape(m, n, math.ceil(density * m * n), sparse=True)


def generation_bytes(m: int, n: int, density: float | None) -> int:
    """To choose more than one place in 50 for a sparse A's entries, NumPy shuffles all the places."""
    return 8 * m * n if density and density >= 0.02 else 0


@dataclass(frozen=True)
class Coding:
    """How the user's coefficients and rows relate to those of an instance."""

    scales: Array | float = 1.0
    means: Array | None = None
    """What was taken from each column, if there is an intercept."""
    level: float = 0.0
    """What was taken from b."""
    rows: np.ndarray | None = None
    """Which rows have a weight above 0, if some have not."""
    names: tuple[str, ...] | None = None
    eliminated: bool = False
    """Centring has eliminated the intercept, as it does in least squares. Otherwise it is the last variable."""

    def to_user(self, x: Array) -> dict[str, Array]:
        """For a point, or for each row of a path."""
        if self.means is None:
            return {"x": x * self.scales}
        x, own = (x * self.scales, 0.0) if self.eliminated else (x[..., :-1] * self.scales, x[..., -1])
        return {"x": x, "intercept": np.atleast_1d(own + (self.level - x @ self.means))}

    def from_user(self, x: Array, intercept: Array | float = 0.0) -> Array:
        if self.means is None or self.eliminated:
            return x / self.scales
        return np.append(x / self.scales, intercept - (self.level - self.means @ x))


def standardized(
    A: Operator, centre: bool, scale: bool, shares: Array | None = None
) -> tuple[Operator, Array | None, Array | float]:
    """A with columns of mean 0 and of root mean square 1, as asked; and the means and scales that made them so.

    `shares` are the rows' weights, which add up to 1.
    """
    m, means = A.shape[0], None
    scales: Array | float = 1.0
    if centre:
        means = A.rmatvec(np.ones(m)) / m if shares is None else A.rmatvec(shares)
        A = A.centred(means)
    if scale:
        if A.matrix is None:
            raise SpecError("standardize", "needs A's entries; scale a matrix-free A yourself")
        sizes = np.sqrt(A.column_squares() / m if shares is None else A.column_squares(shares))
        # What centring leaves of a constant column is rounding error, which must not be blown up.
        noise = 0.0 if means is None else 1e-12 * np.abs(means)
        A = A.scaled(columns=(scales := 1 / np.where(sizes > noise, sizes, 1.0)))
    return A, means, scales


def least_squares(data: Dataset, centre: bool, standardize: bool) -> tuple[Operator, Array, Coding]:
    """A and b, whose centring eliminates the intercept."""
    assert data.b is not None
    A, means, scales = standardized(as_operator(data.A, "K"), centre, standardize)
    b, level = data.b, float(data.b.mean()) if centre else 0.0
    if centre:
        b = b - level if np.ptp(b) else np.zeros(b.size)
    return A, b, Coding(scales, means, level, names=data.names, eliminated=True)
