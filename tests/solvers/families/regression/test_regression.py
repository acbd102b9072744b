"""Regression against Clarabel, which gets each problem as a cone program that is written out here."""

import itertools
from functools import cache

import clarabel
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from sklearn.datasets import load_breast_cancer

from solvers.core.params import SpecError
from solvers.core.problem import Iterate
from solvers.run.local import load_problem, solve
from tests.support.linear import l1_logistic

LOSSES = {"squared": {}, "logistic": {}, "huber": {"delta": 0.4}, "quantile": {"quantile": 0.3}}
GROUPS = [[0, 3], [1, 2, 5]]  # column 4 is in none
PENALTIES = {"l1": {}, "elastic_net": {"l1_ratio": 0.7}, "group": {"groups": GROUPS}, "tv": {}, "none": {}}
CASES = list(itertools.product(LOSSES, PENALTIES, [False, True]))
M, N, GAMMA = 30, 6, 1.5

rng = np.random.default_rng(5)
A = (rng.standard_normal((M, N)) + 0.5) * (rng.random((M, N)) < 0.8) * [1, 3, 0.2, 1, 1, 2]
B = A @ [1, 1, 0, 0, -1, -0.5] + 2 * rng.standard_normal(M) + 1
SIGNS = np.where(np.median(B) < B, 1.0, -1.0) * np.where(np.arange(M) % 4, 1, -1)
WEIGHTS = np.append(rng.uniform(0.2, 3, M - 1), 0.0)


def entry(loss, penalty, intercept, **more):
    data = {"A": A, "b": SIGNS if loss == "logistic" else B, "weights": WEIGHTS, "gamma": GAMMA}
    functions = {"loss": loss, **LOSSES[loss], "penalty": penalty, **PENALTIES[penalty]}
    return {"kind": "regression", **data, **functions, "intercept": intercept, **more}


def objective(loss, penalty, x, intercept):
    z = A @ x + (intercept or 0.0)
    r = B - z
    losses = {
        "squared": r**2 / 2,
        "logistic": np.logaddexp(0, -SIGNS * z),
        "huber": np.where(abs(r) <= 0.4, r**2 / 2, 0.4 * (abs(r) - 0.2)),
        "quantile": 0.3 * np.maximum(r, 0) + 0.7 * np.maximum(-r, 0),
    }
    penalties = {
        "l1": abs(x).sum(),
        "elastic_net": 0.7 * abs(x).sum() + 0.15 * x @ x,
        "group": sum(np.linalg.norm(x[group]) for group in GROUPS),
        "tv": abs(np.diff(x)).sum(),
        "none": 0.0,
    }
    return WEIGHTS @ losses[loss] + GAMMA * penalties[penalty]


@cache
def optimum(loss, penalty, intercept):
    """The variables are x, the intercept, three for each row, and one for each term of the penalty."""
    size = N + 1 + 3 * M + N
    unit = np.eye(size + 1)  # an affine expression is a row, whose last entry is its constant
    x, shift, (p, q, s), t, one = (
        unit[:N],
        unit[N],
        unit[N + 1 : -N - 1].reshape(3, M, -1),
        unit[-N - 1 : -1],
        unit[-1],
    )
    z = A @ x + intercept * shift
    r, rows, cones = np.outer(B, one) - z, [], []
    squares, linear = [], 0 * one

    def require(cone, *expressions):
        rows.extend(expressions)
        cones.append(cone)

    def nonnegative(block):
        require(clarabel.NonnegativeConeT(len(block)), *block)

    if loss == "squared":
        squares += list(np.sqrt(WEIGHTS)[:, None] * r)
    elif loss == "huber":
        squares, linear = list(np.sqrt(WEIGHTS)[:, None] * q), 0.4 * WEIGHTS @ p
        nonnegative([*(p - r + q), *(p + r - q)])
    elif loss == "quantile":
        linear = WEIGHTS @ p
        nonnegative([*(p - 0.3 * r), *(p + 0.7 * r)])
    else:  # exp(−p) + exp(−bz − p) ≤ 1
        linear = WEIGHTS @ p
        for i in np.flatnonzero(WEIGHTS):
            require(clarabel.ExponentialConeT(), -p[i], one, q[i])
            require(clarabel.ExponentialConeT(), -SIGNS[i] * z[i] - p[i], one, s[i])
            nonnegative([one - q[i] - s[i]])
    parts = {"group": [x[group] for group in GROUPS], "tv": np.diff(x, axis=0)[:, None], "none": []}
    for bound, part in zip(t, parts.get(penalty, x[:, None]), strict=False):
        require(clarabel.SecondOrderConeT(len(part) + 1), bound, *part)
        linear = linear + GAMMA * (0.7 if penalty == "elastic_net" else 1) * bound
    if penalty == "elastic_net":
        squares += list(np.sqrt(0.3 * GAMMA) * x)
    nonnegative([shift + 100 * one])
    quadratic, rows = sum((np.outer(each, each) for each in squares), 0 * unit), np.array(rows)
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.tol_gap_rel, settings.tol_gap_abs = False, 1e-10, 1e-10
    P, c = sparse.csc_matrix(np.triu(quadratic[:-1, :-1])), (linear + quadratic[-1])[:-1]
    found = clarabel.DefaultSolver(
        P, c, sparse.csc_matrix(-rows[:, :-1]), rows[:, -1], cones, settings
    ).solve()
    assert "Solved" in str(found.status)
    return objective(loss, penalty, np.array(found.x[:N]), intercept * found.x[N])


def assert_solved(result, loss, penalty, intercept):
    assert result.stop_reason == "converged", result
    reached = objective(loss, penalty, result.x, result.intercept)
    assert reached == pytest.approx(result.metrics["objective"], rel=1e-11)
    assert reached == pytest.approx(optimum(loss, penalty, intercept), rel=1.01e-6)


@pytest.mark.parametrize("case", CASES, ids=str)
def test_auto_solves_every_loss_and_penalty_and_no_gap_is_too_small(case):
    for matrix in (A, sparse.csr_array(A), aslinearoperator(A)):
        assert_solved(result := solve(entry(*case, A=matrix)), *case)
        values, gaps = result.trace["objective"], result.trace["relative_gap"]
        assert (values * (1 - gaps) <= optimum(*case) * (1 + 1e-12)).all()


@pytest.mark.parametrize("method", ["gialm", "ialm", "gippm", "ippm", "relative_ppa", "fista"])
@pytest.mark.parametrize("loss", LOSSES)
def test_the_papers_methods_solve_them_too(method, loss):
    if (method, loss) == ("fista", "quantile"):
        with pytest.raises(
            SpecError, match="the quantile loss has no gradient; valid for regression: auto, gd"
        ):
            solve(entry(loss, "l1", False), method)
        return
    for penalty, intercept in zip(
        PENALTIES, itertools.cycle([len(method) % 2 == 0, len(method) % 2 == 1]), strict=False
    ):
        assert_solved(solve(entry(loss, penalty, intercept), method), loss, penalty, intercept)


@pytest.mark.parametrize("inner", ["gradient", "accelerated", "newton"])
@pytest.mark.parametrize("loss", ["logistic", "quantile"])
def test_every_inner_solver_passes_the_audit(inner, loss):
    result = solve(entry(loss, "group", True), {"method": "gialm", "inner": inner}, audit=True)
    assert_solved(result, loss, "group", True)
    assert result.audit["passed"]


@pytest.mark.parametrize("case", [case for case in CASES if case[1] != "none"], ids=str)
def test_a_ratio_of_one_is_where_the_penalty_takes_over(case):
    def penalty(ratio):
        spec = entry(*case, gamma=None, gamma_ratio=ratio)
        result, problem = solve(spec, stop={"tol": 1e-9}), load_problem(spec)[1]
        assert result.stop_reason == "converged"
        return result.iterations, problem.g.value(problem.coding.from_user(result.x))

    assert penalty(1.001) == (0, pytest.approx(0, abs=1e-12)) or case[0] == "quantile"
    assert penalty(1.001)[1] < 1e-7 and penalty(0.97)[1] > 1e-4


@pytest.mark.parametrize("case", CASES[::3], ids=str)
def test_a_wrong_point_is_never_certified(case):
    problem, generator = load_problem(entry(*case))[1], np.random.default_rng(0)
    best = solve(entry(*case), stop={"tol": 1e-10})
    x = problem.coding.from_user(best.x, best.intercept)
    for size in 10.0 ** np.arange(-6, 4):
        y = generator.standard_normal(M - 1) * size
        metrics = problem.evaluate(Iterate(x + size * generator.standard_normal(x.size), y))
        assert metrics["relative_gap"] >= 1 - optimum(*case) / metrics["objective"] - 1e-12


def test_logistic_regression_agrees_with_scikit_learn():
    X, y = load_breast_cancer(return_X_y=True)
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    peer = l1_logistic(5, solver="liblinear", fit_intercept=False, tol=1e-8)
    peer.fit(X, 1 - y)
    problem = {"kind": "regression", "loss": "logistic", "A": X, "b": 7 - 4 * y, "gamma": 5.0}  # 7 is +1
    for method in ("auto", "gialm"):
        np.testing.assert_allclose(solve(problem, method, {"tol": 1e-8}).x, peer.coef_[0], atol=1e-4)


@pytest.mark.parametrize("matrix", [np.asarray, sparse.csr_array])
def test_whole_weights_are_repeated_rows(matrix):
    counts, shared = (
        np.arange(M) % 4,
        entry("huber", "l1", True, standardize=True, gamma=None, gamma_ratio=0.1),
    )
    weighted = solve(shared | {"A": matrix(A), "weights": counts}, stop={"tol": 1e-12})
    repeated = solve(
        shared | {"A": A.repeat(counts, 0), "b": B.repeat(counts), "weights": None}, stop={"tol": 1e-12}
    )
    np.testing.assert_allclose(
        [*weighted.x, weighted.intercept], [*repeated.x, repeated.intercept], atol=1e-8
    )


def test_columns_can_be_named_for_groups_and_weights():
    pandas = pytest.importorskip("pandas")
    table = pandas.DataFrame(np.column_stack([WEIGHTS, A]), columns=["w", *"abcdef"])
    result = solve(entry("huber", "group", True, A=table, weights="w", groups=[["a", "d"], ["b", 2, "f"]]))
    assert_solved(result, "huber", "group", True)
    assert result.names == tuple("abcdef")


def test_the_run_starts_at_x0():
    x0 = np.arange(6.0)
    result = solve(entry("huber", "tv", True, x0=x0, standardize=True), "fista", {"max_iterations": 0})
    np.testing.assert_allclose(result.x, x0)


@pytest.mark.parametrize("loss", ["squared", "huber", "quantile"])
def test_an_exact_fit_converges(loss):
    result = solve(entry(loss, "none", True, A=A[:4], b=B[:4], weights=None))
    assert result.stop_reason == "converged"
    np.testing.assert_allclose(A[:4] @ result.x + result.intercept, B[:4], atol=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"loss": "logistic", "b": np.arange(M) % 3}, r"b: has 3 classes \('0', '1', '2'\)"),
        ({"loss": "logistic", "b": np.ones(M)}, "b: has only one class"),
        (
            {"penalty": "group", "groups": [[0, 1], [1, 2]]},
            "groups: must not overlap.* 1 is in groups 0 and 1",
        ),
        ({"penalty": "group", "groups": [[0, 6]]}, "groups: has the index 6"),
        ({"penalty": "group", "groups": [["age"]]}, "groups: has the unknown column 'age'"),
        ({"penalty": "group"}, "groups: Field required"),
        ({"weights": [1.0] * (M - 1) + [-2.0]}, "weights: must not be negative, but entry 29 is -2"),
        ({"weights": [1.0, 2.0]}, "weights: has 2 entries, but A has 30 rows"),
        ({"weights": np.zeros(M)}, "weights: are all 0"),
        ({"weights": [np.nan] * M}, "weights.*finite"),
        ({"loss": "hubber"}, "loss: unknown name; did you mean 'huber'"),
        ({"delta": 2}, "delta: has no effect here; it needs loss huber"),
        ({"loss": "quantile", "quantile": 1}, "quantile: .*less than 1"),
        ({"l1ratio": 1}, "l1ratio: unknown field; did you mean 'l1_ratio'"),
        ({"x0": [1, 2]}, "x0: has 2 entries, but the problem has 6 variables"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(SpecError, match=f"^{message}"):
        solve(entry("squared", "l1", False) | change)
