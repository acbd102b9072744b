"""`auto` for the Lasso and for deblurring."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.linalg import LinAlgError

from solvers.context import Context
from solvers.data import Array
from solvers.methods.auto import route
from solvers.methods.fista import Fista
from solvers.operators import Operator
from solvers.problem import Iterate
from solvers.problems.deblur import Deblur
from solvers.problems.lasso import Lasso
from solvers.routes.lasso.cosine import cosine_admm
from solvers.routes.lasso.incumbent import Incumbent
from solvers.routes.lasso.newton import proximal_newton
from solvers.routes.lasso.relay import relay
from solvers.routes.lasso.working_set import Rounds
from solvers.threads import scipys_threads_only

_FISTA_STEPS = 20  # between two iterates
_HEAD_START = 1_000  # products that FISTA has to itself
_PROBES = 16
_ROUNDING = 1e-10  # a violation below this is not worth another method


@route("lasso")
def lasso(problem: Lasso, ctx: Context) -> Iterator[Iterate]:
    if problem.A.matrix is None:
        yield from relay(problem, ctx, (_fista(problem, ctx), 0), (_newton(problem, ctx), _HEAD_START))
        return
    best = Incumbent(problem, ctx)
    try:
        with scipys_threads_only():
            yield from Rounds(best)
        if best.violation < _ROUNDING:
            return
    except LinAlgError:
        ctx.warn("a factorization failed, so auto went on with semismooth Newton steps")
    yield from relay(problem, ctx, (_newton(problem, ctx, best.x), 0), best=Iterate(best.x))


@route("deblur")
def deblur(problem: Deblur, ctx: Context) -> Iterator[Iterate]:
    yield from relay(problem, ctx, (cosine_admm(problem, ctx), 0))


def _fista(problem: Lasso, ctx: Context) -> Iterator[Iterate]:
    def steps() -> Iterator[Iterate]:
        for point in Fista(restart=True).iterates(problem, ctx):
            ctx.tick()
            yield Iterate(point.x)

    return islice(steps(), _FISTA_STEPS - 1, None, _FISTA_STEPS)


def _newton(problem: Lasso, ctx: Context, x: Array | None = None) -> Iterator[Iterate]:
    norms = problem.A.column_norms()
    norms = _probe_norms(problem.A, ctx) if norms is None else norms
    yield from proximal_newton(problem, ctx, problem.start().x if x is None else x, norms)


def _probe_norms(A: Operator, ctx: Context) -> Array:
    """The columns' lengths, roughly, from products with random vectors."""
    squares = sum(A.rmatvec(ctx.rng.standard_normal(A.shape[0])) ** 2 for _ in range(_PROBES))
    return np.sqrt(squares / _PROBES)
