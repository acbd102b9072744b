"""A user's own f and g, as callables or a formula. They see x in the user's shape, and each call counts as work."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from solvers.core.callables import as_array, attempt
from solvers.core.context import Context, Work
from solvers.core.data import Array
from solvers.core.oracles import Proximable, Smooth, Step
from solvers.core.params import SpecError
from solvers.numerics.differences import fourth_order_gradient, least_sizes


class _Given:
    def __init__(self, shape: tuple[int, ...], work: Work) -> None:
        self.shape, self.work = shape, work

    def ask(self, name: str, call: Callable[[Array], Any], x: Array, *, number: bool = False) -> Any:
        self.work.count += 1
        result = as_array(call(x.reshape(self.shape).copy()))
        fits = result.size == 1 if number or x.size == 1 else result.shape == self.shape
        if result.dtype.kind not in "fiu" or not fits:
            wanted = "one real number" if number else f"real numbers of x's shape {self.shape}"
            raise SpecError(name, f"must return {wanted}, not {result.dtype} of shape {result.shape}")
        return float(result.item()) if number else result.astype(np.float64).ravel()


class GivenSmooth(_Given, Smooth):
    """Outside its domain, or on overflow, it is NaN. Without a gradient it has one of fourth-order differences."""

    def __init__(
        self,
        shape: tuple[int, ...],
        work: Work,
        value: Callable[[Array], Any],
        gradient: Callable[[Array], Any] | None = None,
        hessian: Callable[[Array], Array] | None = None,
        lipschitz: float | None = None,
    ) -> None:
        super().__init__(shape, work)
        self._value, self._gradient, self._hessian, self._lipschitz = value, gradient, hessian, lipschitz

    def start_at(self, x0: Array) -> None:
        """At the start nothing is excused, so whatever the callables raise reaches the user."""
        with np.errstate(all="ignore"):
            value = self.ask("objective", self._value, x0, number=True)
            if not self._gradient:
                self.sizes = least_sizes(self.value, x0)
            gradient = self.ask("gradient", self._gradient, x0) if self._gradient else self.gradient(x0)
        if not (math.isfinite(value) and np.isfinite(gradient).all()):
            raise SpecError(
                "x0", "the objective or its gradient is not finite at the start; give an x0 where they are"
            )

    def mismatch(self, x: Array) -> str | None:
        """A warning if two central differences along one direction agree with each other, but not with the gradient."""
        d = np.random.default_rng(0).standard_normal(x.size) * np.where(x == 0, 1.0, np.abs(x))
        gradient, ends = self.gradient(x), [[self.value(x + t * d) for t in (-h, h)] for h in (1e-4, 1e-5)]
        coarse, fine = np.diff(ends).ravel() / (2e-4, 2e-5)
        noise = 100 * abs(coarse - fine) + 1e-9 * np.abs(ends).max()
        if fine and abs(fine - gradient @ d) > 1e-2 * np.linalg.norm(gradient * d) + noise:
            return "`gradient` disagrees with differences of the objective at the start, so the result may be wrong"
        return None

    def value(self, x: Array) -> float:
        return float(self.ask("objective", lambda v: attempt(self._value, v), x, number=True))

    def gradient(self, x: Array) -> Array:
        if (given := self._gradient) is not None:
            return self.ask("gradient", lambda v: attempt(given, v, self.shape), x)
        slopes = fourth_order_gradient(self.value, x, self.sizes)
        if np.isfinite(slopes).all():
            return slopes
        return fourth_order_gradient(
            self.value, x, np.where(x == 0, self.sizes, 0.0)
        )  # steps that keep each sign

    def hessian(self, x: Array) -> Array | None:
        if self._hessian is None:
            return None
        self.work.count += x.size
        return self._hessian(x)

    def lipschitz(self, ctx: Context, scales: Array | None = None) -> float | None:
        return self._lipschitz and self._lipschitz * (1.0 if scales is None else float(scales.max()) ** 2)


class GivenProximable(_Given, Proximable):
    def __init__(
        self,
        shape: tuple[int, ...],
        work: Work,
        value: Callable[[Array], Any],
        prox: Callable[[Array, float], Any],
    ) -> None:
        super().__init__(shape, work)
        self._value, self._prox = value, prox

    def value(self, x: Array) -> float:
        """An indicator may refuse its own projection by a rounding error. It counts as 0 there."""
        value = float(self.ask("g", self._value, x, number=True))
        if value == math.inf and np.abs(self.prox(x, 1e-30) - x).max() <= 1e-12 * np.abs(x).max():
            return 0.0
        return value

    def mismatch(self, x: Array) -> str | None:
        """A warning if, at a point near x, the prox for another step does better at this step's own problem."""
        v = x + 3 * np.random.default_rng(0).standard_normal(x.size)
        points = [self.prox(v, step) for step in (1.0, 0.6, 1.6)]
        terms = np.array([[self.value(p), (p - v) @ (p - v) / 2] for p in points])
        if terms[0].sum() > terms[1:].sum(axis=1).min() + 1e-3 * np.abs(terms[0]).sum():
            return "`prox` does not minimize g(x) + ‖x − v‖²/(2·step), so the result may be wrong"
        return None

    def prox(self, v: Array, step: Step) -> Array:
        if not np.isfinite(v).all():  # a trial step has overflowed, which is not the user's fault
            return np.full_like(v, math.nan)
        return self.ask("prox", lambda point: self._prox(point, float(step)), v)
