"""LAD: its certificate, `auto` and the proximal methods, against HiGHS and the reference values."""

import tracemalloc
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import lsq_linear
from scipy.sparse.linalg import aslinearoperator

from solvers.core.context import Context
from solvers.core.params import SpecError
from solvers.core.problem import Iterate
from solvers.core.registry import parse_method
from solvers.families.lad.prox import LadProx
from solvers.families.matrix import gaussian
from solvers.linalg import cholesky
from solvers.run.local import load_problem, solve
from tests.support.linear import linear_program

SOLVERS = {
    "auto": {"method": "auto"},
    "gippm": {"method": "gippm"},
    "accelerated": {"method": "gippm", "inner": "accelerated"},
    "newton": {"method": "gippm", "inner": "newton"},
    "ippm-a": {"method": "ippm", "inner": "newton", "q": 4},
    "ippm-b": {"method": "ippm", "criterion": "B", "inner": "accelerated"},
    "igd": {"method": "igd", "inner": "accelerated"},
    "irg": {"method": "irg"},
    "rg": {"method": "rg"},
    "gd": {"method": "gd"},
}
every_solver = pytest.mark.parametrize("solver", SOLVERS.values(), ids=SOLVERS)
LIMIT = {"max_iterations": 2000}
TIGHT = {"tol": 1e-8, "max_iterations": 300}


def lad(A, b, **fields):
    return {"kind": "lad", "A": A, "b": b, **fields}


def optimum(A, b):
    """By HiGHS, on the primal linear program."""
    (m, n), eye = A.shape, sparse.eye_array(len(b))
    equations, costs = sparse.hstack([sparse.csc_array(A), eye, -eye]), np.r_[np.zeros(n), np.ones(2 * m)]
    return linear_program(costs, equations, b, np.where(costs, 0, -np.inf), np.inf)


def certified(problem, solver, stop=LIMIT):
    result = solve(problem, solver, stop)
    assert result.stop_reason == "converged"
    return result


def points(problem, solver, count):
    instance = load_problem(problem)[1]
    iterates = parse_method(solver).iterates(instance, Context(instance.work))
    return np.array([point.x for point in islice(iterates, count)])


@every_solver
def test_solutions_agree_with_highs_and_pass_the_audit(solver):
    A, b = gaussian(1, 40, 6)
    result = solve(lad(A, b), solver, LIMIT, audit=True)
    assert result.stop_reason == "converged"
    assert np.abs(A @ result.x - b).sum() == pytest.approx(optimum(A, b), rel=1e-6)
    assert result.audit["passed"] is (None if solver["method"] == "auto" else True)


@pytest.mark.parametrize("solver", ["auto", "highs", "gd", "irg"])
def test_diabetes(solver):
    table = np.loadtxt(Path(__file__).parents[4] / "examples/diabetes.csv", delimiter=",", skiprows=1)
    A, b = table[:, :-1], table[:, -1]
    result = certified(lad(A, b, intercept=True), solver, {"tol": 1e-11})
    assert np.abs(A @ result.x + result.intercept - b).sum() == pytest.approx(19024.343303, abs=1e-6)


IPPM = {"method": "ippm", "eps": 2**0.5}
IRG = {"method": "irg", "step": "constant", "eps": 10, "mu": 0.5, "theta": 0.5}


def table_2(n, *solvers):
    problem = {"kind": "lad", "m": 300, "n": n}
    first = solve(problem, {**IPPM, "q": 1.05}, {"tol": None, "max_iterations": 200})
    stop = {"tol": None, "target": first.metrics["objective"]}
    return [first, *(solve(problem, solver, stop) for solver in solvers)]


def test_table_2_on_the_square_instance():
    results = table_2(300, {**IRG, "radius": 5}, {**IRG, "radius": 20})
    assert [result.iterations for result in results] == [200, 209, 210]
    assert [result.inner_iterations for result in results] == pytest.approx([62e3, 26e3, 41e3], rel=0.05)


def test_table_2_on_the_wide_instance():
    results = table_2(600, {**IPPM, "q": 2}, {**IRG, "radius": 5}, {**IRG, "radius": 20})
    assert [result.iterations for result in results] == [200, 17, 16, 19]  # as published


@pytest.mark.parametrize(
    "problem", [{"kind": "lad", "m": 30, "n": 30}, {"kind": "lasso", "m": 20, "n": 30}], ids=["lad", "lasso"]
)
@pytest.mark.parametrize("step", [{}, {"step_size": 0.05}], ids=["to p", "x - g/L"])
def test_gippm_is_igd_on_the_moreau_envelope(problem, step):
    gippm = points(problem, {"method": "gippm", "lam": 0.05}, 25)
    igd = points(problem, {"method": "igd", "oracle": "moreau", "lam": 0.05, **step}, 25)
    assert len(gippm) == 25
    assert igd == pytest.approx(gippm, abs=1e-10)


@pytest.mark.parametrize(
    "solver",
    [
        {"method": "gd"},
        {"method": "gippm", "eps": 1e-12, "inner": "accelerated"},
        {"method": "ippm", "eps": 1e-12, "inner": "gradient"},
        {"method": "irg", "eps": 1e-12, "radius": 1e-12, "inner": "newton"},
    ],
)
def test_with_zero_error_it_is_the_proximal_point_method(solver):
    (A, b), x, expected = gaussian(0, 6, 9), np.zeros(9), []
    for _ in range(4):  # the dual of the subproblem is a bounded least-squares problem
        target = np.linalg.lstsq(A, b - A @ x)[0] / 0.01
        expected.append(x := x + 0.01 * lsq_linear(A.T, target, (-1, 1), "bvls", tol=1e-14).x @ A)
    assert points(lad(A, b), {**solver, "lam": 0.01}, 4) == pytest.approx(np.array(expected), abs=1e-7)


def test_rockafellars_criteria_hold_in_the_trace():
    problem, stop, k = {"kind": "lad", "m": 30, "n": 30}, {"max_iterations": 12}, np.arange(1, 13)
    a, b = (solve(problem, {"method": "ippm", "criterion": name, "lam": 0.05}, stop).trace for name in "AB")
    assert a["requested_error"][1:] == pytest.approx(1 / k**2)
    assert (a["achieved_error"][1:] <= 1 / k**2).all()
    assert (b["achieved_error"][1:] <= 0.5 / k**2 * b["residual_norm"][1:]).all()


@pytest.mark.parametrize("method", ["gippm", "ippm", "igd", "irg", "rg", "gd"])
def test_the_lasso_through_its_prox(method):
    problem = {"kind": "lasso", "m": 20, "n": 30, "gamma_ratio": 0.1}
    best = solve(problem, "fista", {"tol": 1e-9}).metrics
    result = certified(problem, method, {"max_iterations": 20_000})
    assert result.metrics["objective"] == pytest.approx(best["objective"], rel=1e-6)
    assert result.metrics["nonzeros"] == best["nonzeros"]


@pytest.mark.parametrize("method", ["gippm", "irg"])
def test_the_audit_catches_an_inner_solver_that_stops_early(monkeypatch, method):
    honest = LadProx.refine
    monkeypatch.setattr(
        LadProx, "refine", lambda self, eps: honest(self, 100 * eps)._replace(error=eps / 100)
    )
    result = solve({"kind": "lad", "m": 40, "n": 6}, method, {"max_iterations": 40}, audit=True)
    assert any("error bound does not hold" in warning for warning in result.warnings)


def test_too_long_a_step_on_the_envelope_never_converges():
    result = solve({"kind": "lad", "m": 12, "n": 2}, {"method": "gd", "step_size": 5}, {"max_iterations": 60})
    assert result.stop_reason != "converged"
    assert any("so long a step" in warning for warning in result.warnings)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, aslinearoperator])
def test_the_gap_bounds_the_true_one_whatever_the_multiplier(form):
    (A, b), rng = gaussian(2, 30, 4), np.random.default_rng(0)
    problem, best, solved = load_problem(lad(form(A), b))[1], optimum(A, b), solve(lad(A, b), stop=TIGHT)
    for distance in (1, 1e-2, 1e-5):
        x = solved.x + distance * rng.standard_normal(4)
        for y in (None, np.sign(b - A @ x), 5 * rng.standard_normal(30), solved.multipliers):
            metrics = problem.evaluate(Iterate(x, y))
            true = 1 - best / metrics["objective"]
            assert true - 1e-12 <= metrics["relative_gap"] <= 1
        assert metrics["relative_gap"] == pytest.approx(true, abs=1e-8)


def test_a_solution_is_certified_without_its_multiplier():
    A, b = gaussian(2, 60, 7)
    x = solve(lad(A, b), "highs").x
    assert load_problem(lad(A, b))[1].evaluate(Iterate(x))["relative_gap"] < 1e-12


def test_a_nearly_dependent_column_is_not_ignored():
    """The fit gains much along a direction of singular value 1e-9."""
    A, noise = gaussian(3, 50, 3)
    b, skewed = 10 * A[:, 2] + noise, np.c_[A[:, :2], A[:, 0] + 1e-9 * A[:, 2]]
    lazy = solve(lad(A[:, :2], b))
    for form in (np.asarray, sparse.csr_array):
        problem = load_problem(lad(form(skewed), b))[1]
        assert problem.evaluate(Iterate(np.append(lazy.x, 0), lazy.multipliers))["relative_gap"] > 0.5
    assert certified(lad(skewed, b), "auto").metrics["objective"] == pytest.approx(optimum(A, b), rel=1e-5)


def awkward():
    (A, b), rng = gaussian(4, 24, 4), np.random.default_rng(4)
    integers = rng.integers(-2, 3, (24, 5))
    return {
        "duplicated column": (np.c_[A, A[:, 0]], b),
        "rank 2": (A[:, :2] @ rng.standard_normal((2, 5)), b),
        "repeated rows": (np.r_[A, A], np.r_[b, b]),
        "ties": (integers[:, :4], integers[:, 4]),
        "a median that is not unique": (np.ones((6, 1)), np.arange(6.0)),
        "mostly exact": (A, A.sum(axis=1) + 10 * (np.arange(24) < 3)),
        "one column": (A[:, :1], b),
        "zero matrix": (0 * A, b),
        "wide, rank 2": (A[:5, :2] @ rng.standard_normal((2, 9)), b[:5]),
    }


@every_solver
@pytest.mark.parametrize("case", awkward())
def test_awkward_data_give_the_optimal_value(solver, case):
    A, b = awkward()[case]
    assert certified(lad(A, b), solver).metrics["objective"] == pytest.approx(optimum(A, b), rel=1.1e-6)


@every_solver
@pytest.mark.parametrize("shape", [(1, 1), (1, 4), (5, 5), (4, 9), (12, 3)])
def test_an_optimum_of_zero(solver, shape):
    A, _ = gaussian(5, *shape)
    b = A.sum(axis=1)
    assert np.abs(A @ certified(lad(A, b), solver).x - b).sum() <= 1e-6 * np.abs(b).sum()


@every_solver
def test_zeros(solver):
    A, b = gaussian(6, 20, 3)
    result = certified(lad(A, 0 * b), solver)
    assert result.iterations == 0
    assert not result.x.any()
    assert certified(lad(np.c_[A, 0 * b], b), solver).x[3] == 0


@every_solver
@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_units_do_not_matter(solver, scale):
    (A, b), columns = gaussian(7, 25, 3), np.array([1e-7, 1, 1e7])
    x = certified(lad(A * columns, scale * b), solver).x * columns / scale
    assert np.abs(A @ x - b).sum() == pytest.approx(optimum(A, b), rel=1.1e-6)


@every_solver
def test_the_rounding_floor_ends_the_run(solver):
    result = solve({"kind": "lad", "m": 25, "n": 3}, solver, {"tol": None, **LIMIT})
    assert result.stop_reason == "stalled"
    assert result.metrics["relative_gap"] < 1e-6


@pytest.mark.parametrize("solver", ["auto", "gippm"])
def test_any_array_gives_the_float64_result_and_is_left_alone(solver):
    table = np.random.default_rng(8).integers(-50, 50, (40, 8))
    A, b = table[::2, :6:2], table[::2, 7]
    expected, kept = solve(lad(A.astype(float), b.astype(float)), solver).x, table.copy()
    table.flags.writeable = False
    for form in (A, A.astype(np.float32), np.asfortranarray(A)):
        assert np.array_equal(solve(lad(form, b), solver).x, expected)
    assert np.array_equal(table, kept)


@pytest.mark.parametrize("solver", ["auto", "irg", "gd"])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, aslinearoperator])
def test_an_intercept_with_every_kind_of_matrix(solver, form):
    A, b = gaussian(9, 30, 3)
    result = certified(lad(form(A + 1), b + 50, intercept=True), solver)
    best = optimum(np.c_[A, np.ones(30)], b)
    assert np.abs((A + 1) @ result.x + result.intercept - b - 50).sum() == pytest.approx(best, rel=1.1e-6)


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(
    seed=st.integers(0, 2**32),
    m=st.integers(1, 120),
    n=st.integers(1, 30),
    design=st.sampled_from(["normal", "low rank", "integer", "indicator", "correlated", "leverage"]),
    noise=st.sampled_from(["normal", "cauchy", "none", "few", "integer"]),
    spread=st.sampled_from([0, 8]),
    scale=st.sampled_from([1e-8, 1.0, 1e8]),
    intercept=st.booleans(),
    form=st.sampled_from([np.asarray, np.asarray, sparse.csc_array]),
)
def test_auto_ends_certified(seed, m, n, design, noise, spread, scale, intercept, form):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((m, n))
    A = {
        "normal": A,
        "low rank": A[:, : n // 3 + 1] @ rng.standard_normal((n // 3 + 1, n)),
        "integer": np.round(A),
        "indicator": np.eye(n)[rng.integers(n, size=m)],
        "correlated": A[:, :1] + 1e-3 * A,
        "leverage": A * rng.standard_cauchy((m, 1)),
    }[design]
    errors = {
        "normal": rng.standard_normal(m),
        "cauchy": rng.standard_cauchy(m) ** 3,
        "none": np.zeros(m),
        "few": 100.0 * (rng.random(m) < 0.2),
        "integer": rng.integers(-1, 2, m),
    }[noise]
    b = scale * (A @ rng.integers(-2, 3, n) + errors)
    A = A * 10.0 ** rng.uniform(-spread, spread, n)
    certified(lad(form(A), b, intercept=intercept), "auto", TIGHT)


@pytest.mark.parametrize("outlier", [1e4, 1e9, 1e15])
def test_the_size_of_an_outlier_does_not_move_autos_fit(outlier):
    A, b = gaussian(11, 300, 8)
    fits = [certified(lad(A, np.append(first, b[1:])), "auto", TIGHT).x for first in (50, outlier)]
    assert fits[1] == pytest.approx(fits[0], abs=1e-5)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("stored", [0, 10**6], ids=["matrix-free basis", "stored basis"])
def test_a_polynomial_fit_is_certified(monkeypatch, form, stored):
    monkeypatch.setattr("solvers.families.lad.route._SMALL_BASIS", stored)
    t, rng = np.linspace(0, 1, 300), np.random.default_rng(0)
    b = np.sin(9 * t) + 0.1 * rng.standard_cauchy(300)
    result = certified(lad(form(np.vander(t, 11)), b), "auto", TIGHT)
    best = optimum(np.polynomial.chebyshev.chebvander(2 * t - 1, 10), b)
    assert result.metrics["objective"] == pytest.approx(best, rel=1e-8)


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
def test_a_failed_factorization_falls_back(monkeypatch, form):
    monkeypatch.setattr(cholesky.lapack, "dpotrf", lambda matrix, **_: (matrix, 1))
    A, b = gaussian(10, 80, 6)
    assert certified(lad(form(A), b), "auto", TIGHT).metrics["objective"] == pytest.approx(optimum(A, b))


def test_a_large_sparse_matrix_stays_sparse():
    n = 5000  # total variation denoising with an ℓ1 fit
    A = sparse.vstack(
        [sparse.eye_array(n), 1.7 * (sparse.eye_array(n - 1, n, k=1) - sparse.eye_array(n - 1, n))]
    )
    b = np.r_[np.random.default_rng(0).standard_cauchy(n), np.zeros(n - 1)]
    certified({"kind": "lad", "m": 9, "n": 2}, "auto")  # compiles
    tracemalloc.start()
    try:
        result = certified(lad(A, b), "auto", TIGHT)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * n * n / 10
    assert result.metrics["objective"] == pytest.approx(optimum(A, b), rel=1e-8)


def test_the_generators_options_do_not_go_with_data():
    with pytest.raises(SpecError, match="noise: shapes a generated instance"):
        solve(lad(*gaussian(0, 5, 2), noise="cauchy"))
