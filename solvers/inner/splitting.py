"""A semismooth Newton augmented Lagrangian method for f + g and for loss(Ax) + g, from their oracles alone.

It splits off each nonsmooth term, whose Moreau envelope then stands for it (Li, Sun and Toh, "A highly efficient
semismooth Newton augmented Lagrangian method for solving Lasso problems"; Dhingra, Khong and Jovanović, "The
proximal augmented Lagrangian method for nonsmooth composite optimization"). With a penalty ρ, an iteration
minimizes

    f(x) + env g(x + T·s) + ‖x − centre‖²/2P,    T = metric/(ρ·curvature)

by Newton's method, and takes the envelope's gradient for the next multiplier s. A loss with a kink is treated
like g, with the multiplier u.
"""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.linalg import LinAlgError
from scipy.sparse.linalg import LinearOperator, cg

from solvers.core.context import Context
from solvers.core.data import Array
from solvers.core.data_term import DataTerm, SmoothFit
from solvers.core.forms import CompositeForm, RegressionForm
from solvers.core.oracles import Smooth
from solvers.core.problem import Problem
from solvers.core.state import Stateful
from solvers.linalg.cholesky import Cholesky
from solvers.numerics.accelerated import estimate_lipschitz
from solvers.numerics.exact_search import line_minimum

_FIRST, _LARGEST = 0.1, 1e7  # ρ
_EASY, _MOST = 8, 60  # Newton steps in one iteration
_FACTORED = 1500  # variables
_CG_STEPS = 500


class _LossEnvelope(Smooth):
    """The Moreau envelope of a data term, shifted by its multiplier."""

    def __init__(self, term: DataTerm, u: Array, sigma: float) -> None:
        self.term, self.u, self.sigma = term, u, sigma

    def gradient(self, x: Array) -> Array:
        return self.term.conjugate_prox(self.u + self.sigma * x, self.sigma)

    def value(self, x: Array) -> float:
        u = self.gradient(x)
        return float(u @ x - (u - self.u) @ (u - self.u) / (2 * self.sigma)) - self.term.conjugate(u)

    def curvature(self, z: Array) -> Array:
        (low, high), u = self.term.slopes(), self.gradient(z)
        return np.where((low < u) & (u < high), self.sigma, 0.0)


class Splitting(Stateful):
    """After an iteration, `point` lies in g's domain, and s is a subgradient of g there."""

    saved = ("x", "point", "s", "u", "rho", "largest", "change")

    def __init__(self, problem: Problem, ctx: Context, metric: Array | float) -> None:
        self.ctx, self.metric = ctx, metric
        self.x = self.point = problem.start().x
        self.s, self.rho, self.largest, self.change = np.zeros_like(self.x), _FIRST, _LARGEST, math.inf
        self.u: Array | None = None
        if problem.offers(CompositeForm):
            form = problem.form(CompositeForm)
            self.f, self.g = form.f, form.g
        else:
            self.regression = problem.form(RegressionForm)
            self.g, self.u = self.regression.g, np.zeros(self.regression.A.shape[0])
        if problem.offers(RegressionForm):
            A, self.level = (whole := problem.form(RegressionForm)).A, whole.term.residual_per_slope()
            sizes = 1.0 / A.shape[0] if A.known_norm else A.column_sizes() ** 2
            self.curvature = A.shape[0] * float(np.mean(metric * sizes)) / self.level
            self.direct = self.x.size <= _FACTORED and A.matrix is not None
        else:
            self.curvature, self.direct = estimate_lipschitz(self.f, self.x, metric), False

    def _smooth_part(self) -> Smooth:
        if self.u is None:
            return self.f
        return SmoothFit(
            _LossEnvelope(self.regression.term, self.u, self.rho / self.level), self.regression.A
        )

    def iterate(self, centre: Array, steps: Array | float) -> None:
        """One iteration, for the problem plus ‖x − centre‖²/(2·steps)."""
        f, g, s, T = self._smooth_part(), self.g, self.s, self.metric / (self.rho * self.curvature)
        (h, A), x, least = f.factors(), self.x, math.inf

        def rest(x: Array) -> Array:
            """The gradient of all but f."""
            v = x + T * s
            return (v - g.prox(v, T)) / T + (x - centre) / steps

        def moved(x: Array, image: Array) -> float:
            """The squared length of the multipliers' step."""
            apart = x - g.prox(x + T * s, T)
            du = np.zeros(1) if self.u is None else h.gradient(image) - self.u
            return float(apart @ (apart / T) + (du @ du * self.level / self.rho if du.any() else 0.0))

        image = x if A is None else A.matvec(x)
        for taken in range(1, _MOST + 1):
            self.ctx.tick()
            gradient = (h.gradient(x) if A is None else A.rmatvec(h.gradient(image))) + rest(x)
            d = self._direction(f, x, gradient, g.jacobian(x + T * s, T), T, steps)
            along, decrement = d if A is None else A.matvec(d), -float(gradient @ d)
            t = line_minimum(_slope(h.gradient, rest, image, along, x, d), rtol=1e-3)
            before, x = x, x + t * d
            image = x if A is None else A.matvec(x)
            change = moved(x, image)
            small = decrement <= 1e-3 * (change + float((x - self.x) @ ((x - self.x) / steps)))
            rounding = (
                taken > 2 and decrement >= least and np.abs(x - before).max() <= 1e-12 * np.abs(x).max()
            )
            if small or rounding or not t:
                break
            least = min(least, decrement)
        self.x, self.point = x, g.prox(x + T * s, T)
        self.s, self.u = (x + T * s - self.point) / T, None if self.u is None else h.gradient(image)
        self._adapt(taken, change / self.rho, floored=not small and taken < _MOST)

    def _adapt(self, taken: int, change: float, floored: bool) -> None:
        """ρ grows while the multipliers settle slowly. Rounding errors grow with it, so it falls at their floor."""
        if floored:
            self.rho = self.largest = max(self.rho / 4, 1.0)
        elif taken == _MOST:
            self.rho /= 2
        elif change > 1e-3 * self.change:
            self.rho = min(self.rho * (4.0 if taken <= _EASY else 2.0), self.largest)
        self.change = change

    def _direction(
        self,
        f: Smooth,
        x: Array,
        gradient: Array,
        jacobian: Callable[[Array], Array],
        T: Array | float,
        steps: Array | float,
    ) -> Array:
        """Solve (∇²f + (I − J)/T + I/steps)·d = −gradient."""
        n = x.size
        if self.direct and (system := f.hessian(x)) is not None:
            system += np.array([(e - jacobian(e)) / T + e / steps for e in np.eye(n)])
            with suppress(LinAlgError):
                return -Cholesky(system.T, shifts=(1e-14 * n,)).solve(gradient)
        hessian, share = f.hessian_at(x), 1.0 if self.u is not None else 1 / (1 + self.rho)

        def apply(v: Array) -> Array:
            self.ctx.tick(0)
            return hessian(v) + (v - jacobian(v)) / T + v / steps

        def precondition(v: Array) -> Array:
            """Exact if J is a projection and ∇²f is a multiple of the identity."""
            return share * self.metric * v + (1 - share) * jacobian(self.metric * v)

        operators = [LinearOperator((n, n), matvec=each, dtype=np.float64) for each in (apply, precondition)]
        size = float(np.abs(gradient).max()) or 1.0
        d = size * cg(operators[0], -gradient / size, rtol=1e-3, maxiter=_CG_STEPS, M=operators[1])[0]
        return d if d @ gradient < 0 else -self.metric / ((1 + self.rho) * self.curvature) * gradient


def _slope(
    outer: Callable[[Array], Array],
    rest: Callable[[Array], Array],
    image: Array,
    along: Array,
    x: Array,
    d: Array,
) -> Callable[[float], float]:
    return lambda t: float(outer(image + t * along) @ along + rest(x + t * d) @ d)
