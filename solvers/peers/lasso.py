"""Other libraries' Lasso solvers, called below their estimators so that they pay for no validation."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter
from typing import Any, ClassVar, Literal

import numpy as np
from scipy import sparse

from solvers.core.context import Context
from solvers.core.data import Array
from solvers.core.params import SpecError
from solvers.core.problem import Iterate, ProblemSpec
from solvers.core.registry import register
from solvers.families.lasso.problem import Lasso
from solvers.peers.peer import Attempt, Peer

_EPOCHS = (1_000, 50_000)  # the least and celer's default limit on one working set
_WORKING_SETS = 200  # in one solve


@dataclass(frozen=True)
class Regression:
    """Minimize ‖Xw − y‖²/2m + ‖w‖₁. With this penalty of 1, no library's absolute tolerance ends it early."""

    X: Any
    y: Array
    means: Array | None
    """What is still to be taken from the columns of a sparse X."""
    passes: float
    """How many products with X fit in the time limit."""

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
    most: ClassVar[int] = 10_000_000
    """Iterations in one solve."""

    def first_limit(self, passes: float) -> float:
        return max(passes / 3, 10)

    def next_limit(self, limit: int, passes: float, share: float) -> float:
        """The limit to try after one that took this share of the time."""
        return limit * min(1.1 / share, 8.0) + 1

    @abstractmethod
    def fitter(self, data: Regression, ctx: Context) -> Fit: ...

    def prepare(self, problem: Lasso, ctx: Context) -> Attempt:
        import sklearn

        X, unit = self.entries(problem.A).copy(), problem.gamma / problem.b.size
        if sparse.issparse(X):
            X = sparse.csc_matrix((X.data, X.indices.astype(np.int32), X.indptr.astype(np.int32)), X.shape)
        else:
            X = np.asfortranarray(X)
        began = perf_counter()
        problem.A.rmatvec(problem.b)
        passes = min(ctx.remaining() / (perf_counter() - began + 1e-9), 1e12)
        fit = self.fitter(Regression(X, problem.b / unit, getattr(problem.A, "offset", None), passes), ctx)
        limit = int(min(self.first_limit(passes), self.most))

        def attempt(tolerance: float) -> Iterate:
            nonlocal limit
            while True:
                left = ctx.remaining()
                with sklearn.config_context(assume_finite=True, skip_parameter_validation=True):
                    w, iterations = fit(tolerance, limit)
                spare = ctx.remaining()
                if iterations < limit or spare <= 0 or limit == self.most:
                    ctx.inner_iterations += iterations
                    return Iterate(unit * w)
                ctx.paused += left - spare
                limit = int(min(self.next_limit(limit, passes, 1 + 1e-9 - spare / left), self.most))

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

    def fitter(self, data: Regression, ctx: Context) -> Fit:
        from sklearn.linear_model import lasso_path

        def fit(tolerance: float, limit: int) -> tuple[Array, int]:
            gram = _precompute(self.precompute, data.X)
            _, path, _, iterations = lasso_path(
                *(data.X, data.y),
                alphas=[1.0],
                precompute=gram and data.X.T @ data.X,  # without its checks, version 1.6 does not form these
                Xy=data.X.T @ data.y if gram else None,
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

    def fitter(self, data: Regression, ctx: Context) -> Fit:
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
    most = _WORKING_SETS

    def first_limit(self, passes: float) -> float:
        return self.most

    def fitter(self, data: Regression, ctx: Context) -> Fit:
        from skglm.datafits import Quadratic
        from skglm.penalties import L1
        from skglm.solvers import AndersonCD

        class Timed(AndersonCD):
            """skglm has no callback, but it reads `verbose` every ten epochs, which lets us look at the clock."""

            verbose = property(lambda _: ctx.tick(0) or 0, lambda *_: None)  # type: ignore[func-returns-value]

        def fit(tolerance: float, limit: int) -> tuple[Array, int]:
            solver = Timed(limit, tol=tolerance, fit_intercept=data.means is not None)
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
    most = _WORKING_SETS

    def first_limit(self, passes: float) -> float:
        """An iteration solves a whole working set."""
        return max(passes / _EPOCHS[1], 3)

    def next_limit(self, limit: int, passes: float, share: float) -> float:
        return limit + (self.first_limit(passes) + limit / 2 if share < 0.1 else 2)

    def fitter(self, data: Regression, ctx: Context) -> Fit:
        from celer import celer_path

        def fit(tolerance: float, limit: int) -> tuple[Array, int]:
            _, path, _, iterations = celer_path(
                *(data.X, data.y, "lasso"),
                alphas=[1.0],
                tol=tolerance,
                max_iter=limit,
                max_epochs=int(np.clip(data.passes / 2, *_EPOCHS)),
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
