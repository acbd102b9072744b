"""The Karush–Kuhn–Tucker conditions of a nonlinear program, with each variable and constraint in its own units."""

import math

import numpy as np

from solvers.core.data import Array
from solvers.core.jit import deferred
from solvers.core.program import NonlinearProgram

nnls = deferred("scipy.optimize", "nnls")

_MANY_BOUNDS = 200
_NEARLY = 1e-3  # the error from which trial moves are worth their cost
_GAIN = 1e-2  # what a relative gain in the objective counts as
_TERMS = 1e-7  # the share of a constraint's terms that counts as 1, so that 1e-6 of it is their rounding


def _slope_units(program: NonlinearProgram, x: Array, objective: float, gradient: Array) -> Array:
    """f's slope at x; at least its typical one, as far as that is under 1, or under |f| for each unit of x."""
    extent = np.maximum(np.abs(x), np.abs(program.x0))
    relative = abs(objective) / np.where(extent > 0, extent, 1.0)
    least = np.minimum(program.variable_slopes, np.maximum(min(program.slopes[0], 1.0), relative))
    if program.functions.differenced:  # of which the differences' rounding is a millionth
        least = np.maximum(least, 1e-4 * abs(objective) / np.maximum(extent, program.functions.spans()))
    return np.maximum(np.abs(gradient), least)


def _constraint_units(program: NonlinearProgram, terms: Array) -> Array:
    """The program's, or less for a constraint whose terms are small both here and at the start.

    The program's probes are 1 apart, which overstates a function of variables that are far smaller than that.
    """
    units, first = program.units[1:], program.first_terms[1:]
    own = np.where(first > 0, 10 * np.fmax(first, terms), units)
    return np.fmax(np.clip(own, 1e-6 * units, units), _TERMS * terms)


def _gain(
    program: NonlinearProgram, x: Array, multipliers: Array, values: Array, jacobian: Array, negligible: float
) -> float:
    """The most by which a long move of one variable lowers the Lagrangian, by a parabola through a trial of it.

    A slope can be small beside what it was at the start, or beside a multiplier's pull, and yet go on for long.
    """
    weights, domain = np.concatenate([[1.0], multipliers]), program.domain
    gradient, terms = weights @ jacobian, np.abs(weights) @ np.abs(jacobian)
    reach = np.maximum(np.abs(x), program.reach) / 2
    moves = domain.nearest(x - np.sign(gradient) * reach) - x
    rounding = (1e-8 if program.functions.differenced else 1e-12) * terms
    predicted, most = (np.abs(gradient) - rounding) * np.abs(moves), 0.0
    for j in np.argsort(-predicted):
        if not predicted[j] > max(most, negligible):
            break
        bend = weights @ (program.values(x + moves * (np.arange(x.size) == j)) - values) + predicted[j]
        if -math.inf < 2 * bend < predicted[j]:  # the parabola's lowest point is beyond the trial
            most = max(most, predicted[j] - max(bend, 0.0))
        elif bend > 0:
            most = max(most, predicted[j] ** 2 / (4 * bend))
    return most


def kkt_error(
    program: NonlinearProgram, x: Array, multipliers: Array, values: Array, jacobian: Array
) -> float:
    """The worst of stationarity, complementarity and infeasibility; infinite where there is no gradient."""
    steepness = np.abs(jacobian[1:])
    low, high, size = program.domain.low, program.domain.high, program.size(values[0])
    scale = _slope_units(program, x, values[0], jacobian[0])
    gradient = jacobian[0] + multipliers @ jacobian[1:]
    # A bound or an inequality balances a slope only if it is near, and reaching it would gain little.
    room = np.where(high > low, np.minimum(high - low, 1.0), 1.0)
    distance = np.where(gradient > 0, x - low, high - x) * np.maximum(1 / room, np.abs(gradient) / size)
    stationarity = np.minimum(np.abs(gradient) / scale, distance)
    terms = np.minimum(steepness, 1e3 * program.slopes[1:, None]) @ np.abs(x)
    units = _constraint_units(program, terms)
    pull = multipliers * (steepness / scale).max(axis=1)
    slack_units = np.maximum(units, np.minimum(steepness.max(axis=1), program.slopes[1:]) * program.reach)
    slack = np.maximum(-values[1:], 0.0) * np.maximum(1 / slack_units, multipliers / size)
    slackness = np.minimum(pull, slack)[program.inequality]
    # A shortfall is small in the constraint's units, and so is what the objective gains from it.
    shortfall = program.shortfall(values) * np.maximum(1 / units, _GAIN * np.abs(multipliers) / size)
    worst = float(np.abs(np.concatenate([stationarity, slackness, shortfall])).max())
    if worst <= _NEARLY:
        gain = _gain(program, x, multipliers, values, jacobian, negligible=worst * size / _GAIN)
        worst = max(worst, _GAIN * gain / size)
    return math.inf if math.isnan(worst) and not np.isnan(values).any() else worst


def estimate_multipliers(program: NonlinearProgram, x: Array) -> Array:
    """Those that best satisfy stationarity and complementarity at x, in least squares."""
    values, jacobian, m = program.values(x), program.jacobian(x), program.inequality.size
    if not (m and np.isfinite(values).all() and np.isfinite(jacobian).all() and jacobian[0].any()):
        return np.zeros(m)
    size, norms = np.abs(jacobian[0]).max(), np.abs(jacobian[1:]).max(axis=1)
    norms[norms == 0] = 1.0
    below, above = program.domain.high - x, x - program.domain.low
    held = np.minimum(below, above) == 0
    free = ~held if held.sum() > _MANY_BOUNDS else np.ones_like(held)  # then their signs go unchecked
    normals, axes = jacobian[1:, free] / norms[:, None], np.eye(int(free.sum()))
    slack = np.where(program.inequality, np.maximum(-values[1:], 0.0) / norms, 0.0)
    rows = np.vstack([normals, -normals[~program.inequality], axes, -axes])
    slacks = np.concatenate([slack, slack[~program.inequality], below[free], above[free]])
    near = slacks < 1e-2 * program.reach
    weights = np.zeros(len(rows))
    if near.any():
        matrix = np.vstack([rows[near].T, np.diag(slacks[near])])
        right = np.concatenate([-jacobian[0, free] / size, np.zeros(near.sum())])
        weights[near] = nnls(matrix, right, maxiter=50 * len(rows))[0]
    equalities = m - int(program.inequality.sum())
    weights[:equalities] -= weights[m : m + equalities]
    return weights[:m] * size / norms
