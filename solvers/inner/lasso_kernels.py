"""Compiled passes over a dense A for `solvers.inner.lasso`. `columns` is Aᵀ.

Both kernels update u, Aᵀu, `move` = p − x and `Amove` = A·move in place, and return a new p and A·p, ‖∇ψ‖
and ‖x − p‖/√λ.
"""

import math

import numpy as np

from solvers.data import Array
from solvers.kernels import exact_kernel, kernel
from solvers.problems.lasso_screening import dot


@exact_kernel
def _move(x: float, step: float, slope: float, gamma: float) -> float:
    """p − x for one coordinate, written so that it repeats exactly while the slope and p's sign do."""
    down, up = -step * (slope + gamma), -step * (slope - gamma)
    return min(max(-x, down), up)


@kernel
def _add(target: Array, factor: float, column: Array) -> None:
    for i in range(target.size):
        target[i] += factor * column[i]


@kernel
def _norms(b: Array, u: Array, Ap: Array, move: Array, steps: Array) -> tuple[float, float]:
    gradient = residual = 0.0
    for i in range(b.size):
        gradient += (u[i] + b[i] - Ap[i]) ** 2
    for j in range(move.size):
        residual += move[j] ** 2 / steps[j]
    return math.sqrt(gradient), math.sqrt(residual)


@kernel
def descend(
    columns: Array,
    b: Array,
    gamma: float,
    steps: Array,
    x: Array,
    Ax: Array,
    Ap_before: Array,
    u: Array,
    Atu: Array,
    move: Array,
    Amove: Array,
    rate: float,
    goal: float,
    most: int,
) -> tuple[Array, Array, int, float, float]:
    """Up to `most` gradient steps on ψ; with 0 it only evaluates. Each reads A once, for Aᵀu and A·p together."""
    p, Ap = np.empty(x.size), Ap_before.copy()
    taken = 0
    while True:
        if most:
            taken += 1
            for i in range(u.size):
                u[i] -= rate * (u[i] + b[i] - Ap[i])
        for i in range(u.size):
            Amove[i] = 0.0
        for j in range(x.size):
            Atu[j] = dot(columns[j], u)
            move[j] = _move(x[j], steps[j], Atu[j], gamma)
            p[j] = x[j] + move[j]
            if move[j] != 0:
                _add(Amove, move[j], columns[j])
        for i in range(u.size):
            Ap[i] = Ax[i] + Amove[i]
        gradient, residual = _norms(b, u, Ap, move, steps)
        if taken >= most or not gradient > goal:
            return p, Ap, taken, gradient, residual


@kernel
def shift(
    columns: Array,
    b: Array,
    gamma: float,
    steps: Array,
    x: Array,
    Ax: Array,
    u: Array,
    Atu: Array,
    move: Array,
    Amove: Array,
) -> tuple[Array, Array, float, float]:
    """Evaluate at the same u after x has moved to p. Only columns that enter or leave the support are read."""
    p, Ap = np.empty(x.size), np.empty(u.size)
    for j in range(x.size):
        again = _move(x[j], steps[j], Atu[j], gamma)
        if again != move[j]:
            _add(Amove, again - move[j], columns[j])
            move[j] = again
        p[j] = x[j] + again
    for i in range(u.size):
        Ap[i] = Ax[i] + Amove[i]
    gradient, residual = _norms(b, u, Ap, move, steps)
    return p, Ap, gradient, residual
