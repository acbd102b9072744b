"""scikit-learn estimators over `inexact.solve`. Their parameters mean what scikit-learn's do.

`tol` bounds the certified relative gap. A fit that does not reach it warns with a `ConvergenceWarning`.
"""

import warnings
from numbers import Integral, Real
from typing import Any, ClassVar, Self

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import check_cv
from sklearn.utils._param_validation import Interval
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import _check_sample_weight, check_is_fitted, validate_data

from inexact._solve import solve

__all__ = ["Lasso", "LassoCV", "QuantileRegressor"]

_POSITIVE = Interval(Real, 0, None, closed="neither")
_NOT_NEGATIVE = Interval(Real, 0, None, closed="left")
_COUNT = Interval(Integral, 1, None, closed="left")
_SHARED = {"fit_intercept": ["boolean"], "tol": [_POSITIVE], "max_iter": [_COUNT]}


class _LinearModel(RegressorMixin, BaseEstimator):
    fit_intercept: bool
    tol: float
    max_iter: int
    coef_: Any
    intercept_: Any

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def predict(self, X: Any) -> Any:
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse=("csr", "csc", "coo"), reset=False)
        return X @ self.coef_.T + self.intercept_

    def _data(self, X: Any, y: Any, sample_weight: Any, **options: Any) -> tuple[Any, Any, Any]:
        self._validate_params()
        X, y = validate_data(self, X, y, accept_sparse="csc", dtype=np.float64, y_numeric=True, **options)
        if sample_weight is not None:
            sample_weight = _check_sample_weight(sample_weight, X, dtype=np.float64, ensure_non_negative=True)
        return X, y.astype(np.float64, copy=False), sample_weight

    def _solve(self, X: Any, y: Any, weights: Any, **fields: Any) -> Any:
        entry = {
            "kind": "regression",
            "A": X,
            "b": y,
            "weights": weights,
            "intercept": bool(self.fit_intercept),
        }
        result = solve(entry | fields, stop={"tol": self.tol, "max_iterations": self.max_iter})
        if result.stop_reason != "converged":
            warnings.warn(
                f"The fit is not certified: it ended as {result.stop_reason} with a relative gap of "
                f"{result.metrics['relative_gap']:.2g}, above tol = {self.tol:g}.",
                ConvergenceWarning,
                stacklevel=3,
            )
        return result

    def _keep(self, result: Any) -> Self:
        self.coef_, self.intercept_ = result.x, result.intercept or 0.0
        self.n_iter_, self.relative_gap_ = max(result.iterations, 1), result.metrics["relative_gap"]
        return self


def _total(y: Any, weights: Any) -> float:
    """scikit-learn averages the loss where Inexact sums it, so γ is α times this."""
    return float(len(y) if weights is None else weights.sum())


def _penalty(alpha: float, y: Any, weights: Any) -> dict[str, Any]:
    gamma = alpha * _total(y, weights)
    return {"gamma": gamma} if gamma else {"penalty": "none"}


class Lasso(_LinearModel):
    """Minimizes ‖y − Xw − intercept‖²/(2·samples) + alpha·‖w‖₁. Several targets are fitted one by one."""

    _parameter_constraints: ClassVar = {**_SHARED, "alpha": [_NOT_NEGATIVE], "warm_start": ["boolean"]}

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-6,
        warm_start: bool = False,
    ) -> None:
        self.alpha, self.fit_intercept, self.warm_start = alpha, fit_intercept, warm_start
        self.max_iter, self.tol = max_iter, tol

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        X, y, weights = self._data(X, y, sample_weight, multi_output=True)
        targets, results = y.reshape(len(y), -1).T, []
        starts = np.atleast_2d(getattr(self, "coef_", ()))
        warm = self.warm_start and starts.shape == (len(targets), X.shape[1])
        for k, target in enumerate(targets):
            x0 = starts[k] if warm else None
            results.append(self._solve(X, target, weights, x0=x0, **_penalty(self.alpha, y, weights)))
        self._keep(results[0])
        gaps = np.array([each.metrics["relative_gap"] * each.metrics["objective"] for each in results])
        self.dual_gap_ = (gaps if len(results) > 1 else gaps[0]) / _total(y, weights)
        if len(results) > 1:
            self.coef_ = np.array([result.x for result in results])
            self.intercept_ = np.array([result.intercept or 0.0 for result in results])
            self.n_iter_ = [max(result.iterations, 1) for result in results]
            self.relative_gap_ = max(result.metrics["relative_gap"] for result in results)
        return self

    @property
    def sparse_coef_(self) -> Any:
        return sparse.csr_array(np.atleast_2d(self.coef_))


class LassoCV(_LinearModel):
    """The Lasso at the alpha of least cross-validated squared error. Each fold is one `path`.

    `alphas` is a list, or how many values to take from the largest useful one down to `eps` times that.
    """

    _parameter_constraints: ClassVar = {
        **_SHARED,
        "eps": [_POSITIVE],
        "alphas": [_COUNT, "array-like", None],
        "cv": ["cv_object"],
        "n_jobs": [Integral, None],
    }

    def __init__(
        self,
        *,
        eps: float = 1e-3,
        alphas: Any = 100,
        fit_intercept: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-6,
        cv: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.eps, self.alphas, self.fit_intercept, self.cv = eps, alphas, fit_intercept, cv
        self.max_iter, self.tol, self.n_jobs = max_iter, tol, n_jobs

    def _largest_alpha(self, X: Any, y: Any, weights: Any) -> float:
        """The least alpha at which every coefficient is 0."""
        weights = np.ones(y.size) if weights is None else weights
        shares = weights / (weights.sum() or 1.0)
        if not self.fit_intercept:
            return float(np.abs((shares * y) @ X).max())
        pull = shares * (y - shares @ y)  # its sum is rounding error, which large means of X would multiply
        return float(np.abs(pull @ X - pull.sum() * (shares @ X)).max())

    def _grid(self, X: Any, y: Any, weights: Any) -> Any:
        if self.alphas is None or isinstance(self.alphas, Integral):
            largest = max(self._largest_alpha(X, y, weights), 1e-15)
            return np.geomspace(largest, largest * self.eps, int(self.alphas or 100))
        alphas = np.sort(np.asarray(self.alphas, dtype=np.float64).ravel())[::-1]
        if not (alphas.size and np.isfinite(alphas).all() and alphas[-1] > 0):
            raise ValueError("alphas must be a number of values, or a list of positive numbers")
        return alphas

    def _errors(self, X: Any, y: Any, weights: Any, train: Any, test: Any) -> Any:
        """The mean squared error on a fold, for each alpha."""
        fold = X[train], y[train], None if weights is None else weights[train]
        result = self._solve(*fold, path=self.alphas_ / (self._largest_alpha(*fold) or 1.0))
        errors = X[test] @ result.x.T + (result.intercept if self.fit_intercept else 0.0) - y[test, None]
        return np.average(errors**2, axis=0, weights=None if weights is None else weights[test])

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        X, y, weights = self._data(X, y, sample_weight)
        self.alphas_ = self._grid(X, y, weights)
        folds = (delayed(self._errors)(X, y, weights, *fold) for fold in check_cv(self.cv).split(X, y))
        self.mse_path_ = np.array(Parallel(self.n_jobs, prefer="threads")(folds)).T
        self.alpha_ = float(self.alphas_[self.mse_path_.mean(axis=1).argmin()])
        result = self._solve(X, y, weights, **_penalty(self.alpha_, y, weights))
        self.dual_gap_ = result.metrics["relative_gap"] * result.metrics["objective"] / _total(y, weights)
        return self._keep(result)


class QuantileRegressor(_LinearModel):
    """Minimizes the mean pinball loss of a `quantile`, plus alpha·‖w‖₁."""

    _parameter_constraints: ClassVar = {
        **_SHARED,
        "quantile": [Interval(Real, 0, 1, closed="neither")],
        "alpha": [_NOT_NEGATIVE],
    }

    def __init__(
        self,
        *,
        quantile: float = 0.5,
        alpha: float = 1.0,
        fit_intercept: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-6,
    ) -> None:
        self.quantile, self.alpha, self.fit_intercept = quantile, alpha, fit_intercept
        self.max_iter, self.tol = max_iter, tol

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True  # at the default alpha, as scikit-learn's own
        return tags

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        X, y, weights = self._data(X, y, sample_weight)
        fields = {"loss": "quantile", "quantile": self.quantile, **_penalty(self.alpha, y, weights)}
        return self._keep(self._solve(X, y, weights, **fields))
