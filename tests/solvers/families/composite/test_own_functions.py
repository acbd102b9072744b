"""Composite problems with a user's own f and g, against SciPy and closed forms."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax, xlogy

from solvers.core.params import SpecError
from solvers.core.problem import Iterate
from solvers.run.contract import check_contract
from solvers.run.local import load_problem, solve

RNG = np.random.default_rng(0)
B, A = RNG.standard_normal((30, 6)), RNG.standard_normal((2, 6))
TRUTH, SEEN = np.outer(RNG.uniform(1, 2, 6), RNG.uniform(1, 2, 5)), RNG.random((6, 5)) < 0.7
STOP = {"max_iterations": 20_000}
LOG_SUM_EXP = {
    "kind": "composite",
    "objective": lambda x: logsumexp(B @ x),
    "gradient": lambda x: softmax(B @ x) @ B,
    "A": A,
    "b": [1, -1],
}


def shrink_singular_values(V, step):
    U, values, Vt = np.linalg.svd(V, full_matrices=False)
    return (U * np.maximum(values - 0.5 * step, 0)) @ Vt


COMPLETION = {
    "kind": "composite",
    "objective": lambda X: np.sum((SEEN * (X - TRUTH)) ** 2) / 2,
    "gradient": lambda X: SEEN * (X - TRUTH),
    "g": lambda X: 0.5 * np.linalg.norm(X, "nuc"),
    "prox": shrink_singular_values,
    "x0": np.zeros((6, 5)),
}
BALL = {
    "g": lambda x: 0.0 if x @ x <= 0.64 else math.inf,
    "prox": lambda v, step: v / max(np.linalg.norm(v) / 0.8, 1),
}


@pytest.mark.parametrize("method", ["fista", "gippm", "auto"])
def test_matrix_completion_agrees_with_soft_impute(method):
    X = np.zeros((6, 5))
    for _ in range(500):
        X = shrink_singular_values(np.where(SEEN, TRUTH, X), 1.0)
    result = solve(COMPLETION, method, STOP)
    assert result.stop_reason == "converged" and result.multipliers is None
    np.testing.assert_allclose(result.x, X, atol=1e-4)


def by_slsqp(*more, bounds=None):
    constraints = [{"type": "eq", "fun": lambda x: A @ x - [1, -1]}, *more]
    found = minimize(LOG_SUM_EXP["objective"], np.zeros(6), constraints=constraints, bounds=bounds, tol=1e-13)
    assert found.success
    return found.x


@pytest.mark.parametrize(
    "solver",
    [
        "ial",
        "gialm",
        "auto",
        *({"method": "ial", "inner": name} for name in ("fista", "accelerated", "newton")),
    ],
    ids=str,
)
@pytest.mark.parametrize("g", ["none", "orthant", "ball"])
def test_log_sum_exp_with_equations_agrees_with_slsqp(g, solver):
    fields, expected = {
        "none": ({"g": "none"}, by_slsqp),
        "orthant": (
            {"g": "box", "lower": -0.2, "upper": np.inf},
            lambda: by_slsqp(bounds=[(-0.2, None)] * 6),
        ),
        "ball": (BALL, lambda: by_slsqp({"type": "ineq", "fun": lambda x: 0.64 - x @ x})),
    }[g]
    result = solve(LOG_SUM_EXP | fields, solver, STOP, audit=True)
    assert result.stop_reason == "converged" and result.audit["passed"] is not False
    np.testing.assert_allclose(result.x, expected(), atol=1e-4)


@pytest.mark.parametrize("method", ["ial", "gialm", "auto"])
@pytest.mark.parametrize(
    "objective", ["x[0]*log(x[0]) + x[1]*log(x[1])", lambda x: x @ np.log(x)], ids=["formula", "no gradient"]
)
def test_an_objective_with_a_domain(objective, method):
    entry = {
        "kind": "composite",
        "objective": objective,
        "g": "none",
        "A": [[1, 1]],
        "b": [0.5],
        "x0": [3, 0.5],
    }
    result = solve(entry, method, STOP)
    assert result.stop_reason == "converged"
    np.testing.assert_allclose(result.x, [0.25, 0.25], rtol=1e-4)


@pytest.mark.parametrize("inner", ["gradient", "accelerated", "newton"])
def test_backtracking_keeps_the_contract_and_can_be_resumed(inner):
    entry = {"kind": "composite", "m": 1, "n": 3, "objective": "log(exp(x[0]) + exp(x[1] - x[2])) + x[2]**2"}
    check_contract({"method": "ial", "inner": inner}, entry)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_the_certificate_of_callables_has_no_units_and_sees_a_flat_coordinate(scale):
    weights = scale * np.array([1e8, 1e-4])
    entry = {"objective": lambda x: weights @ (x - 3) ** 2, "gradient": lambda x: 2 * weights * (x - 3)}
    for g in ({"g": "none"}, {"g": lambda x: 0.0, "prox": lambda v, step: np.maximum(v, 0)}):
        problem = load_problem({"kind": "composite", "x0": [1, 1], **entry, **g})[1]
        right, wrong = (problem.evaluate(Iterate(np.array([3.0, second])))["kkt"] for second in (3.0, 2.9))
        assert right == 0 and wrong > 1e-3


def test_work_counts_every_call():
    calls = []

    def counted(call):
        return lambda *arguments: calls.append(1) or call(*arguments)

    entry = COMPLETION | {name: counted(COMPLETION[name]) for name in ("objective", "gradient", "g", "prox")}
    problem = load_problem(entry)[1]
    before = len(calls) - problem.work.count
    problem.g.value(problem.g.prox(problem.f.gradient(problem.x0), problem.f.value(problem.x0)))
    assert problem.work.count + before == len(calls)


@pytest.mark.parametrize(
    ("fields", "field", "reason"),
    [
        ({"prox": lambda V, step: V.T}, "prox", r"shape \(6, 5\), not float64 of shape \(5, 6\)"),
        ({"prox": lambda V, step: None}, "prox", "real numbers"),
        ({"prox": None}, "prox", "callable"),
        ({"g": "l1"}, "prox", "no effect"),
        ({"gradient": np.ravel}, "gradient", "shape"),
        ({"objective": lambda X: X}, "objective", "one real number"),
        ({"objective": lambda X: np.log(X).sum()}, "x0", "not finite"),
        ({"objective": "abs(x[0])", "gradient": None}, "objective", "smooth"),
        ({"c": 1}, "c", "no effect with an objective"),
        ({"x0": None}, "n", "required"),
    ],
)
def test_bad_functions_are_refused_by_field(fields, field, reason):
    with pytest.raises(SpecError, match=reason) as refusal:
        solve(COMPLETION | fields, "fista")
    assert refusal.value.field == field


@pytest.mark.parametrize("name", ["objective", "gradient", "g", "prox"])
def test_a_callables_exception_keeps_its_traceback(name):
    def broken(*arguments):
        return 1 / 0

    with pytest.raises(ZeroDivisionError) as raised:
        solve(COMPLETION | {name: broken}, "fista")
    assert raised.traceback[-1].name == "broken"


def test_a_refusal_names_what_is_missing():
    with pytest.raises(SpecError, match="has no A and b"):
        solve(COMPLETION, "ial")
    with pytest.raises(SpecError, match="also has the equations"):
        solve(LOG_SUM_EXP, "fista")
    with pytest.raises(SpecError, match="no vertex"):
        solve(LOG_SUM_EXP | BALL, {"method": "ial", "inner": "frank_wolfe"})


TARGET = np.array([3.0, 0.5, -2.0, 0.0])
NEAREST = {
    "kind": "composite",
    "objective": lambda x: np.sum((x - TARGET) ** 2) / 2,
    "gradient": lambda x: x - TARGET,
    "g": lambda x: np.abs(x).sum(),
    "prox": lambda v, step: np.sign(v) * np.maximum(np.abs(v) - step, 0),
    "x0": np.ones(4),
}


def test_a_gradient_or_a_prox_of_another_function_warns():
    assert not solve(NEAREST).warnings
    for changes, name in [
        ({"gradient": lambda x: 2 * (x - TARGET)}, "`gradient`"),
        ({"g": lambda x: 2 * np.abs(x).sum()}, "`prox`"),
    ]:
        assert solve(NEAREST | changes, "fista", {"max_iterations": 1}).warnings[0].startswith(name)


def test_a_prox_may_divide_by_its_step():
    def prox(v, step):
        """Of the largest |x|, by Moreau's identity and the projection on the ℓ1 ball."""
        sizes = np.sort(np.abs(u := v / step))[::-1]
        levels = (np.cumsum(sizes) - 1) / np.arange(1, v.size + 1)
        level = max(levels[sizes > levels][-1], 0)
        return v - step * np.sign(u) * np.maximum(np.abs(u) - level, 0)

    result = solve(NEAREST | {"g": lambda x: np.abs(x).max(), "prox": prox})
    assert result.x == pytest.approx([2, 0.5, -2, 0], abs=1e-4) and not result.warnings


@pytest.mark.parametrize("method", ["auto", "fista", "gippm", "relative_ppa"])
def test_a_slope_may_be_infinite_on_the_edge_of_the_domain(method):
    costs = np.array([0.0, 1.0, 3.0, 5.0])
    entry = {
        "kind": "composite",
        "objective": lambda x: xlogy(x, x).sum() + costs @ x,
        "gradient": lambda x: np.log(x) + 1 + costs,
        "g": "simplex",
        "x0": np.full(4, 0.25),
    }
    result = solve(entry, method, STOP)
    assert result.stop_reason == "converged" and result.x == pytest.approx(softmax(-costs), abs=1e-4)


def test_an_objective_that_also_returns_its_gradient_is_refused_by_name():
    with pytest.raises(SpecError, match="objective: must return one real number"):
        solve(NEAREST | {"objective": lambda x: (x @ x, 2 * x)})
