"""A nonlinear program: minimize f over a domain, subject to h = 0 and g ≤ 0."""

import math
from abc import ABC, abstractmethod

import numpy as np

from solvers.core.context import Context
from solvers.core.data import Array
from solvers.core.domain import Domain

FAR = 1e20
"""A bound or a variable beyond this counts as infinite."""

_PROBES = 8
_STEEPEST = 1e150  # stands for an infinite slope, so that a multiplier of 0 cancels it
_ORDINARY = 100.0  # functions whose slopes are within this factor of 1 are not rescaled


class VectorFunction(ABC):
    """The oracle of (f, h, g). It adds its evaluations to its problem's `work`."""

    smooth = True
    """False if a function has kinks."""
    differenced = False
    """The Jacobian is estimated from values."""

    @abstractmethod
    def values(self, x: Array) -> Array: ...

    @abstractmethod
    def jacobian(self, x: Array) -> Array:
        """A dense matrix, with a row for each function."""

    def values_at_rows(self, points: Array) -> Array:
        return np.array([self.values(x) for x in points])

    def spans(self) -> Array | float:
        """The least sizes of the variables, of which the steps of differences are a share."""
        return 1.0

    def weighted_hessian(self, x: Array, weights: Array) -> Array | None:
        """Of the weighted sum of the functions, if there is a better way to it than by differences."""
        return None


class Enclosable(VectorFunction):
    """Functions that can be bounded on boxes, a row for each box, which is what proves a global minimum."""

    operations: int
    """The cost of one evaluation."""

    @abstractmethod
    def enclose(self, low: Array, high: Array) -> tuple[Array, Array]: ...

    @abstractmethod
    def enclose_jacobian(self, low: Array, high: Array) -> tuple[Array, Array]: ...


class NonlinearProgram:
    """The first `equalities` constraints are h. Multipliers are those of f + λ·(h, g).

    It measures the functions' units at a few points round the start. `guessed` says that nobody chose that start.
    """

    def __init__(
        self, functions: VectorFunction, equalities: int, domain: Domain, x0: Array, guessed: bool = False
    ) -> None:
        self.functions, self.domain, self.x0, self.guessed = functions, domain, x0, guessed
        self.smooth = functions.smooth and not domain.discrete
        probes = self.probes(x0)
        values = self.values(probes)
        self.first_values = values[0]
        self.inequality = np.arange(values.shape[1] - 1) >= equalities
        self.slopes = self._tempered(_typical_slopes(probes, values))
        self.reach = min(float(np.ptp(probes, axis=0).max()), 1.0) or 1.0
        self.units = np.minimum(self.slopes * self.reach, 1.0)
        """What counts as 1 in each function: less than 1 for one that is small everywhere near the start."""
        enclosed = max(-domain.low.min(), domain.high.max()) < FAR
        self.floor = -math.inf if enclosed else -FAR * float(np.fmax(abs(values[0, 0]), self.slopes[0]))
        self.variable_slopes, self.first_terms = np.ones(x0.size), np.abs(values[0])
        """The latter is the size of what each function adds up at the start."""
        if self.smooth:
            steepness = [np.abs(self.jacobian(x)) for x in probes[:3]]
            self.variable_slopes = self._variable_slopes(np.fmax.reduce(steepness))
            self.first_terms += steepness[0] @ np.abs(x0)

    def _variable_slopes(self, steepest: Array) -> Array:
        """f's steepest in each variable. One that f does not depend on has its share in the constraints' slopes."""
        steepest = np.where(steepest < 1e100, steepest, 0.0)
        shares = (steepest / np.maximum(steepest.max(axis=1, keepdims=True), 1e-300)).max(axis=0)
        borrowed = min(self.slopes[0], 1.0) * np.where(shares > 0, shares, 1.0)
        return np.where(steepest[0] > 1e-30 * self.slopes[0], steepest[0], borrowed)

    def probes(self, x: Array) -> Array:
        return np.vstack([x, self.domain.around(x, 1.0).sample(np.random.default_rng(0), _PROBES)])

    def _tempered(self, slopes: Array) -> Array:
        """A function that is steep at the start, but not nearer a solution, does not owe that to its units.

        Of the start's multiples, the most nearly feasible and then the lowest stands for a solution.
        """
        if slopes.max() <= _ORDINARY:
            return slopes
        multiples = self.domain.nearest(2.0 ** np.arange(-40, 11)[:, None] * self.x0)
        values = self.values(multiples)
        violations = np.abs(self.shortfall(values)).max(axis=1, initial=0.0)
        probes = self.probes(multiples[np.lexsort([values[:, 0], violations])[0]])
        values = self.values(probes)
        defined = np.isfinite(values).all(axis=1)
        if defined.sum() < 3:
            return slopes
        return np.minimum(slopes, np.maximum(_typical_slopes(probes[defined], values[defined]), 1.0))

    def values(self, x: Array) -> Array:
        """At a point, or at each row of a matrix."""
        return self.functions.values_at_rows(x) if x.ndim == 2 else self.functions.values(x)

    def jacobian(self, x: Array) -> Array:
        jacobian = self.functions.jacobian(x)
        return np.where(np.isinf(jacobian), _STEEPEST * np.sign(jacobian), jacobian)

    def hessian(self, x: Array, weights: Array, ctx: Context) -> Array:
        """Of the weighted sum of the functions."""
        if (hessian := self.functions.weighted_hessian(x, weights)) is not None:
            return hessian

        def gradient(point: Array) -> Array:
            ctx.tick(0)
            return weights @ self.jacobian(point)

        step = 1e-3 if self.functions.differenced else 1e-5
        hessian = self.domain.differences(gradient, x, gradient(x), step * np.maximum(np.abs(x), 0.1))
        return (hessian + hessian.T) / 2

    def shortfall(self, values: Array) -> Array:
        """(h, max(g, 0)), which is 0 where x is feasible."""
        return np.where(self.inequality, np.maximum(values[..., 1:], 0.0), values[..., 1:])

    def infeasibility(self, values: Array) -> float:
        """The largest shortfall, in the functions' units."""
        return float(np.abs(self.shortfall(values) / self.units[1:]).max(initial=0.0))

    def scales(self, rescale: bool = True) -> Array:
        """Powers of ten that bring functions in unusual units to vary by about 1 near the start."""
        variation = self.slopes * self.reach
        unusual = rescale & ((variation > _ORDINARY) | (variation < 1 / _ORDINARY))
        return np.where(unusual, 10.0 ** -np.round(np.log10(variation)), 1.0)

    def size(self, objective: float) -> float:
        """What an error in the objective is relative to."""
        return max(abs(objective), float(self.units[0]))

    def escaped(self, x: Array, objective: float) -> bool:
        """Whether f is beyond any plausible minimum, at a point that is as good as infinitely far."""
        return objective < self.floor and (np.abs(x).max() >= FAR or objective < 1e80 * self.floor)

    def _holds(self, x: Array, values: Array) -> bool:
        """Whether x is feasible as far as rounding can tell."""
        rounding = 1e-13 * np.nan_to_num(np.abs(self.jacobian(x)[1:])) @ np.abs(x) + 1e-9 * self.units[1:]
        return bool((np.abs(self.shortfall(values)) <= rounding).all())

    def falls_without_bound(self, x: Array) -> bool:
        """Whether x is feasible and has escaped, and f is lower still far beyond it, the way that it came.

        If that way leaves the feasible set, which may be curved, x must itself be as good as infinitely far.
        """
        values = self.values(x)
        if not (self.escaped(x, values[0]) and self._holds(x, values)):
            return False
        move, longest = x - self.x0, float(np.abs(x - self.x0).max())
        for ray in (move, np.where(np.abs(move) == longest, move, 0.0)):
            beyond = self.domain.nearest(x + max(1e8, 2 * FAR / longest) * ray)
            if not self._holds(beyond, there := self.values(beyond)):
                if np.abs(x).max() >= FAR:
                    return True
            elif np.abs(beyond).max() >= FAR and not there[0] >= values[0]:
                return True
        return False


def _typical_slopes(probes: Array, values: Array) -> Array:
    """By function: the median slope between probes if that is above 1, or else the steepest, up to 1."""
    with np.errstate(all="ignore"):
        slopes = np.abs(np.diff(values, axis=0)) / np.abs(np.diff(probes, axis=0)).max(axis=1, keepdims=True)
    slopes[~np.isfinite(slopes)] = 0.0
    typical = np.maximum(np.median(slopes, axis=0), np.minimum(slopes.max(axis=0), 1.0))
    return np.where(typical > 0, typical, 1.0).clip(1e-50, 1e50)
