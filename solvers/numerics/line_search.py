"""Line searches on a smooth function: Armijo's backtracking, and Wolfe's conditions on a line or a projected path.

Near a minimizer, changes of f drown in its rounding long before the gradient does. There the searches judge a step
by its gradient, as Hager and Zhang's approximate Wolfe conditions do.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from solvers.core.context import Context
from solvers.core.data import Array
from solvers.core.oracles import Smooth
from solvers.core.state import Stateful
from solvers.core.stop import Halt, StopReason

Mask = NDArray[np.bool_]

VALUE_ROUNDING = 1e-14
ARMIJO = 1e-4
_CURVATURE, _GROWTH = 0.9, 4.0
_TRIALS_A_LOOK = 16  # between two looks at the clock, and at whether the step still moves x
_EDGE = 1e-30  # x is at the edge of f's domain if NaN is this near, relative to the start
_WOLFE_TRIALS, _PROJECTED_TRIALS = 200, 50


class Differentiable(Protocol):
    def value(self, x: Array) -> float: ...

    def gradient(self, x: Array) -> Array: ...


class Point(NamedTuple):
    x: Array
    value: float
    gradient: Array


def _failure(value: float) -> Halt:
    return Halt(StopReason.STALLED if math.isfinite(value) else StopReason.DIVERGED)


def parabola_share(slope: float, change: float) -> float:
    """By what to shorten a step that changed f so, against this predicted change: a parabola's minimizer."""
    bend = change - slope
    return min(max(-slope / (2 * bend), 0.1), 0.5) if bend > 0 else 0.5


@dataclass
class Backtracking(Stateful):
    """The largest t among first·γ^j with f(x + td) ≤ f(x) − βt·slope. It keeps f at the point that it accepts."""

    f: Smooth
    ctx: Context
    start: Array
    beta: float
    gamma: float
    first: float

    saved = ("value",)

    def __post_init__(self) -> None:
        self.value = self.f.value(self.start)

    def size(self, k: int, x: Array, d: Array, slope: float, gradient: Array | None) -> float:
        """`slope` is at most −⟨∇f(x), d⟩. Without the exact `gradient`, the rounding of f ends the run."""
        before, gain, gamma = self.value, self.beta * slope, self.gamma
        along, noise = self.f.along, VALUE_ROUNDING * abs(before)
        t, highest = self.first, 0.0
        while True:
            for _ in range(_TRIALS_A_LOOK):
                value = along(x, d, t)
                change = value - before
                if change <= noise and -noise <= change and t * gain <= noise:
                    if gradient is None or np.array_equal(x + t * d, x):
                        raise _failure(highest)
                    change = t / 2 * float((gradient + self.f.gradient(x + t * d)) @ d)
                if change <= -t * gain:
                    self.value = value
                    return t
                highest = value
                t *= gamma
            self.ctx.tick(0)
            cornered = math.isnan(value) and t * np.abs(d).max() < _EDGE * np.abs(self.start).max()
            if cornered or np.array_equal(x + t * d, x):
                raise _failure(highest)


def wolfe(f: Smooth, ctx: Context, start: Point, d: Array, t: float) -> tuple[Point, float]:
    """A step that meets the weak Wolfe conditions; failing that, the longest that lowered f enough."""
    slope, noise = float(start.gradient @ d), 100 * VALUE_ROUNDING * abs(start.value)
    best, low, high, last = None, 0.0, math.inf, start.value
    for _ in range(_WOLFE_TRIALS):
        x = start.x + t * d
        if high < math.inf and (np.array_equal(x, start.x) or high - low < 1e-3 * high):
            break
        ctx.tick()
        last = f.value(x)
        if last < f.floor <= start.value:
            return Point(x, last, f.gradient(x)), t
        change, lowered = last - start.value, False
        if change <= max(ARMIJO * t * slope, noise):
            gradient = f.gradient(x)
            there = float(gradient @ d)
            if not math.isfinite(there):
                last = math.nan
            elif abs(change) <= noise:
                lowered = (slope + there) / 2 <= ARMIJO * slope
            else:
                lowered = change <= ARMIJO * t * slope
        if lowered:
            best, low = Point(x, last, gradient), t
            if there >= _CURVATURE * slope:
                break
            t = _GROWTH * t if high == math.inf else (low + high) / 2
        else:
            high, t = t, (low + t) / 2 if low else t * parabola_share(t * slope, change)
    if best is None:
        raise _failure(last)
    return best, low


class Box(NamedTuple):
    low: Array | float = -math.inf
    high: Array | float = math.inf

    def holds(self, x: Array, pull: Array) -> Mask:
        """The variables that a bound keeps from following a pull."""
        return (x <= self.low) & (pull <= 0) | (x >= self.high) & (pull >= 0)

    def point(self, phi: Differentiable, x: Array, value: float) -> Point:
        """Its gradient is without the entries that push against a bound: the shortest subgradient."""
        gradient = phi.gradient(x)
        return Point(x, value, np.where(self.holds(x, -gradient), 0.0, gradient))


def projected_wolfe(phi: Differentiable, ctx: Context, box: Box, here: Point, d: Array) -> Point | None:
    """Wolfe's conditions by bisection, which carries a step across a kink or onto a bound."""
    slope, size = here.gradient @ d, max(np.abs(here.x).max(), 1.0)
    t, short, long, best = min(1.0, 10 * size / np.abs(d).max()), 0.0, math.inf, None
    for _ in range(_PROJECTED_TRIALS):
        ctx.tick(0)
        x = np.clip(here.x + t * d, box.low, box.high)
        move, value = x - here.x, phi.value(x)
        if not move.any():
            break
        falls = value <= here.value + ARMIJO * min(here.gradient @ move, 0.0)
        trial = box.point(phi, x, value) if falls or np.abs(move).max() <= 1e-6 * size else None
        if trial is None or not math.isfinite(value + trial.gradient @ trial.gradient):
            long = t
        elif not falls:  # rounding may hide the fall of so short a step, but not that of the gradient
            if trial.gradient @ trial.gradient < 0.25 * (here.gradient @ here.gradient) and t == 1:
                return trial
            long = t
        elif trial.gradient @ np.where(box.holds(x, d), 0.0, d) >= _CURVATURE * slope:
            return trial
        else:
            short, best = t, trial
        t = _GROWTH * t if long == math.inf else (short + long) / 2
    return best
