"""Derivatives from values."""

import math
from collections.abc import Callable
from contextlib import nullcontext, suppress

import numpy as np

from solvers.core.context import Context
from solvers.core.data import Array
from solvers.core.domain import Domain

_STEP = 3e-4
_SEEN = 1e-10  # a relative change of f that leaves six digits to a quotient
_PARABOLIC = 1e-4
_TRIES = 6


def on_axes(value: Callable[[Array], float], x: Array, places: Array, ctx: Context | None = None) -> Array:
    """f at x with its i-th entry replaced by that of `places`, for each i, within a run's deadline."""
    point, values = x.copy(), np.empty_like(x)
    for i in range(x.size):
        if ctx:
            ctx.tick(0)
        point[i] = places[i]
        values[i] = value(point)
        point[i] = x[i]
    return values


def fourth_order_gradient(value: Callable[[Array], float], x: Array, sizes: Array) -> Array:
    """Two centred quotients, extrapolated. The steps are a fixed share of the variables' `sizes`."""

    def slopes(steps: Array) -> Array:
        lows, highs = x - steps, x + steps
        return (on_axes(value, x, highs) - on_axes(value, x, lows)) / (highs - lows)

    steps = 2.0 ** np.floor(np.log2(_STEP * sizes))
    return (4 * slopes(steps) - slopes(2 * steps)) / 3


class Sizes:
    """The variables' sizes, for difference steps: |x| and at least 0.1, unless f shows other units at the start."""

    def __init__(self, value: Callable[[Array], float], x0: Array, domain: Domain | None = None) -> None:
        self.x0, self.least, self._near = x0, np.full(x0.size, 0.1), np.full(x0.size, math.inf)
        above, below = (domain.high - x0, x0 - domain.low) if domain else (self._near, self._near)
        here, rooms = value(x0), np.maximum(above, below)
        ways = np.where((above > below) | (above == below) & (x0 >= 0), 1.0, -1.0)
        for j in np.flatnonzero(rooms > 0):

            def moved(step: float, j: np.intp = j) -> float:
                point = x0.copy()
                point[j] += ways[j] * step
                far = step > 1e-2 * max(abs(x0[j]), 1.0)
                with suppress(Exception) if far else nullcontext():  # f need not be defined there
                    return value(point) if step <= rooms[j] else math.nan
                return math.nan

            if 0 < abs(x0[j]) < 0.01 and abs(moved(abs(x0[j]) / 2) - here) > 1e-3 * abs(here):
                self.least[j] = 10 * abs(x0[j])
            self.least[j] = min(self.least[j], 20 * rooms[j])
            usual = max(abs(x0[j]), self.least[j])
            if (size := _fitting_size(moved, here, usual)) < usual:
                self._near[j] = size
            elif size > usual:
                self.least[j] = size

    def at(self, x: Array) -> Array:
        return np.minimum(np.maximum(np.abs(x), self.least), self._near + np.abs(x - self.x0))


def _fitting_size(moved: Callable[[float], float], here: float, usual: float) -> float:
    """One over whose step f changes by more than its rounding, and as a parabola does; or else the usual one."""
    size, factor = usual, 0.0
    for _ in range(_TRIES):
        values = [here, *(moved(k * _STEP * size) for k in (1, 2, 3))]
        first, second, third = (abs(float(np.diff(values, order)[0])) for order in (1, 2, 3))
        seen = not first + second <= _SEEN * abs(here)
        sudden = size > usual and first + second > 1e7 * _SEEN * abs(here)  # f was flat, and not merely slow
        if seen and not sudden and third <= _PARABOLIC * (first + second) < math.inf:
            return size
        if factor == (1e3 if seen else 1e-2) or not (seen or here):
            break
        factor = 1e-2 if seen else 1e3
        size *= factor
    return usual
