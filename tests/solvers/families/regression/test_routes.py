"""The tuned routes, against the optimality conditions and against a linear program."""

import numpy as np
import pytest
from scipy import sparse
from scipy.special import expit

import inexact
from solvers.families.lad import route
from solvers.families.regression import newton, quantile
from tests.support.linear import linear_program


@pytest.fixture(autouse=True)
def no_fallback(monkeypatch):
    for module in (newton, quantile):
        monkeypatch.setattr(module, "minimize", lambda *_: pytest.fail("the tuned route gave up"))


def table(m, n, density=1.0):
    rng = np.random.default_rng(m)
    A = (rng.standard_normal((m, n)) + 0.5) * (rng.random((m, n)) < density) * rng.uniform(0.2, 5, n)
    return A, A[:, :4] @ [1, -1, 0.5, 2] + rng.standard_t(2, m) + 1, rng.uniform(0.2, 3, m)


@pytest.mark.parametrize(("m", "n", "density"), [(200, 10, 1), (40, 400, 1), (2500, 8, 1), (700, 1500, 0.02)])
@pytest.mark.parametrize("loss", ["logistic", "squared"])
@pytest.mark.parametrize("intercept", [False, True])
def test_proximal_newton_meets_the_optimality_conditions(m, n, density, loss, intercept):
    A, b, weights = table(m, n, density)
    b, gamma = np.where(b > 1, 1.0, -1.0) if loss == "logistic" else b, 0.5
    entry = {
        "kind": "regression",
        "loss": loss,
        "b": b,
        "weights": weights,
        "gamma": gamma,
        "intercept": intercept,
    }
    result = inexact.solve({**entry, "A": A if density == 1 else sparse.csr_array(A)}, stop={"tol": 1e-8})
    assert result.stop_reason == "converged"
    z = A @ result.x + (result.intercept or 0.0)
    pulls = weights * (b * expit(-b * z) if loss == "logistic" else b - z)
    assert np.abs(pulls @ A).max() <= gamma * (1 + 1e-3)
    np.testing.assert_allclose(
        (pulls @ A)[result.x != 0], gamma * np.sign(result.x[result.x != 0]), rtol=1e-3
    )
    assert not intercept or abs(pulls.sum()) < 1e-3


def quantile_optimum(A, b, weights, tau, gamma):
    """From the dual linear program."""
    n = A.shape[1]
    equations = np.block([[A.T, -np.eye(n)], [np.ones(b.size), np.zeros(n)]])
    lower, upper = np.r_[np.outer(weights, [tau - 1, tau]), [[-gamma, gamma]] * n].T
    return -linear_program(np.r_[-b, np.zeros(n)], equations, np.zeros(n + 1), lower, upper)


@pytest.mark.parametrize(("m", "density"), [(80, 1), (80, 0.4), (8000, 1)])
@pytest.mark.parametrize(("tau", "gamma"), [(0.5, 0), (0.9, 0), (0.03, 0), (0.3, 8)])
def test_quantile_regression_reaches_the_linear_programs_optimum(m, density, tau, gamma):
    A, b, weights = table(m, 6, density)
    entry = {
        "kind": "regression",
        "loss": "quantile",
        "quantile": tau,
        "b": b,
        "weights": weights,
        "intercept": True,
    }
    entry |= {"gamma": gamma} if gamma else {"penalty": "none"}
    result = inexact.solve({**entry, "A": A if density == 1 else sparse.csr_array(A)}, stop={"tol": 1e-8})
    assert result.stop_reason == "converged"
    assert result.metrics["objective"] == pytest.approx(quantile_optimum(A, b, weights, tau, gamma), rel=1e-7)
    assert not ((result.x != 0) & (np.abs(result.x) < 1e-7)).any()


def test_equal_rows_are_merged():
    rng = np.random.default_rng(0)
    A = rng.integers(0, 3, (9000, 3)).astype(float)
    b = np.maximum(A @ [1, 2, -1] + rng.integers(-3, 4, len(A)), 0)
    entry = {"kind": "regression", "loss": "quantile", "quantile": 0.7, "penalty": "none", "intercept": True}
    result = inexact.solve({**entry, "A": A, "b": b}, stop={"tol": 1e-8})
    assert (result.stop_reason, result.work < 15) == ("converged", True)
    assert result.metrics["objective"] == pytest.approx(quantile_optimum(A, b, np.ones(b.size), 0.7, 0))


def test_preprocessing_alone_solves_a_tall_problem_with_a_rare_category(monkeypatch):
    monkeypatch.setattr(route, "_solve", lambda *_: pytest.fail("preprocessing gave up"))
    A, b, _ = table(12_000, 5)
    A[:, 4], b[:3] = np.arange(b.size) < 3, 500.0
    result = inexact.solve({"kind": "lad", "A": A, "b": b, "intercept": True}, stop={"tol": 1e-8})
    assert result.stop_reason == "converged"
    assert result.metrics["objective"] == pytest.approx(
        2 * quantile_optimum(A, b, np.ones(b.size), 0.5, 0), rel=1e-7
    )
