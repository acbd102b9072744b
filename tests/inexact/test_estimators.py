"""The estimators, against scikit-learn's checks and its own estimators."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn import datasets, linear_model
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.estimator_checks import check_estimator

from inexact.estimators import Lasso, LassoCV, QuantileRegressor

X, y = datasets.load_diabetes(return_X_y=True)
X, WEIGHTS = X + 0.1, np.random.default_rng(0).uniform(0, 2, y.size)
TIGHT = {"tol": 1e-12, "max_iter": 10**6}


@pytest.mark.parametrize("estimator", [Lasso(), LassoCV(alphas=8, cv=3), QuantileRegressor()], ids=repr)
def test_scikit_learns_checks(estimator):
    check_estimator(estimator, on_skip=None)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("weights", [None, WEIGHTS], ids=["plain", "weighted"])
@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize(
    ("ours", "options", "theirs"),
    [
        (Lasso, {"alpha": 0.1}, TIGHT),
        (LassoCV, {"alphas": 6, "cv": 3, "eps": 0.01}, TIGHT),
        (QuantileRegressor, {"alpha": 0.002, "quantile": 0.8}, {}),
    ],
)
def test_parameters_mean_what_scikit_learns_do(ours, options, theirs, fit_intercept, weights, store):
    options = {**options, "fit_intercept": fit_intercept}
    fitted = ours(tol=1e-10, **options).fit(store(X), y, weights)
    if ours is LassoCV and linear_model.LassoCV().alphas is None:  # before scikit-learn 1.7
        options["n_alphas"] = options.pop("alphas")
    reference = getattr(linear_model, ours.__name__)(**options, **theirs).fit(X, y, weights)
    for name in ("coef_", "intercept_", *(("alphas_", "alpha_", "mse_path_") if ours is LassoCV else ())):
        assert_allclose(getattr(fitted, name), getattr(reference, name), rtol=1e-5, atol=1e-6, err_msg=name)


def test_a_fit_that_is_not_certified_warns():
    with pytest.warns(ConvergenceWarning, match="not certified"):
        Lasso(0.1, tol=1e-30).fit(X, y)


def test_a_warm_start_begins_at_the_last_fit():
    model = Lasso(0.1, warm_start=True).fit(X, np.c_[y, -y])
    first = model.coef_
    assert_allclose(model.set_params(tol=0.99).fit(X, np.c_[y, -y]).coef_, first)


def test_large_means_do_not_move_the_cross_validated_fit():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((40, 3))
    b = A @ [1, -2, 0.5] + rng.standard_normal(40)
    plain, shifted = (LassoCV(alphas=10).fit(A + mean, b + mean) for mean in (0, 1e9))
    assert shifted.alpha_ == pytest.approx(plain.alpha_, rel=1e-4)
    assert shifted.coef_ == pytest.approx(plain.coef_, abs=1e-4)
