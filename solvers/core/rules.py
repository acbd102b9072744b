"""Error rules: how accurately to solve each inner problem.

Every rule sees an inner solver the same way. Asked for an accuracy, it returns a `Trial`: an approximate
gradient g (of the objective, its Moreau envelope or the dual's), and a proven bound on the error of g.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from solvers.core.data import Array
from solvers.core.state import Stateful

_SMALLEST = 1e-300


class Trial(NamedTuple):
    point: Array
    """The approximate gradient, or the approximate proximal point that stands for it."""
    error: float
    """A bound on the gradient's error. It is above the request only if rounding forbids better."""
    residual: float
    """The norm of the approximate gradient."""


Refine = Callable[[float], Trial]


class InnerSolver(Stateful, ABC):
    """What every inexact computation looks like: a proximal step, a gradient or a prox inside another method."""

    @abstractmethod
    def recenter(self, z: Array) -> None:
        """Pose the inner problem at z, warm-starting from wherever it was."""

    @abstractmethod
    def refine(self, accuracy: float) -> Trial:
        """Carry on until the trial's error is at most the accuracy, or until rounding forbids it."""


class Decision(NamedTuple):
    trial: Trial
    requested: float
    null: bool = False
    """The outer method must not move."""
    stalled: bool = False
    """Nothing more can be told from rounding error: take this trial, then stop."""

    def columns(self) -> dict[str, float]:
        """The trace columns of every method with an error rule."""
        trial = self.trial
        return {
            "requested_error": self.requested,
            "achieved_error": trial.error,
            "residual_norm": trial.residual,
        }


def _exhausted(trial: Trial, requested: float) -> bool:
    return not trial.error <= requested or trial.error + trial.residual == 0 or requested < _SMALLEST


class Rule(Stateful, ABC):
    """The state of a rule through one run."""

    @abstractmethod
    def decide(self, refine: Refine) -> Decision:
        """Settle one outer iteration, asking the inner solver as often as needed."""

    def acceptance(self, decision: Decision) -> Mapping[str, tuple[float, float]]:
        """The inequalities left ≤ right, by name, that an accepted trial satisfies besides its accuracy."""
        return {}


@dataclass
class Adaptive(Rule):
    """Khanh, Mordukhovich and Tran's IGD, Step 1: shrink ε by θ until ‖g‖ > με."""

    eps: float
    mu: float
    theta: float

    saved = ("eps",)

    def decide(self, refine: Refine) -> Decision:
        while True:
            trial = refine(self.eps)
            if trial.residual > self.mu * max(self.eps, trial.error):
                return Decision(trial, self.eps)
            if _exhausted(trial, self.eps):
                return Decision(trial, self.eps, stalled=True)
            self.eps *= self.theta

    def acceptance(self, decision: Decision) -> Mapping[str, tuple[float, float]]:
        return {"acceptance test": (self.mu * decision.trial.error, decision.trial.residual)}


@dataclass
class Reduced(Rule):
    """Their IRG, Algorithm 1: if ‖g‖ ≤ r + ε the iteration is null, and r and ε shrink by μ and θ."""

    eps: float
    radius: float
    mu: float
    theta: float

    saved = ("eps", "radius")

    def decide(self, refine: Refine) -> Decision:
        eps = self.eps
        trial = refine(eps)
        if trial.residual > self.radius + max(eps, trial.error):
            return Decision(trial, eps)
        if _exhausted(trial, eps) and trial.residual <= 2 * trial.error:
            return Decision(trial, eps, stalled=True)
        self.radius *= self.mu
        self.eps *= self.theta
        return Decision(trial, eps, null=True)

    def acceptance(self, decision: Decision) -> Mapping[str, tuple[float, float]]:
        return {"acceptance test": (self.radius + decision.trial.error, decision.trial.residual)}


@dataclass
class Summable(Rule):
    """Rockafellar's criterion (A): the k-th error is ε/k^q. With q = 0 it is constant."""

    eps: float
    q: float
    k: int = 0

    saved = ("k",)

    def decide(self, refine: Refine) -> Decision:
        self.k += 1
        requested = self.eps * self.k**-self.q
        trial = refine(requested)
        return Decision(
            trial, requested, stalled=_exhausted(trial, requested) and trial.residual <= trial.error
        )


@dataclass
class Relative(Rule):
    """The error is at most σ‖g‖. With q > 0 the k-th factor is σ/k^q: Rockafellar's criterion (B)."""

    sigma: float
    q: float = 0.0
    guess: float = 1.0
    """‖g‖ as last seen, from which the first request of an iteration is made."""
    k: int = 0

    saved = ("guess", "k")

    def _factor(self) -> float:
        return self.sigma * self.k**-self.q

    def decide(self, refine: Refine) -> Decision:
        self.k += 1
        factor = self._factor()
        requested = factor * self.guess
        while True:
            trial = refine(requested)
            self.guess = trial.residual
            if trial.error <= factor * trial.residual > 0:
                return Decision(trial, factor * trial.residual)
            if _exhausted(trial, requested):
                return Decision(trial, requested, stalled=not trial.residual > trial.error)
            requested = max(0.1 * trial.error, 0.9 * factor * trial.residual)

    def acceptance(self, decision: Decision) -> Mapping[str, tuple[float, float]]:
        trial = decision.trial
        if trial.error > decision.requested:  # at the rounding floor
            return {}
        return {"acceptance test": (trial.error, self._factor() * trial.residual)}
