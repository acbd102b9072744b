"""What the two experiments of Khanh, Mordukhovich and Tran's GIALM paper share."""

from typing import Any

IALMS = ("IALM-1.5", "IALM-2")
GIALMS = ("GIALM-1.1", "GIALM-3")
CORRECTIONS = (
    "The gradient of the inner problem is printed with a wrong sign, with which the inner loop overflows; "
    "we use the right one, and start each inner problem from the last one's solution.",
    "IALM-1.5 uses q = 1.5, as its name says; the text has q = 3.",
)


def methods(lam: float) -> list[dict[str, Any]]:
    """The four methods of its Section 5."""
    return [
        *({"method": "ialm", "q": q, "lam": lam, "label": f"IALM-{q}"} for q in (1.5, 2)),
        *({"method": "gialm", "mu": mu, "lam": lam, "label": f"GIALM-{mu}"} for mu in (1.1, 3)),
    ]
