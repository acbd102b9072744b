"""Small linearly constrained instances, and solvers for them that share no code with ours."""

import highspy
import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def planted(seed=0, m=12, n=24, s=3):
    """A, and b = Ax for an x on the unit simplex with s nonzeros."""
    rng = np.random.default_rng(seed)
    A, x = rng.standard_normal((m, n)), np.zeros(n)
    x[rng.choice(n, s, replace=False)] = rng.uniform(0.5, 1, s)
    return A, A @ x / x.sum()


def least_l1(A, b):
    """The optimal value of basis pursuit, by SciPy's HiGHS."""
    result = linprog(np.ones(2 * A.shape[1]), A_eq=np.hstack([A, -A]), b_eq=b, method="highs-ds")
    assert result.status == 0
    return result.fun


def quadratic_program(Q, c, A, b, lower, upper):
    """The optimal value by HiGHS's active set method."""
    highs, model = highspy.Highs(), highspy.HighsModel()
    highs.setOptionValue("output_flag", False)
    lp, columns, triangle = model.lp_, sparse.csc_array(A), sparse.csc_array(np.tril(Q))
    lp.num_row_, lp.num_col_ = A.shape
    lp.col_cost_, lp.row_lower_, lp.row_upper_ = c, b, b
    lp.col_lower_, lp.col_upper_ = np.full(len(c), lower, float), np.full(len(c), upper, float)
    for target, matrix in ((lp.a_matrix_, columns), (model.hessian_, triangle)):
        target.start_, target.index_, target.value_ = matrix.indptr, matrix.indices, matrix.data
    model.hessian_.dim_ = len(c)
    highs.passModel(model)
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getInfo().objective_function_value


def composite_optimum(g, Q, c, A, b, gamma=1.0, lower=0.0, upper=1.0, total=1.0, rows=None):
    if g == "box":
        return quadratic_program(Q, c, A, b, lower, upper)
    if g == "simplex":
        return quadratic_program(Q, c, np.vstack([A, np.ones(len(c))]), np.append(b, total), 0, np.inf)
    if g == "l1":
        split = np.block([[Q, -Q], [-Q, Q]]), np.concatenate([c, -c]) + gamma, np.hstack([A, -A])
        return quadratic_program(*split, b, 0, np.inf)
    return _nuclear_by_splitting(Q, c, A, b, gamma, rows)


def _nuclear_by_splitting(Q, c, A, b, gamma, rows):
    """Douglas and Rachford's method, with an exact solve for the constrained quadratic."""
    m, n = A.shape
    inverse = np.linalg.pinv(np.block([[Q + np.eye(n), A.T], [A, np.zeros((m, m))]]))[:n]
    z = np.zeros(n)
    for _ in range(20_000):
        x = inverse @ np.concatenate([z - c, b])
        U, values, Vt = np.linalg.svd((2 * x - z).reshape(rows, -1), full_matrices=False)
        step = ((U * np.maximum(values - gamma, 0)) @ Vt).ravel() - x
        z += step
        if np.abs(step).max() < 1e-10:
            return x @ Q @ x / 2 + c @ x + gamma * np.linalg.norm(x.reshape(rows, -1), "nuc")
    raise AssertionError("the reference solver did not converge")
