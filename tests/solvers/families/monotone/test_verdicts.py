import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import block_diag

from solvers.run.local import solve

KINDS = pytest.mark.parametrize("matrix", [np.array, sparse.csr_array])


@KINDS
@pytest.mark.parametrize(
    ("operator", "A", "b"),
    [
        ("complementarity", [[0, 1, -1], [-1, 0, 1e-11], [1, -1e-11, 0]], [0, 1, -2]),
        ("affine", [[1, 1], [1, 1 + 1e-12]], [1, 2]),
    ],
)
def test_a_solution_that_is_far_away_is_not_denied(matrix, operator, A, b):
    result = solve({"kind": "monotone", "operator": operator, "A": matrix(np.array(A, float)), "b": b})
    assert result.stop_reason != "infeasible"


@KINDS
@pytest.mark.parametrize("method", ["auto", "hybrid_projection"])
@pytest.mark.parametrize(
    ("operator", "A", "b"),
    [
        ("affine", np.diag([1.0, 0.0]), [1e7, 1]),
        ("affine", block_diag(np.eye(3), np.ones((2, 2))), [1e8, 1e8, 1e8, 1, 2]),
        ("complementarity", block_diag(1.0, [[1, -1], [-1, 1]]), [1e7, 1, 1]),
    ],
)
def test_a_contradiction_beside_a_large_row_comes_with_its_ray(matrix, method, operator, A, b):
    result = solve({"kind": "monotone", "operator": operator, "A": matrix(A), "b": b}, method)
    assert result.stop_reason == "infeasible"
    ray = result.solution["ray"] / np.abs(result.solution["ray"]).max()
    assert np.abs(ray @ A).max() < 1e-14 and ray @ b > 0.5


def test_a_small_row_is_solved_beside_a_large_one():
    result = solve({"kind": "monotone", "A": [[1, 0], [0, 1]], "b": [1e8, 1], "x0": [1e8, 0]}, "gippm")
    assert result.stop_reason == "converged" and result.x[1] == pytest.approx(1, abs=1e-5)


def test_a_huge_right_hand_side_hides_no_contradiction_among_other_rows():
    entry = {"kind": "monotone", "A": [[1, 0, 0], [0, 1, 1], [0, 1, 1]], "b": [1e13, 1, 2]}
    assert solve(entry).stop_reason == "infeasible"


def test_auto_goes_on_where_nearly_dependent_rows_leave_x_far_off():
    entry = {"kind": "monotone", "A": [[1, 1], [1, 1 + 1e-7]], "b": [1, 1 + 3e-7]}
    assert solve(entry).x == pytest.approx([-2, 3], rel=1e-2)
    assert "nearly dependent" in solve(entry, "hybrid_projection", {"tol": 1e-6}).warnings[0]
