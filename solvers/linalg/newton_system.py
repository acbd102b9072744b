"""The linear system of a semismooth Newton step."""

from contextlib import suppress

import numpy as np
from scipy.linalg import LinAlgError
from scipy.sparse.linalg import LinearOperator, cg

from solvers.core.context import Context
from solvers.core.data import Array
from solvers.linalg.cholesky import Cholesky
from solvers.linalg.operators import Dense, Operator

_CG_STEPS = 500


def solve_newton_system(A: Operator, weights: Array, right: Array, ctx: Context) -> Array:
    """d with (I + A·diag(weights)·Aᵀ)d ≈ right and ⟨d, right⟩ > 0, for weights ≥ 0 that are mostly zero.

    A dense A is factorized on its shorter side. Conjugate gradients serve otherwise, and if that fails.
    """
    m = A.shape[0]
    active = np.flatnonzero(weights)
    if not active.size:
        return right
    if isinstance(A, Dense):
        block, wide = A.columns(active).scaled(columns=np.sqrt(weights[active])), active.size >= m
        gram = block.outer(None, ctx) if wide else block.gram(None, ctx)
        with suppress(LinAlgError):
            solve = Cholesky(gram, 1.0, (0.0,)).solve
            d = solve(right) if wide else right - block.matvec(solve(block.rmatvec(right)))
            if d @ right > 0:
                return d

    def apply(v: Array) -> Array:
        ctx.tick(0)
        return v + A.matvec(weights * A.rmatvec(v))

    return cg(LinearOperator((m, m), matvec=apply, dtype=np.float64), right, rtol=1e-2, maxiter=_CG_STEPS)[0]
