"""`auto` for a regression without a penalty, which depends on A's range and not on its condition."""

import math
from collections.abc import Iterator
from itertools import chain

import numpy as np

from solvers.core.context import Context
from solvers.core.data_term import DataTerm
from solvers.core.problem import Iterate
from solvers.families.design import Coding
from solvers.families.lad.dual import whitening
from solvers.families.regression.problem import PlainRegression, Regression
from solvers.linalg.operators import Dense, frozen
from solvers.methods.auto import minimize, route

_MOST_ENTRIES, _MOST_OPERATIONS = 2e7, 2e10


@route(PlainRegression)
def plain(problem: PlainRegression, ctx: Context) -> Iterator[Iterate]:
    """The form's route, in an orthogonal basis of A's range if that can be afforded."""
    A, (m, n) = problem.A, problem.A.shape
    affordable = A.matrix is not None and m * n <= _MOST_ENTRIES and m * n * min(m, n) <= _MOST_OPERATIONS
    if not affordable or not (W := math.sqrt(m) * whitening(A, ctx)).size:
        yield from minimize(problem, ctx)
        return
    basis = A.derive(Dense(A.dense() @ W, "K"))
    A.count(W.shape[1])
    term, start = problem.term, basis.rmatvec(problem.image(problem.x0)) / m
    origin = np.zeros_like(start)
    if term.loss.of_residual:  # from the least squares fit, a close fit keeps all its digits
        origin = basis.rmatvec(term.b) / m
        term = DataTerm(term.loss, frozen(term.b - basis.matvec(origin)), term.weights)
    part = Regression(term, basis, problem.penalty, 1.0, start - origin, Coding())
    if term.value(np.zeros(m)) < term.value(part.image(part.x0)):
        part = part.at(1.0, np.zeros_like(start))
    for point in chain([part.start()], minimize(part, ctx)):
        yield Iterate(problem.x0 + W @ (origin - start + point.x), point.multipliers, point.trace)
