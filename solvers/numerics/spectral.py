"""The proximal gradient method with Barzilai and Borwein's steps, as in Wright, Nowak and Figueiredo's SpaRSA."""

from collections import deque
from collections.abc import Callable

import numpy as np

from solvers.core.context import Context
from solvers.core.data import Array
from solvers.core.oracles import Smooth
from solvers.core.state import Stateful
from solvers.core.stop import Halt, StopReason
from solvers.numerics.accelerated import Prox, lands_on_edge

_MEMORY = 10  # a step need only lead below the highest of so many values
_ROUNDING = 1e-13


class Spectral(Stateful):
    """On f + g, with the step `metric`/L, where L is f's curvature along the last step."""

    saved = ("x", "image", "slope", "gradient", "lipschitz", "values")

    def __init__(
        self, f: Smooth, ctx: Context, x: Array, lipschitz: float, metric: Array | float = 1.0
    ) -> None:
        self.ctx, self.lipschitz, self.least, self.metric = ctx, lipschitz, 1e-12 * lipschitz, metric
        self.h, self.A = f.factors()
        self.x, self.image = x, x if self.A is None else self.A.matvec(x)
        self.values: deque[float] = deque(maxlen=_MEMORY)
        self.refresh()

    def refresh(self) -> None:
        """Take note that f has changed."""
        self.slope = self.h.gradient(self.image)
        self.gradient = self.slope if self.A is None else self.A.rmatvec(self.slope)

    def forget(self) -> None:
        self.values.clear()

    def advance(self, prox: Prox, g: Callable[[Array], float]) -> None:
        if not self.values:
            self.values.append(self.h.value(self.image) + g(self.x))
        highest = max(self.values)
        while True:
            step = self.metric / self.lipschitz
            x = prox(self.x, self.x - step * self.gradient, step)
            image, move = x if self.A is None else self.A.matvec(x), x - self.x
            terms, squares = (self.h.value(image), g(x)), float(move @ (move / self.metric))
            rounding = _ROUNDING * (abs(terms[0]) + abs(terms[1]))
            falls = sum(terms) <= highest - 1e-4 * self.lipschitz * squares + rounding < np.inf
            if not squares or (falls and not lands_on_edge(self.h, self.image, image)):
                break
            self.ctx.tick(0)
            self.lipschitz *= 3
            if self.lipschitz > 1e300:
                raise Halt(StopReason.DIVERGED)
        slope, stride = self.slope, image - self.image
        self.x, self.image = x, image
        self.values.append(sum(terms))
        self.refresh()
        if squares:
            curvature = float((self.slope - slope) @ stride) / squares
            self.lipschitz = max(curvature if curvature > 0 else self.lipschitz / 10, self.least)
