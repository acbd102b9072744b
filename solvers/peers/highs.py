"""HiGHS, for every family that registers a linear program."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

import numpy as np
from scipy import sparse

from solvers.core.context import Context
from solvers.core.data import Array
from solvers.core.problem import Iterate, Problem
from solvers.core.registry import register
from solvers.core.stop import Halt, StopReason
from solvers.core.table import Table
from solvers.peers.peer import Attempt, Peer, claim

Bounds = tuple[Array | float, Array | float]


@dataclass(frozen=True)
class LinearProgram:
    """Minimize cost·z with rows[0] ≤ matrix·z ≤ rows[1] and columns[0] ≤ z ≤ columns[1]."""

    cost: Array
    matrix: Any
    """Dense or sparse."""
    rows: Bounds
    columns: Bounds
    recover: Callable[[Array, Array], Iterate]
    """The family's point, from z and the rows' multipliers y, for which cost − matrixᵀy is the reduced cost."""
    hessian: Any = None
    """A sparse Q, which adds ½zᵀQz to the cost."""


F = TypeVar("F", bound=Callable[[Any], LinearProgram])

_formulations: Table[str, Callable[[Any], LinearProgram]] = Table("formulations")


def formulation(kind: str) -> Callable[[F], F]:
    """Let `highs` solve a family, through a function from its problem to a linear program."""

    def enter(formulate: F) -> F:
        _formulations.add(kind, formulate)
        return formulate

    return enter


@register
class Highs(Peer):
    """The HiGHS linear and quadratic programming solver, on one thread. Building its model is off the clock."""

    method: Literal["highs"] = "highs"
    algorithm: Literal["simplex", "ipm"] = "ipm"
    """Dual simplex, or interior point with crossover. A quadratic program gets the active set method."""
    presolve: bool = False
    """Run HiGHS's presolve, which finds nothing to remove in a dense matrix."""

    library = "highspy"
    name = "HiGHS"
    source = "Huangfu and Hall, Parallelizing the dual revised simplex method"
    tolerances = (1e-7, 1e-10)

    @classmethod
    def named_families(cls) -> tuple[str, ...]:
        return tuple(sorted(_formulations))

    def prepare(self, problem: Problem, ctx: Context) -> Attempt:
        import highspy

        self.entries(problem.A)  # type: ignore[attr-defined]
        program = _formulations[problem.kind](problem)
        model, status = _model(program), highspy.HighsModelStatus

        def attempt(tolerance: float) -> Iterate:
            with ctx.off_clock():
                highs = highspy.Highs()
                tolerances = ("primal_feasibility", "dual_feasibility", "ipm_optimality")
                options: dict[str, Any] = {
                    "output_flag": False,
                    "parallel": "off",
                    "solver": self.algorithm if isinstance(model, highspy.HighsLp) else "choose",
                    "qp_regularization_value": tolerance / 1e3,
                    "presolve": "on" if self.presolve else "off",
                    "time_limit": max(ctx.remaining(), 0.0),
                    **{f"{name}_tolerance": tolerance for name in tolerances},
                }
                for option, value in options.items():
                    highs.setOptionValue(option, value)
                highs.passModel(model)
            highs.run()
            info, solution, ending = highs.getInfo(), highs.getSolution(), highs.getModelStatus()
            ctx.inner_iterations += sum(
                max(getattr(info, f"{name}_iteration_count"), 0) for name in ("simplex", "ipm", "qp")
            )
            if ending == status.kTimeLimit:
                raise Halt(StopReason.MAX_SECONDS)
            if ending in (status.kInfeasible, status.kUnbounded, status.kUnboundedOrInfeasible):
                claim(problem, ctx, self.name, highs.modelStatusToString(ending))
            if not solution.value_valid:
                ctx.warn(f"HiGHS gave no solution: {highs.modelStatusToString(ending)}")
                raise Halt(StopReason.STALLED)
            with ctx.off_clock():
                return program.recover(np.array(solution.col_value), np.array(solution.row_dual))

        return attempt


def _model(program: LinearProgram) -> Any:
    import highspy

    matrix = sparse.csc_array(program.matrix)
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = rows, columns = matrix.shape
    model.col_cost_ = np.array(program.cost)
    model.row_lower_, model.row_upper_ = (np.full(rows, bound, dtype=float) for bound in program.rows)
    model.col_lower_, model.col_upper_ = (np.full(columns, bound, dtype=float) for bound in program.columns)
    model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
    model.a_matrix_.value_ = np.array(matrix.data)
    if program.hessian is None or not program.hessian.count_nonzero():
        return model
    quadratic, triangle = highspy.HighsModel(), sparse.csc_array(sparse.tril(program.hessian))
    quadratic.lp_, hessian = model, quadratic.hessian_
    hessian.dim_, hessian.start_, hessian.index_, hessian.value_ = (
        columns,
        triangle.indptr,
        triangle.indices,
        triangle.data,
    )
    return quadratic
