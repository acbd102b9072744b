"""Regressions and pictures whose data are made to satisfy the optimality conditions at a chosen point."""

import numpy as np
from scipy.ndimage import convolve
from scipy.special import expit

from benchmarks.hunt.case import Case, Draws
from solvers.core.data import Array
from solvers.core.named_functions import PENALTIES
from solvers.run.local import Result

_PROXIMAL = ("gialm", "gippm", "relative_ppa")


def _losses(name: str, z: Array, b: Array, delta: float, tau: float) -> Array:
    r = b - z
    if name == "logistic":
        return np.logaddexp(0, -b * z)
    if name == "quantile":
        return np.maximum(tau * r, (tau - 1) * r)
    return np.where((name == "squared") | (abs(r) <= delta), r * r / 2, delta * (abs(r) - delta / 2))


def _regression(draws: Draws, kind: str, loss: str, penalty: str) -> Case:
    """The last row is chosen to make Aᵀu = −s, for the loss's slopes u and a subgradient s of the penalty."""
    n, tau, weighted = (
        draws.size(2, 10),
        draws.one_of(0.1, 0.5, 0.8) if kind != "lad" else 0.5,
        kind == "regression",
    )
    m = draws.size(n + 4 if penalty == "none" else 3, 30)
    A, level = draws.matrix(m, n), 1.0 if loss == "logistic" else float(draws.powers(1, 8)[0])
    A = np.vstack([draws.dependent_rows(A), A])
    if draws.chance(0.2):
        A[:, 0] = A[:, 1] * (1 + draws.one_of(0.0, 1e-6) * draws.normal(len(A)))
    columns, m = draws.powers(n, 3) * draws.powers(1, 3), len(A)
    A, slope = A * columns, 1.0 if loss in ("logistic", "quantile") else level
    gamma, groups = (
        slope * float(np.median(columns)),
        [each.tolist() for each in np.array_split(np.arange(n), 2)],
    )
    fields = {"groups": groups} if penalty == "group" else {}
    g = PENALTIES[penalty].parse(fields).bind(n, None)
    v, steps = level * draws.normal(n) / columns, level / slope / columns**2
    x = g.prox(v, gamma * steps)
    s, shift = (v - x) / steps, level * draws.normal() * (intercept := kind != "lad" and draws.chance(0.5))
    r = level * draws.normal(m) * ((np.arange(m) >= n // 2) | (loss != "quantile") | (np.arange(m) >= m - 2))
    weights = draws.uniform(0.5, 2, m) if weighted else np.full(m, 2.0 if kind == "lad" else 1.0)
    b = np.where(np.arange(m) % 2, 1.0, -1.0)
    slopes = {
        "squared": -r,
        "huber": np.clip(-r, -level, level),
        "quantile": np.where(r == 0, 0.5 - tau, (r < 0) - tau),
        "logistic": -b * expit(-b * (A @ x + shift)),
    }[loss]
    u = weights * slopes
    if intercept:
        u[-1] = -u[:-1].sum()
    if abs(u[-1]) < 0.05 * slope:
        return _regression(draws, kind, loss, penalty)
    A[-1] = -(u[:-1] @ A[:-1] + s) / u[-1]
    z = A @ x + shift
    if loss == "logistic":
        b[-1] = -np.sign(u[-1])
        weights[-1] = abs(u[-1]) / max(expit(-b[-1] * z[-1]), 1e-300)
        if weights[-1] > 1e4 or abs(b.sum()) == m:
            return _regression(draws, kind, loss, penalty)
    else:
        r[-1] = -u[-1] / weights[-1] if loss == "squared" else -2 * level * np.sign(u[-1])
        weights[-1] = (
            weights[-1] if loss == "squared" else u[-1] / (level if loss == "huber" else 1.0) * np.sign(u[-1])
        )
        weights[-1] /= (tau if u[-1] < 0 else 1 - tau) if loss == "quantile" else 1.0
        b = z + r

    def objective(x: Array, shift: float) -> float:
        return float(weights @ _losses(loss, A @ x + shift, b, level, tau)) + gamma * g.value(x)

    entry = {"kind": kind, "A": draws.stored(A), "b": b, "intercept": intercept}
    entry |= {} if kind == "lad" else {"gamma": gamma}
    if weighted:
        options = {"huber": {"delta": level}, "quantile": {"quantile": tau}}.get(loss, {})
        entry |= {"loss": loss, "penalty": penalty, "weights": weights, **fields, **options}
    least = objective(x, shift)
    methods = _PROXIMAL if loss == "quantile" else (*_PROXIMAL, "fista")
    return Case(entry, methods, lambda result: abs(objective(result.x, result.intercept or 0.0) / least - 1))


def lasso(draws: Draws) -> Case:
    return _regression(draws, "lasso", "squared", "l1")


def lad(draws: Draws) -> Case:
    return _regression(draws, "lad", "quantile", "none")


def regression(draws: Draws) -> Case:
    loss = draws.one_of("squared", "logistic", "huber", "quantile")
    return _regression(draws, "regression", loss, draws.one_of("l1", "elastic_net", "group", "tv", "none"))


def deblur(draws: Draws) -> Case:
    """The picture is A·x + A⁻¹s, for a mild blur A and a subgradient s."""
    shape, level, penalty = (
        (draws.size(2, 5), draws.size(2, 5)),
        float(draws.powers(1, 6)[0]),
        draws.one_of("l1", "tv"),
    )
    n, window = shape[0] * shape[1], np.exp(-2.0 * np.array([1, 0, 1]))
    pixels, kernel = np.eye(n).reshape(n, *shape), np.outer(window, window) / window.sum() ** 2
    A = np.array([convolve(each, kernel, mode="reflect").ravel() for each in pixels])
    K = np.eye(n)[None]
    if penalty == "tv":
        K = np.array([np.diff(pixels, axis=k, append=pixels.take([-1], k)).reshape(n, n).T for k in (1, 2)])
    x, gamma = level * np.maximum(np.round(draws.normal(n)), 0), level * draws.one_of(1e-3, 1e-2, 0.1)
    x[0] += level / 2
    sizes = np.linalg.norm(K @ x, axis=0)
    b = A @ x + np.linalg.solve(A, gamma * np.einsum("kij,ki->j", K, K @ x / np.where(sizes > 0, sizes, 1)))

    def objective(x: Array) -> float:
        return float(np.sum((A @ x - b) ** 2) / 2 + gamma * np.linalg.norm(K @ x, axis=0).sum())

    def error(result: Result) -> float:
        return abs(objective(result.x) / objective(x) - 1)

    blur = {"observed": True, "blur_size": 3, "blur_sigma": 0.5}
    return Case(
        {"kind": "deblur", "image": b.reshape(shape), "gamma": gamma, "penalty": penalty, **blur},
        ("fista",),
        error,
    )
