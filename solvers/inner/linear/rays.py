"""The two proofs that min f + g, Ax = b has no solution.

Each sum is judged against its own terms, so a proof is exact for data that differ from the given by 10⁻¹¹ of each
entry, and no scaling of rows or columns changes the verdict.
"""

import numpy as np

from solvers.core.data import Array
from solvers.core.forms import LinearlyConstrainedForm
from solvers.functions.confined import confinable
from solvers.functions.quadratic import Quadratic
from solvers.linalg.norms import worst_ratio
from solvers.linalg.scaling import magnitudes

_ZERO = 1e-11
MARGIN = 1e-8


def proves_infeasible(form: LinearlyConstrainedForm, y: Array, margin: float = MARGIN) -> bool:
    """Whether ⟨y, Ax − b⟩ > 0 for every x in g's domain (Farkas)."""
    slopes, terms = form.A.rmatvec(y), magnitudes(form.A).of_columns(y)
    slopes = np.where(np.abs(slopes) > _ZERO * terms, slopes, 0.0)
    x = confinable(form.g).corner(slopes)
    return bool(
        np.isfinite(x).all()
        and slopes @ x - y @ form.b
        > margin * (np.abs(slopes) @ np.abs(x) + np.abs(y) @ np.abs(form.b)) + _ZERO * terms @ np.abs(x)
    )


def proves_unbounded(form: LinearlyConstrainedForm, d: Array) -> bool:
    """Whether f + g falls without end along d from every feasible point: Ad = 0, Qd = 0 and cᵀd + g(d) < 0."""
    f, g = form.f, confinable(form.g)
    if (far := g.recession()) is None or not isinstance(f, Quadratic):
        return False
    if not g.weight and (far.prox(d, 0.0) != d).any():  # it leaves the domain
        return False
    # A curvature of _ZERO still cancels a slope of about its square root.
    margin = 1e-4 if f.diagonal()[d != 0].any() else MARGIN
    return bool(
        f.c @ d + far.value(d) < -margin * (np.abs(f.c) @ np.abs(d))
        and worst_ratio(form.A.matvec(d), magnitudes(form.A).of_rows(d)) <= _ZERO
        and worst_ratio(f.times(d), abs(f.matrix()) @ np.abs(d)) <= _ZERO
    )
