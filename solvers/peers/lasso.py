"""Other libraries' Lasso solvers, called below their estimators so that they pay for no validation."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter
from typing import Any, ClassVar, Literal

import numpy as np
from scipy import sparse

from solvers.context import Context
from solvers.data import Array
from solvers.params import SpecError
from solvers.peers.peer import Attempt, Peer
from solvers.problem import Iterate, ProblemSpec
from solvers.problems.lasso import Lasso
from solvers.registry import register

_MOST = 2**31 - 1  # iterations, in a C int
_EPOCHS = (1_000, 50_000)  # the least and the libraries' default limit on one working set


@dataclass(frozen=True)
class Regression:
    """Minimize ‖Xw − y‖²/2m + ‖w‖₁. With this penalty of 1, no library's absolute tolerance ends it early."""

    X: Any
    y: Array
    means: Array | None
    """What is still to be taken from the columns of a sparse X."""
    epochs: int
    """The limit on one working set."""

    @property
    def centring(self) -> dict[str, Array]:
        return {} if self.means is None else {"X_offset": self.means, "X_scale": np.ones(self.means.size)}


Fit = Callable[[float, int], tuple[Array, int]]
"""From a tolerance and a limit on iterations, the coefficients and the iterations taken."""


class LassoPeer(Peer):
    """These libraries take no time limit, so they get a limit on iterations that should fit the time left.

    A solve that reaches it with time to spare is repeated with a higher one, and is not charged.
    """

    families = ("lasso",)
    working_sets: ClassVar[bool] = False
    """Whether an iteration solves a whole working set, rather than making one pass."""

    @abstractmethod
    def fitter(self, data: Regression) -> Fit: ...

    def prepare(self, problem: Lasso, ctx: Context) -> Attempt:
        import sklearn

        X, unit = self.entries(problem.A).copy(), problem.gamma / problem.b.size
        if sparse.issparse(X):
            X = sparse.csc_matrix((X.data, X.indices.astype(np.int32), X.indptr.astype(np.int32)), X.shape)
        else:
            X = np.asfortranarray(X)
        began = perf_counter()
        problem.A.rmatvec(problem.b)
        passes = min(ctx.remaining() / (perf_counter() - began + 1e-9), _MOST)
        epochs = int(np.clip(passes, *_EPOCHS))
        fit = self.fitter(Regression(X, problem.b / unit, getattr(problem.A, "offset", None), epochs))
        limit = step = max(int(passes / epochs), 4) if self.working_sets else max(int(passes / 2), 10)

        def attempt(tolerance: float) -> Iterate:
            nonlocal limit
            while True:
                left = ctx.remaining()
                with sklearn.config_context(assume_finite=True, skip_parameter_validation=True):
                    w, iterations = fit(tolerance, limit)
                spare = ctx.remaining()
                if iterations < limit or spare <= 0 or limit == _MOST:
                    ctx.inner_iterations += iterations
                    return Iterate(unit * w)
                took = left - spare if left < math.inf else 0.0
                ctx.paused += took
                growth = 1.25 if self.working_sets else min(1.1 * left / (took + 1e-9), 8.0)
                limit = min(max(int(limit * growth), limit + (step if self.working_sets else 1)), _MOST)

        return attempt


@register
class CoordinateDescent(LassoPeer):
    """scikit-learn's coordinate descent, as in its `Lasso`."""

    method: Literal["sklearn"] = "sklearn"
    precompute: bool | None = None
    """Work on AᵀA, which is formed on the clock. By default, if A is dense with more rows than columns."""

    library = "sklearn"
    name = "scikit-learn CD"
    source = "Pedregosa and others, Scikit-learn: Machine Learning in Python"

    def fitter(self, data: Regression) -> Fit:
        from sklearn.linear_model import lasso_path

        def fit(tolerance: float, limit: int) -> tuple[Array, int]:
            _, path, _, iterations = lasso_path(
                *(data.X, data.y),
                alphas=[1.0],
                precompute=_precompute(self.precompute, data.X),
                tol=tolerance,
                max_iter=limit,
                check_input=False,
                copy_X=False,
                return_n_iter=True,
                **data.centring,
            )
            return path[:, 0], iterations[0]

        return fit


@register
class Lars(LassoPeer):
    """scikit-learn's homotopy, as in its `LassoLars`. It has no tolerance, and needs a dense A."""

    method: Literal["lars"] = "lars"
    precompute: bool | None = None
    """Work on AᵀA, which is formed on the clock. By default, if A has more rows than columns."""

    library = "sklearn"
    name = "LassoLars"
    source = "Efron, Hastie, Johnstone and Tibshirani, Least angle regression"
    tolerances = (1e-16, 1e-16)

    def check(self, problem: ProblemSpec) -> list[str]:
        if self.tolerance is not None:
            raise SpecError("tolerance", "does not apply: lars follows the path to its end")
        if getattr(problem, "density", None):
            raise _needs_dense()
        return super().check(problem)

    def fitter(self, data: Regression) -> Fit:
        from sklearn.linear_model import lars_path

        if sparse.issparse(data.X):
            raise _needs_dense()

        def fit(tolerance: float, limit: int) -> tuple[Array, int]:
            _, _, w, iterations = lars_path(
                *(data.X, data.y),
                Gram=_precompute(self.precompute, data.X) or None,
                alpha_min=1.0,
                method="lasso",
                max_iter=limit,
                return_path=False,
                return_n_iter=True,
            )
            return w, iterations

        return fit


@register
class Skglm(LassoPeer):
    """skglm's coordinate descent, with working sets and Anderson extrapolation."""

    method: Literal["skglm"] = "skglm"

    library = name = "skglm"
    source = "Bertrand, Klopfenstein, Bannier, Gidel and Massias, Beyond L1: Faster and Better Sparse Models with skglm"
    working_sets = True

    def fitter(self, data: Regression) -> Fit:
        from skglm.datafits import Quadratic
        from skglm.penalties import L1
        from skglm.solvers import AndersonCD

        def fit(tolerance: float, limit: int) -> tuple[Array, int]:
            solver = AndersonCD(limit, data.epochs, tol=tolerance, fit_intercept=data.means is not None)
            w, objectives, _ = solver.solve(data.X, data.y, Quadratic(), L1(1.0), run_checks=False)
            return w[: data.X.shape[1]], len(objectives)

        fit(1e-2, 1)  # builds its compiled classes
        return fit


@register
class Celer(LassoPeer):
    """celer's coordinate descent, with working sets and dual extrapolation."""

    method: Literal["celer"] = "celer"

    library = name = "celer"
    source = "Massias, Gramfort and Salmon, Celer: a Fast Solver for the Lasso with Dual Extrapolation"
    working_sets = True

    def fitter(self, data: Regression) -> Fit:
        from celer import celer_path

        def fit(tolerance: float, limit: int) -> tuple[Array, int]:
            _, path, _, iterations = celer_path(
                *(data.X, data.y, "lasso"),
                alphas=[1.0],
                tol=tolerance,
                max_iter=limit,
                max_epochs=data.epochs,
                prune=True,
                return_n_iter=True,
                **data.centring,
            )
            return path[:, 0], int(iterations[0])

        return fit


def _precompute(chosen: bool | None, X: Any) -> bool:
    return not sparse.issparse(X) and (X.shape[0] > X.shape[1] if chosen is None else chosen)


def _needs_dense() -> SpecError:
    return SpecError("method", "lars needs a dense A, and a sparse one is never filled in")
