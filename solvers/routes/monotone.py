"""`auto` for monotone operators."""

from collections.abc import Iterator

from solvers.context import Context
from solvers.inner.monotone import Newton
from solvers.methods.auto import route
from solvers.problem import Iterate
from solvers.problems.monotone import Monotone


@route("monotone")
def monotone(problem: Monotone, ctx: Context) -> Iterator[Iterate]:
    newton = Newton(problem, ctx, rescale=True)
    doubt = 7 if problem.complementary else 2  # a problem with a solution is usually solved by then
    for k, x in enumerate(newton.solutions(), 1):
        yield newton.iterate(x, {})
        if k == doubt:
            newton.look_ahead(x)
