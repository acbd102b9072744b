"""Humes and Silva's Algorithms 1 to 3, and the monotone family."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import nnls, rosen_der, rosen_hess

from solvers.core.params import SpecError
from solvers.families.monotone.resolvent import Forward
from solvers.run.local import solve

HYBRID = {"method": "hybrid_projection"}
SOLVERS = [{"method": "auto"}, HYBRID, HYBRID | {"inner": "newton"}]
ROTATION = {"kind": "monotone", "operator": "rotation"}
LASSO = {"kind": "lasso", "m": 20, "n": 40, "gamma_ratio": 0.05}
LAD = {"kind": "lad", "m": 40, "n": 5}

rng = np.random.default_rng(0)
G, B = rng.standard_normal((6, 6)), rng.standard_normal(6)
M = (G - G.T) / 3 + 0.5 * np.eye(6)
SINGULAR = np.pad(M[1:, 1:], (1, 0))
D = 10.0 ** np.array([-6, -3, 0, 2, 4, 6])


def monotone(operator, A, b):
    return {"kind": "monotone", "operator": operator, "A": A, "b": b}


@pytest.mark.parametrize(("projection", "factor"), [(True, 2**-0.5), (False, 2**0.5)])
def test_by_hand_the_rotation(projection, factor):
    result = solve(ROTATION, HYBRID | {"sigma": 0.75, "projection": projection}, audit=True)
    np.testing.assert_allclose(result.trace["norm"], factor ** result.trace["iteration"])
    assert result.inner_iterations == result.iterations > 30  # every first trial was accepted
    assert result.stop_reason == ("converged" if projection else "diverged")
    assert result.audit["passed"] == projection == (not result.warnings)


@pytest.mark.parametrize("inner", ["forward", "newton"])
def test_without_error_the_hybrid_method_is_the_proximal_point_method(inner):
    x = np.zeros(6)
    for alpha in 2 * 0.5 ** np.arange(4):
        x = np.linalg.solve(M + alpha * np.eye(6), alpha * x + B)
    solver = HYBRID | {"sigma": 0, "alpha": 2, "decay": 0.5, "inner": inner}
    np.testing.assert_allclose(
        solve(monotone("affine", M, B), solver, {"max_iterations": 4}).x, x, atol=1e-12
    )


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("operator", ["rotation", "affine", "saddle", "complementarity"])
def test_generated_operators(solver, operator):
    result = solve({"kind": "monotone", "operator": operator, "n": 8}, solver, audit=True)
    assert result.stop_reason == "converged" and not result.warnings
    if solver["method"] != "auto":
        assert {check["name"] for check in result.audit["checks"]} == {
            "acceptance test",
            "Fejér monotonicity",
        }


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("rows", "size"), [(1, 1), (1, 1e8), (1, 1e-8), (1e4, 1), (1e-4, 1), (D, 1)])
def test_units_of_the_data(solver, rows, size):
    rows = rows * np.ones(6)
    tall = np.vstack([G, np.eye(6)])  # its complementarity problem is nonnegative least squares
    for operator, A, b, x in [
        ("affine", M, B, np.linalg.solve(M, B)),
        ("complementarity", tall.T @ tall, G.T @ B, nnls(tall, np.pad(B, (0, 6)))[0]),
    ]:
        result = solve(monotone(operator, A * rows * rows[:, None], size * rows * b), solver, {"tol": 1e-8})
        assert result.stop_reason == "converged"
        np.testing.assert_allclose(result.x * rows / size, x, atol=1e-6)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("layout", [np.float32, sparse.csr_array])
@pytest.mark.parametrize("operator", ["affine", "saddle", "complementarity"])
def test_a_zero_column_with_and_without_a_solution(solver, layout, operator):
    solved = solve(monotone(operator, layout(SINGULAR), np.r_[0, B[1:]]), solver)
    assert solved.stop_reason == "converged" and solved.x[0] == 0
    assert solve(monotone(operator, layout(SINGULAR), np.r_[1, B[1:]]), solver).stop_reason == "infeasible"
    assert solve(monotone(operator, layout(SINGULAR), 0 * B), solver).iterations == 0


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_saddle_point_with_repeated_rows_solves_the_system(solver):
    result = solve(monotone("saddle", G[[0, 1, 2, 0]], B[[0, 1, 2, 0]]), solver, {"tol": 1e-8})
    np.testing.assert_allclose(result.x[:6], np.linalg.pinv(G[:3]) @ B[:3], atol=1e-6)


@pytest.mark.parametrize(
    ("entry", "solver", "message"),
    [
        (monotone("affine", G, B), "auto", "not monotone"),
        (monotone("affine", G[:, :2], B), "auto", "square"),
        (ROTATION | {"n": 3}, "auto", "even"),
        (ROTATION | {"x0": [1, 2, 3]}, "auto", "has 3 entries"),
        (ROTATION, "relative_ppa", "has none; use hybrid_projection"),
        (ROTATION, HYBRID | {"sigma": 1}, "sigma"),
        (LAD, {"method": "relative_ppa", "inner": "forward"}, "no such inner solver"),
    ],
)
def test_refusals(entry, solver, message):
    with pytest.raises(SpecError, match=message):
        solve(entry, solver)


def test_the_audit_catches_an_oracle_that_invents_g(monkeypatch):
    steps = Forward.steps

    def forged(self, y):
        point, _ = next(steps(self, y))
        yield point, (self.z - point) / self.lam

    monkeypatch.setattr(Forward, "steps", forged)
    warnings = solve(ROTATION, HYBRID, {"max_iterations": 3}, audit=True).warnings
    assert "acceptance test first failed at iteration 1" in warnings[0] and "Fejér" in warnings[1]


@pytest.mark.parametrize("method", ["relative_ppa", "hybrid_projection"])
def test_without_error_a_quadratic_follows_its_proximal_points(method):
    entry = {"kind": "smooth", "objective": "2*(x[0] - 1)**2 + (x[1] + x[0])**2/2", "x0": [3, 4]}
    x = np.array([3.0, 4.0])
    for _ in range(5):
        x = np.linalg.solve([[5 + 3, 1], [1, 1 + 3]], 3 * x + [4, 0])
    result = solve(entry, {"method": method, "sigma": 0, "alpha": 3}, {"max_iterations": 5})
    np.testing.assert_allclose(result.x, x, rtol=1e-12)


def test_the_first_trial_is_the_regularized_newton_step():
    x = np.array([1.1, 1.15, 1.3])
    entry = {"kind": "smooth", "function": "rosenbrock", "x0": x}
    result = solve(entry, {"method": "relative_ppa", "sigma": 0.99, "alpha": 50}, {"max_iterations": 1})
    np.testing.assert_allclose(result.x, x - np.linalg.solve(rosen_hess(x) + 50 * np.eye(3), rosen_der(x)))


@pytest.mark.parametrize("entry", [LASSO, LAD])
def test_without_error_it_is_rockafellars_method(entry):
    stop = {"max_iterations": 2, "tol": None}
    exact = solve(
        entry, {"method": "ippm", "rule": "constant", "eps": 1e-12, "lam": 0.01, "inner": "newton"}, stop
    )
    ours = solve(entry, {"method": "relative_ppa", "sigma": 0, "alpha": 100, "rescale": False}, stop)
    np.testing.assert_allclose(ours.x, exact.x, atol=1e-7)


@pytest.mark.parametrize("parameters", [{"sigma": 0.1}, {"sigma": 0.95, "alpha": 30, "decay": 0.7}])
@pytest.mark.parametrize(
    ("entry", "method"),
    [
        (LASSO, "relative_ppa"),
        (LASSO, "hybrid_projection"),
        (LAD, "relative_ppa"),
        ({"kind": "smooth", "function": "sum_squares", "n": 60}, "relative_ppa"),
        ({"kind": "smooth", "objective": "sqrt(1 + x[0]**2)", "x0": [30]}, "relative_ppa"),
        ({"kind": "lasso", "A": G * D, "b": 1e8 * B, "gamma_ratio": 1e-6}, "relative_ppa"),
    ],
)
def test_convex_problems_converge_with_a_clean_audit(entry, method, parameters):
    result = solve(entry, {"method": method, **parameters}, {"max_iterations": 20_000}, audit=True)
    assert result.stop_reason == "converged" and result.audit["passed"]
    assert result.metrics["objective"] == pytest.approx(solve(entry, "auto").metrics["objective"], rel=2e-6)


@pytest.mark.parametrize("method", ["relative_ppa", "hybrid_projection"])
@pytest.mark.parametrize(
    ("objective", "reason"), [("x[0]", "unbounded"), ("-x[0]**4", "unbounded"), ("sqrt(x[0])", "diverged")]
)
def test_objectives_without_a_minimum(method, objective, reason):
    entry = {"kind": "smooth", "objective": objective, "x0": [1]}
    assert solve(entry, method, {"max_iterations": 1000}).stop_reason == reason


@pytest.mark.parametrize("method", ["auto", "hybrid_projection"])
def test_a_nearly_singular_operator_is_not_infeasible(method):
    entry = {"kind": "monotone", "A": np.array([[1, 1], [1, 1 + 1e-10]]), "b": np.array([0.3, 0.9])}
    assert solve(entry, method, {"max_iterations": 100}).stop_reason != "infeasible"
    assert solve(entry | {"A": np.ones((2, 2))}, method, {"max_iterations": 100}).stop_reason == "infeasible"
