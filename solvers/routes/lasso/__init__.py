"""`auto` for the Lasso and for deblurring."""

from collections.abc import Iterator

from solvers.context import Context
from solvers.methods.auto import route
from solvers.problem import Iterate
from solvers.problems.lasso import Lasso
from solvers.routes.lasso.newton import proximal_newton


@route("lasso", "deblur")
def lasso(problem: Lasso, ctx: Context) -> Iterator[Iterate]:
    yield from proximal_newton(problem, ctx, problem.start().x, problem.A.column_norms())
