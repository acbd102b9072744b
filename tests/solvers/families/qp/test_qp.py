"""Quadratic programs: independent optima, multipliers, rays, storage and specs."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from solvers.core.data import Dataset, QuadraticProgram
from solvers.core.params import SpecError
from solvers.core.problem import Solution
from solvers.core.registry import parse_method, parse_problem
from solvers.core.stop import Stop
from solvers.families.qp.problem import Qp
from solvers.run import driver
from solvers.run.local import load_problem, solve

NEWTON = {"method": "gialm", "inner": "newton"}
OURS = ["auto", "ial", "gialm", "ialm", NEWTON]
PEERS = ["highs", "clarabel", "osqp"]
STOP = {"max_iterations": 20_000}
# Hock and Schittkowski's problem 35, with a bound and a row without bounds among its rows.
HS35 = {
    "kind": "qp",
    "Q": [[4, 2, 2], [2, 4, 0], [2, 0, 2]],
    "c": [-8, -6, -4],
    "constant": 9,
    "A": [[1, 1, 2], [0, -2, 0], [1, 5, 1]],
    "row_upper": [3, 0, None],
    "lower": [0, -1e20, 0],
}


@pytest.mark.parametrize("solver", OURS + PEERS, ids=str)
def test_a_published_optimum_and_its_multipliers(solver):
    result = solve(HS35, solver, STOP)
    assert result.stop_reason == "converged"
    assert result.metrics["objective"] == pytest.approx(1 / 9, rel=1e-5)
    np.testing.assert_allclose(result.x, [4 / 3, 7 / 9, 4 / 9], atol=1e-4)
    np.testing.assert_allclose(result.multipliers, [2 / 9, 0, 0], atol=1e-4)


@pytest.mark.parametrize("solver", ["auto", NEWTON], ids=str)
@pytest.mark.parametrize(
    "size", [{"m": 8, "n": 12}, {"m": 70, "n": 90}, {"m": 90, "n": 120, "density": 0.04, "rank": 0}], ids=str
)
def test_generated_programs_agree_with_clarabel(size, solver):
    ours, theirs = (solve({"kind": "qp", **size}, each) for each in (solver, "clarabel"))
    assert ours.stop_reason == "converged"
    assert ours.metrics["objective"] == pytest.approx(theirs.metrics["objective"], rel=2e-6)


def test_a_row_with_one_entry_gets_its_multiplier_back():
    entry = {"kind": "qp", "Q": 1, "c": [0, 0], "A": [[-2, 0], [0, 4], [0, 1]], "row_lower": [None, 8, 1]}
    result = solve({**entry, "row_upper": [-6, None, 5]})
    np.testing.assert_allclose([*result.x, *result.multipliers], [3, 2, 1.5, -0.5, 0], atol=1e-9)


def test_only_c_is_required_and_x0_is_the_start():
    assert solve({"kind": "qp", "c": [0, 0]}).stop_reason == "converged"
    np.testing.assert_allclose(solve({"kind": "qp", "c": [1, -2], "Q": [1, 1]}).x, [-1, 2])
    np.testing.assert_array_equal(
        solve({**HS35, "x0": [-1, 2, 3]}, "ial", {"max_iterations": 0}).x, [0, 2, 3]
    )


def test_a_file_may_ask_for_a_maximum():
    ends = np.array([-np.inf]), np.array([4.0]), np.zeros(2), np.full(2, 3.0)
    program = QuadraticProgram(None, np.array([1.0, 2.0]), 10.0, *ends, maximize=True)
    result = solve({"kind": "qp", "dataset": Dataset(sparse.csr_array([[1.0, 1.0]]), program=program)})
    assert result.metrics["objective"] == pytest.approx(17) and result.x == pytest.approx([1, 3])


@pytest.mark.parametrize("solver", ["auto", NEWTON], ids=str)
@pytest.mark.parametrize("far", [1e9, 1e19, 1e20])
def test_a_far_bound_changes_nothing(far, solver):
    rng = np.random.default_rng(0)
    A, c = rng.random((5, 8)), -rng.random(8)
    result = solve(
        {"kind": "qp", "c": c, "A": A, "row_lower": -far, "row_upper": 1, "lower": 0, "upper": far}, solver
    )
    assert result.stop_reason == "converged"
    assert result.metrics["objective"] == pytest.approx(linprog(c, A, np.ones(5)).fun, rel=1e-6)


def test_neither_a_large_constant_nor_a_large_term_hides_an_error():
    entry = {"kind": "qp", "c": [-1e9, -1], "Q": [0, 1], "upper": [1, None], "constant": 1e12}
    problem = load_problem(entry)[1]
    points = (Solution({"x": np.array([1.0, second]), "multipliers": np.zeros(0)}) for second in (1.0, 0.99))
    right, wrong = (problem.evaluate(problem.point(point))["kkt"] for point in points)
    assert right == 0 and wrong > 1e-3


@pytest.mark.parametrize("solver", OURS + PEERS, ids=str)
def test_infeasible_comes_with_farkas_ray(solver):
    A, high = np.array([[1.0, 1.0], [-1.0, 0.0], [1e-6, -2e-6]]), np.array([1.0, -2.0, 0.0])
    result = solve({"kind": "qp", "c": [1, 0], "A": A, "row_upper": high}, solver, STOP)
    y = result.solution["dual_ray"]
    assert result.stop_reason == "infeasible" and (y >= 0).all() and y @ high < 0
    assert (np.abs(y @ A) <= 1e-10 * y @ np.abs(A)).all()


@pytest.mark.parametrize("solver", OURS + PEERS, ids=str)
def test_unbounded_comes_with_a_ray_from_a_feasible_point(solver):
    A, c = np.array([[1.0, -1.0, 0.0], [1.0, 1.0, 1.0]]), np.array([-1.0, 0.0, 1.0])
    entry = {
        "kind": "qp",
        "c": c,
        "Q": [0, 0, 1],
        "A": A,
        "row_lower": [1, 5],
        "row_upper": [1, None],
        "lower": 0,
    }
    result = solve(entry, solver, STOP)
    assert result.stop_reason == "unbounded"
    np.testing.assert_allclose(result.solution["ray"], [1, 1, 0], atol=1e-10)
    assert A[0] @ result.x == pytest.approx(1) and A[1] @ result.x > 5 - 1e-9 and result.x.min() >= 0


@pytest.mark.parametrize(
    ("fields", "field", "reason"),
    [
        ({"c": None}, "c", "required"),
        ({"c": [1, 2]}, "A", "3 columns"),
        ({"b": [1, 2, 3]}, "b", "row_lower and row_upper"),
        ({"A": None}, "A", "required with"),
        ({"row_upper": [1, 2]}, "row_upper", "3 rows"),
        ({"row_lower": 4}, "row_lower", "above row_upper for row 0"),
        ({"upper": [-1, 1, 1]}, "lower", r"above upper for x\[0\]"),
        ({"lower": np.inf}, "lower", "no point can meet"),
        ({"upper": [1, np.nan, 1]}, "upper", "NaN"),
        ({"Q": -np.eye(3)}, "Q", "semidefinite"),
        ({"x0": [1, 2]}, "x0", "3 variables"),
    ],
)
def test_a_bad_program_is_refused_by_field(fields, field, reason):
    with pytest.raises(SpecError, match=reason) as refusal:
        solve({**HS35, **fields})
    assert refusal.value.field == field


def test_arrays_stay_in_process_and_a_table_is_no_program():
    with pytest.raises(SpecError, match=r"inexact\.(solve|run)"):
        parse_problem({"kind": "qp", "c": [1]})
    with pytest.raises(SpecError, match="MPS"):
        solve({"kind": "qp", "dataset": Dataset(np.eye(2), np.ones(2))})


def test_a_strictly_convex_program_with_nearly_dependent_columns_is_not_unbounded():
    u, v, noise = np.random.default_rng(0).standard_normal((3, 40))
    B = np.c_[u, u + 1e-6 * v]
    entry = {"kind": "qp", "Q": B.T @ B, "c": -B.T @ (u + v + noise / 10)}
    assert solve(entry, "auto", {"max_iterations": 100}).stop_reason != "unbounded"


def test_a_maximum_reaches_its_target_from_below():
    ends = [np.array(each) for each in ([-np.inf], [4.0], [0.0, 0.0], [3.0, 3.0])]
    program = QuadraticProgram(
        c=np.array([1.0, 2.0]),
        **dict(zip(("row_lower", "row_upper", "lower", "upper"), ends, strict=True)),
        Q=None,
        constant=0.0,
        maximize=True,
    )
    problem = Qp(np.ones((1, 2)), program)
    stop = Stop(target=6.5, max_iterations=50).resolve(parse_problem({"kind": "qp", "m": 1, "n": 2}))
    *_, outcome = driver.run(problem, parse_method({"method": "auto"}), stop)
    assert 6.5 <= outcome.metrics["objective"] <= 7 + 1e-5


def test_a_ragged_matrix_is_refused_by_name():
    with pytest.raises(SpecError, match="Q: must be an array"):
        solve({"kind": "qp", "Q": [[1, 0], [0]], "c": [1, 1]})
