"""`auto` for the Lasso."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import LinAlgError

from solvers.core.context import Context
from solvers.core.data import Array
from solvers.core.problem import Iterate
from solvers.core.stop import Halt
from solvers.core.threads import scipys_threads_only
from solvers.families.lasso.problem import Lasso, LassoPath
from solvers.families.lasso.route.homotopy import Homotopy
from solvers.families.lasso.route.incumbent import Incumbent
from solvers.families.lasso.route.newton import proximal_newton
from solvers.families.lasso.route.working_set import Rounds
from solvers.families.path import warm_starts
from solvers.linalg.operators import Operator
from solvers.methods.auto import accelerated_points, route
from solvers.numerics.portfolio import interleave

_HEAD_START = 1_000  # products that FISTA has to itself
_PROBES = 16
_BRIEF = 2e7  # multiplications
_LARGE = 1e5
_ROUNDING = 1e-10  # a violation below this is not worth another method


@route(Lasso)
def lasso(problem: Lasso, ctx: Context) -> Iterator[Iterate]:
    if problem.A.matrix is None:
        yield from interleave(
            problem, ctx, (accelerated_points(problem, ctx), 0), (_newton(problem, ctx), _HEAD_START)
        )
        return
    # The active-set method wins on small supports. It may cost as much as a few passes, or a few milliseconds.
    first = Homotopy(problem, np.array([problem.gamma]), ctx, _BRIEF + problem.A.matrix.size)
    for _ in first:
        pass
    if first.done:
        yield _solved(problem, first.points, ctx)
    best = Incumbent(problem.at(problem.gamma, first.points[0]) if first.points.any() else problem, ctx)
    try:
        with scipys_threads_only():
            yield from Rounds(best)
        if best.violation < _ROUNDING:
            return
    except Halt:
        yield Iterate(best.x)
        raise
    except LinAlgError:
        ctx.warn("a factorization failed, so auto went on with semismooth Newton steps")
    yield from interleave(problem, ctx, (_newton(problem, ctx, best.x), 0), best=Iterate(best.x))


@route(LassoPath)
def lasso_path(path: LassoPath, ctx: Context) -> Iterator[Iterate]:
    """The active-set method as far as it goes, and then the route above for each value that needs it."""
    known = None
    if path.first.A.matrix is not None:
        homotopy, places = Homotopy(path.first, path.gammas[path.order], ctx), np.argsort(path.order)
        in_order, halt = not (np.diff(places) < 0).any(), None
        try:
            for _ in homotopy:
                pass
        except Halt as limit:  # it leaves a part of the path
            halt = limit
        known = _solved(path.first, homotopy.points if in_order else homotopy.points[places], ctx)
        if homotopy.done:
            yield known
        if halt:
            raise halt
    yield from warm_starts(path, ctx, known)


def _solved(problem: Lasso, points: Array, ctx: Context) -> Iterate:
    """Where passes over A would be most of the run, the certificate is told what accuracy it needs to prove."""
    if ctx.tol and ctx.metric == "relative_gap" and points.size * problem.b.size > _LARGE:
        return Iterate(points.ravel(), extras={"accuracy": np.array([ctx.tol])})
    return Iterate(points.ravel())


def _newton(problem: Lasso, ctx: Context, x: Array | None = None) -> Iterator[Iterate]:
    norms = problem.A.column_norms()
    norms = _probe_norms(problem.A, ctx) if norms is None else norms
    yield from proximal_newton(problem, ctx, problem.start().x if x is None else x, norms)


def _probe_norms(A: Operator, ctx: Context) -> Array:
    """The columns' lengths, roughly, from products with random vectors."""
    squares = sum(A.rmatvec(ctx.rng.standard_normal(A.shape[0])) ** 2 for _ in range(_PROBES))
    return np.sqrt(squares / _PROBES)
