"""Small linearly constrained instances, and solvers for them that share no code with ours."""

import highspy
import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.linalg import aslinearoperator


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
    lp, columns, triangle = model.lp_, sparse.csc_array(A), sparse.csc_array(sparse.tril(Q))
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


def linear_program(c, A, b, lower, upper):
    """In SciPy 1.15, its own call of HiGHS takes minutes to read out a few thousand variables."""
    return quadratic_program(sparse.csc_array((len(c), len(c))), c, A, b, lower, upper)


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


def awkward(seed):
    """A feasible problem entry of random family, shape, rank, correlation, scales, sparsity and storage."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, 40), rng.integers(1, 60)
    A = rng.standard_normal((m, n))
    match rng.integers(6):
        case 0:
            rank = rng.integers(1, min(m, n) + 1)
            A = rng.standard_normal((m, rank)) @ A[:rank]
        case 1:
            A = 0.1 * A + rng.standard_normal((m, 1))
        case 2:
            A = rng.integers(-1, 2, (m, n)).astype(float)
        case 3:
            A = A[:, rng.integers(n, size=n)] * (rng.random((m, n)) < 0.4)
    A = A * 10.0 ** (rng.choice([0, 0, 1, 3]) * rng.uniform(-1, 1, n))
    A = A * 10.0 ** (rng.choice([0, 0, 4]) * rng.uniform(-1, 1, (m, 1)) + rng.choice([0, -6, 6]))
    unit = 10.0 ** rng.choice([0, -8, 8])
    x = unit * rng.random(n) * (rng.random(n) < rng.choice([0.1, 0.3, 1]))
    x[0] += unit * (not x.any())
    store = [np.asarray, np.asarray, sparse.csr_array, aslinearoperator][rng.integers(4)]
    g = rng.choice(["basis_pursuit", "basis_pursuit", "l1", "box", "simplex", "nuclear"])
    if g == "basis_pursuit":
        return {"kind": g, "A": store(A), "b": A @ (x * rng.choice([-1, 1], n))}
    B = rng.standard_normal((rng.choice([2 * n, n // 2]), n)) / np.sqrt(n)
    c = rng.standard_normal(n) if g in ("box", "simplex") else rng.standard_normal(len(B)) @ B
    fields = {"box": {"upper": unit}, "simplex": {"total": x.sum()}}.get(
        g, {"gamma": 10 ** rng.uniform(-2, 1)}
    )
    return {"kind": "composite", "g": g, "A": store(A), "b": A @ x, "Q": B.T @ B / unit, "c": c, **fields}


def disguised(seed):
    """A problem entry and its optimum, which is planted in well-scaled data that are then disguised.

    Rows, columns, the objective and x change units by powers of ten. Rows may be repeated or nearly dependent,
    open bounds may be far instead, and A may be sparse. Returns the entry, the optimum and the objective's unit.
    """
    rng = np.random.default_rng(seed)
    kind = rng.choice(["qp", "qp", "box", "box", "l1", "basis_pursuit"])
    m, n = rng.integers(1, 9), rng.integers(2, 14)
    A = rng.standard_normal((m, n)) * (rng.random((m, n)) < rng.choice([0.4, 1]))
    if rng.random() < 0.4:
        A = np.vstack([A, A[0] + rng.choice([0, 0, 1e-4, 1e-7]) * rng.standard_normal(n)])
    B = rng.standard_normal((rng.choice([0, n // 2, n]), n))
    m, Q, x = len(A), B.T @ B, rng.standard_normal(n) * (rng.random(n) < 0.7)
    rows, columns = (
        10.0 ** rng.integers(-k, k + 1, size) for size in (m, n) for k in [rng.choice([0, 3, 7])]
    )
    value, unit = 10.0 ** (rng.integers(-7, 8, 2) * rng.integers(2, size=2))
    store, far = rng.choice([np.asarray, sparse.csr_array]), rng.choice([np.inf, 1e20, 1e15, 1e8])

    def around(values, equal):
        side = rng.integers(-1, 2, values.size)
        gaps = np.where(rng.random((2, values.size)) < 0.5, rng.uniform(0.5, 2, (2, values.size)), far)
        gaps[np.array([side < 0, side > 0]) | (rng.random(values.size) < equal)] = 0.0
        return values - gaps[0], values + gaps[1], side * rng.random(values.size)

    def bound(ends, factors):
        return np.where(np.abs(ends) >= 1e20, ends, ends * factors)

    if kind == "basis_pursuit":
        entry = {"kind": kind, "A": store(rows[:, None] * A), "b": unit * rows * (A @ x)}
        _, values, Vt = np.linalg.svd(A, full_matrices=False)
        basis = Vt[values > 1e-12 * values[0]] if A.any() else A
        return entry, unit * least_l1(basis, basis @ x), unit
    low, high, y = around(A @ x, 0.3 if kind == "qp" else 1)
    lower, upper, z = around(x, 0.05)
    if kind == "l1":
        columns, z = np.ones(n), np.where(x == 0, rng.uniform(-1, 1, n), np.sign(x))
    c, columns = -(Q @ x + y @ A + z), unit * columns
    optimum = x @ Q @ x / 2 + c @ x + (kind == "l1") * np.abs(x).sum()
    entry = {
        "A": store(rows[:, None] * A / columns),
        "Q": value * Q / np.outer(columns, columns),
        "c": value * c / columns,
    }
    if kind != "l1":
        entry |= {"lower": bound(lower, columns), "upper": bound(upper, columns)}
    if kind == "qp":
        entry |= {"kind": "qp", "row_lower": bound(low, rows), "row_upper": bound(high, rows)}
    else:
        entry |= {"kind": "composite", "g": kind, "b": rows * low} | (
            {"gamma": value / unit} if kind == "l1" else {}
        )
    return entry, value * optimum, value


def l1_logistic(gamma, **options):
    """scikit-learn's ℓ1 logistic regression, whose penalty is named in another way before version 1.8."""
    from sklearn.linear_model import LogisticRegression

    penalty = {"penalty": "l1"} if LogisticRegression().l1_ratio is None else {"l1_ratio": 1}
    return LogisticRegression(C=1 / gamma, **penalty, **options)
