"""Standard smooth test functions of any dimension.

Rosenbrock and Dixon–Price, and their starts, are as in §6.2 of Khanh, Mordukhovich and Tran, "Inexact reduced
gradient methods in nonconvex optimization". A function of two or four variables is summed over blocks.
Every gradient also takes complex points, which gives its derivative, the Hessian, to rounding error.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from solvers.core.data import Array
from solvers.core.jit import exact_kernel, kernel
from solvers.functions.objective import Function

FunctionName = Literal[
    "rosenbrock",
    "dixon_price",
    "beale",
    "broyden_tridiagonal",
    "griewank",
    "himmelblau",
    "powell",
    "qing",
    "rastrigin",
    "sphere",
    "styblinski_tang",
    "sum_squares",
    "trid",
    "trigonometric",
    "wood",
    "zakharov",
]


@dataclass(frozen=True)
class Standard:
    function: Function
    start: Callable[[int], Array]
    block: int = 1
    """n is a multiple of this."""
    least: int = 1
    """The smallest n."""
    lipschitz: Callable[[int], float | None] = lambda n: None
    """A Lipschitz constant of the gradient on all of ℝⁿ."""


@kernel
def _rosenbrock_along(x: Array, d: Array, t: float) -> float:
    total = 0.0
    for i in range(x.size - 1):
        here, after = x[i] + t * d[i], x[i + 1] + t * d[i + 1]
        total += 100 * (after - here * here) ** 2 + (here - 1) ** 2
    return total


@exact_kernel
def _rosenbrock_gradient(x: Array) -> Array:
    g = np.zeros_like(x)
    for i in range(x.size - 1):
        g[i] = -400 * x[i] * (x[i + 1] - x[i] * x[i]) + 2 * (x[i] - 1)
    for i in range(x.size - 1):
        g[i + 1] += 200 * (x[i + 1] - x[i] * x[i])
    return g


@kernel
def _dixon_price_along(x: Array, d: Array, t: float) -> float:
    total = (x[0] + t * d[0] - 1) ** 2
    for i in range(x.size - 1):
        here, after = x[i] + t * d[i], x[i + 1] + t * d[i + 1]
        total += (i + 2) * (2 * after * after - here) ** 2
    return total


@exact_kernel
def _dixon_price_gradient(x: Array) -> Array:
    g = np.zeros_like(x)
    g[0] = 2 * (x[0] - 1)
    for i in range(x.size - 1):
        term = (i + 2) * (2 * x[i + 1] * x[i + 1] - x[i])
        g[i] -= 2 * term
        g[i + 1] = 8 * x[i + 1] * term
    return g


def _index(x: Array) -> Array:
    return np.arange(1.0, x.size + 1)


def _before(x: Array) -> Array:
    return np.append(0.0, x[:-1])


def _after(x: Array) -> Array:
    return np.append(x[1:], 0.0)


def _blocks(x: Array, size: int) -> Array:
    return x.reshape(-1, size).T


def _interleave(*parts: Array) -> Array:
    return np.stack(parts, axis=1).ravel()


def _beale_terms(x: Array) -> tuple[Array, Array, Array]:
    a, b = _blocks(x, 2)
    return 1.5 - a * (1 - b), 2.25 - a * (1 - b**2), 2.625 - a * (1 - b**3)


def _beale_gradient(x: Array) -> Array:
    (a, b), (p, q, r) = _blocks(x, 2), _beale_terms(x)
    return 2 * _interleave(p * (b - 1) + q * (b**2 - 1) + r * (b**3 - 1), a * (p + 2 * b * q + 3 * b**2 * r))


def _broyden_terms(x: Array) -> Array:
    return (3 - 2 * x) * x - _before(x) - 2 * _after(x) + 1


def _broyden_gradient(x: Array) -> Array:
    r = _broyden_terms(x)
    return 2 * ((3 - 4 * x) * r - _after(r) - 2 * _before(r))


def _griewank(x: Array) -> float:
    return float(x @ x / 4000 + (1 - np.cos(x / np.sqrt(_index(x))).prod()))


def _griewank_gradient(x: Array) -> Array:
    roots = np.sqrt(_index(x))
    cosines = np.cos(x / roots)  # of a float, never 0
    return x / 2000 + np.sin(x / roots) / roots * (cosines.prod() / cosines)


def _himmelblau_terms(x: Array) -> tuple[Array, Array]:
    a, b = _blocks(x, 2)
    return a**2 + b - 11, a + b**2 - 7


def _himmelblau_gradient(x: Array) -> Array:
    (a, b), (p, q) = _blocks(x, 2), _himmelblau_terms(x)
    return _interleave(4 * a * p + 2 * q, 2 * p + 4 * b * q)


def _powell(x: Array) -> float:
    a, b, c, d = _blocks(x, 4)
    return float(np.sum((a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4))


def _powell_gradient(x: Array) -> Array:
    a, b, c, d = _blocks(x, 4)
    p, q, r, s = 2 * (a + 10 * b), 10 * (c - d), 4 * (b - 2 * c) ** 3, 40 * (a - d) ** 3
    return _interleave(p + s, 10 * p + r, q - 2 * r, -q - s)


def _trigonometric_terms(x: Array) -> Array:
    versine = 2 * np.sin(x / 2) ** 2  # 1 − cos x, without cancellation
    return versine.sum() + _index(x) * versine - np.sin(x)


def _trigonometric_gradient(x: Array) -> Array:
    r = _trigonometric_terms(x)
    return 2 * (r.sum() * np.sin(x) + r * (_index(x) * np.sin(x) - np.cos(x)))


def _wood(x: Array) -> float:
    a, b, c, d = _blocks(x, 4)
    valleys = 100 * (b - a**2) ** 2 + (1 - a) ** 2 + 90 * (d - c**2) ** 2 + (1 - c) ** 2
    return float(np.sum(valleys + 10 * (b + d - 2) ** 2 + (b - d) ** 2 / 10))


def _wood_gradient(x: Array) -> Array:
    a, b, c, d = _blocks(x, 4)
    p, q, r, s = 200 * (b - a**2), 180 * (d - c**2), 20 * (b + d - 2), (b - d) / 5
    return _interleave(2 * (a - 1 - a * p), p + r + s, 2 * (c - 1 - c * q), q + r - s)


def _zakharov(x: Array) -> float:
    s = _index(x) @ x / 2
    return float(x @ x + s**2 + s**4)


def _zakharov_gradient(x: Array) -> Array:
    s = _index(x) @ x / 2
    return 2 * x + (s + 2 * s**3) * _index(x)


def _analytic(
    value: Callable[[Array], float], gradient: Callable[[Array], Array], bandwidth: int | None = None
) -> Function:
    return Function(value, gradient, analytic=True, bandwidth=bandwidth)


def _compiled(along: Callable[[Array, Array, float], float], gradient: Callable[[Array], Array]) -> Function:
    return Function(lambda x: along(x, x, 0.0), gradient, along=along, analytic=True, bandwidth=1)


def _squares(terms: Callable[[Array], ArrayLike]) -> Callable[[Array], float]:
    return lambda x: float(np.square(terms(x)).sum())


def _repeat(*pattern: float) -> Callable[[int], Array]:
    return lambda n: np.resize(np.array(pattern, dtype=np.float64), n)


STANDARD: dict[str, Standard] = {
    "rosenbrock": Standard(_compiled(_rosenbrock_along, _rosenbrock_gradient), _repeat(0), least=2),
    "dixon_price": Standard(_compiled(_dixon_price_along, _dixon_price_gradient), _repeat(1)),
    "beale": Standard(_analytic(_squares(_beale_terms), _beale_gradient, 1), _repeat(1), block=2),
    "broyden_tridiagonal": Standard(_analytic(_squares(_broyden_terms), _broyden_gradient, 2), _repeat(-1)),
    # The product of cosines has a Hessian of norm at most 1, in the variables xᵢ/√i.
    "griewank": Standard(_analytic(_griewank, _griewank_gradient), _repeat(10), lipschitz=lambda n: 1.0005),
    "himmelblau": Standard(
        _analytic(_squares(_himmelblau_terms), _himmelblau_gradient, 1), _repeat(1), block=2
    ),
    "powell": Standard(_analytic(_powell, _powell_gradient, 3), _repeat(3, -1, 0, 1), block=4),
    "qing": Standard(
        _analytic(_squares(lambda x: x * x - _index(x)), lambda x: 4 * x * (x * x - _index(x)), 0),
        _repeat(0.5),
    ),
    "rastrigin": Standard(
        _analytic(
            lambda x: float(x @ x + 20 * np.square(np.sin(np.pi * x)).sum()),
            lambda x: 2 * x + 20 * np.pi * np.sin(2 * np.pi * x),
            0,
        ),
        _repeat(0.4, -0.3),
        lipschitz=lambda n: 2 + 40 * math.pi**2,
    ),
    "sphere": Standard(
        _analytic(lambda x: float(x @ x), lambda x: 2 * x, 0), _repeat(1), lipschitz=lambda n: 2.0
    ),
    "styblinski_tang": Standard(
        _analytic(
            lambda x: float(np.sum(x**4 - 16 * x**2 + 5 * x) / 2), lambda x: 2 * x**3 - 16 * x + 2.5, 0
        ),
        _repeat(0),
    ),
    "sum_squares": Standard(
        _analytic(lambda x: float(_index(x) @ x**2), lambda x: 2 * _index(x) * x, 0),
        _repeat(1),
        lipschitz=lambda n: 2.0 * n,
    ),
    "trid": Standard(
        _analytic(
            lambda x: float(np.square(np.diff(x, prepend=0.0, append=0.0)).sum() / 2 + np.sum(1 - 2 * x)),
            lambda x: 2 * (x - 1) - _before(x) - _after(x),
            1,
        ),
        _repeat(0),
        lipschitz=lambda n: 4.0,
    ),
    "trigonometric": Standard(
        _analytic(_squares(_trigonometric_terms), _trigonometric_gradient), lambda n: np.full(n, 1 / n)
    ),
    "wood": Standard(_analytic(_wood, _wood_gradient, 3), _repeat(-3, -1), block=4),
    "zakharov": Standard(_analytic(_zakharov, _zakharov_gradient), lambda n: np.full(n, 1 / n)),
}
