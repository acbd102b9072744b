"""The papers that the presets reproduce, and what several presets share of one."""

from typing import Any

from service.analysis.tables import number
from service.presets.claims import Case, Finding, all_below

IGD = (
    "Khanh, Mordukhovich and Tran, "
    "A New Inexact Gradient Descent Method with Applications to Nonsmooth Convex Optimization"
)
IRG = "Khanh, Mordukhovich and Tran, Inexact reduced gradient methods in nonconvex optimization"
IAL = (
    "Liu, Liu and Ma, On the non-ergodic convergence rate of an inexact augmented Lagrangian framework "
    "for composite convex programming"
)
PROXIMAL = "Humes and Silva, Inexact Proximal Point Algorithms and Descent Methods in Optimization"
IMSG = (
    "Burachik, Iusem and Melo, "
    "An Inexact Modified Subgradient Algorithm for Primal-Dual Problems via Augmented Lagrangians"
)

IALMS = ("IALM-1.5", "IALM-2")
GIALMS = ("GIALM-1.1", "GIALM-3")
GIALM_CORRECTIONS = (
    "The gradient of the inner problem is printed with a wrong sign, with which the inner loop overflows; "
    "we use the right one, and start each inner problem from the last one's solution.",
    "IALM-1.5 uses q = 1.5, as its name says; the text has q = 3.",
)


def lagrangian_methods(lam: float) -> list[dict[str, Any]]:
    """The four methods of the GIALM paper's Section 5."""
    return [
        *({"method": "ialm", "q": q, "lam": lam, "label": f"IALM-{q}"} for q in (1.5, 2)),
        *({"method": "gialm", "mu": mu, "lam": lam, "label": f"GIALM-{mu}"} for mu in (1.1, 3)),
    ]


def in_seconds(value: float) -> str:
    return f"{number(value)} s"


def gialm_saves_inner_steps(case: Case) -> Finding:
    """By outer iteration, since a time limit may end the runs after different numbers of them."""
    return all_below(
        lambda solver: case.inner(solver) / max(case.iterations(solver), 1),
        GIALMS,
        IALMS,
        lambda steps: f"{number(steps)} an iteration",
    )
