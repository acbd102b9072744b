"""`auto` for deblurring: ADMM on ½‖Ax − b‖² + g(z) with z = Kx, whose linear system the cosine transform solves."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from solvers.core.context import Context
from solvers.core.data import Array
from solvers.core.problem import Iterate
from solvers.families.deblur.problem import Deblur, Scene, VariationDeblur, dctn, idctn
from solvers.functions.image_variation import differences, divergence, lengths
from solvers.methods.auto import route
from solvers.numerics.portfolio import interleave

_RELAXATION = 1.8
_STEPS = 10  # between two iterates


class _Penalty(NamedTuple):
    """γ times a norm of Kx."""

    gamma: float
    K: Callable[[Array], Array]
    transpose: Callable[[Array], Array]
    squares: Array | float
    """The eigenvalues of KᵀK."""
    project: Callable[[Array, float], Array]
    """On the dual norm's ball of a radius."""


@route(Deblur)
def sparse(problem: Deblur, ctx: Context) -> Iterator[Iterate]:
    penalty = _Penalty(
        problem.gamma, problem.from_image, problem.to_image, 1.0, lambda v, r: np.clip(v, -r, r)
    )
    points = _admm(problem.scene, penalty, problem.to_image(problem.start().x), ctx)
    return interleave(problem, ctx, ((Iterate(z) for _, z, _ in points), 0))


@route(VariationDeblur)
def total_variation(problem: VariationDeblur, ctx: Context) -> Iterator[Iterate]:
    def project(field: Array, radius: float) -> Array:
        return field * (radius / np.maximum(lengths(field), radius))

    penalty = _Penalty(
        problem.gamma, differences, lambda field: -divergence(field), problem.roughness, project
    )
    points = _admm(problem.scene, penalty, problem.start().x.reshape(problem.scene.shape), ctx)
    return interleave(problem, ctx, ((Iterate(x.ravel(), q.ravel()) for x, _, q in points), 0))


def _admm(scene: Scene, g: _Penalty, x: Array, ctx: Context) -> Iterator[tuple[Array, Array, Array]]:
    """x, z and the multiplier ρu of z = Kx."""
    Atb, z = scene.gains * dctn(scene.blurred, norm="ortho"), g.K(x)
    u, rho = np.zeros_like(z), min(10 * g.gamma / (np.abs(z).mean() or 1.0), 1.0)
    anchor, steps, due = (z, u), 0, 0.0
    while True:
        diagonal = scene.gains**2 + rho * g.squares
        fixed, gain = Atb / diagonal, rho / diagonal
        for _ in range(_STEPS):
            ctx.work.count += 2  # a transform costs about as much as a blur
            ctx.tick()
            x = idctn(fixed + gain * dctn(g.transpose(z - u), norm="ortho"), norm="ortho")
            moved = u + z + _RELAXATION * (g.K(x) - z)
            u = g.project(moved, g.gamma / rho)
            z = moved - u
        steps += _STEPS
        yield x, z, rho * u
        if steps >= due:
            # ρ follows the ratio of the multiplier's moves to z's, ever more rarely so that it settles.
            primal, dual = np.linalg.norm(z - anchor[0]), np.linalg.norm(u - anchor[1])
            change = (
                math.sqrt(np.clip(dual / primal, 1e-2, 1e2)) if primal and dual else 10.0 if dual else 1.0
            )
            change = max(change, 1e-10 / rho)
            u, rho = u / change, rho * change
            anchor, due = (z, u), 1.3 * steps
