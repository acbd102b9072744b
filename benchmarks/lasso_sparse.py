"""`auto` against the fastest peer on Lasso problems with sparse solutions."""

from collections.abc import Iterator
from typing import Any

from benchmarks.harness import Entry, Row, race, race_row
from benchmarks.lasso import ACCURACY

# Each design, and the nonzeros of the x from which b is made. Each is also run with a b of pure noise.
_FULL: tuple[tuple[dict[str, Any], int], ...] = (
    ({"m": 1000, "n": 2000}, 50),
    ({"m": 500, "n": 20_000, "correlation": 0.6}, 50),
    ({"m": 20_000, "n": 200}, 20),
    ({"m": 20_000, "n": 200_000, "density": 1e-3}, 2000),
)
_QUICK: tuple[tuple[dict[str, Any], int], ...] = (
    ({"m": 200, "n": 4000, "correlation": 0.6}, 20),
    ({"m": 5000, "n": 100}, 10),
    ({"m": 2000, "n": 20_000, "density": 1e-2}, 200),
)


def _peers(design: Entry) -> list[Entry | str]:
    if "density" in design:
        return ["skglm", "celer", "sklearn"]
    if design["m"] > design["n"]:
        plain = {"method": "sklearn", "precompute": False, "label": "scikit-learn CD, no Gram"}
        return ["sklearn", plain, "skglm", "celer", "lars"]
    return ["skglm", "celer", "sklearn", "lars"]


def rows(quick: bool) -> Iterator[Row]:
    races = [
        race(
            {"kind": "lasso", **design, "s": s, "gamma_ratio": ratio},
            _peers(design)[: 2 if quick else None],
            ACCURACY,
            cap=6,
            patience=8,
            repeats=3,
        )
        for design, planted in (_QUICK if quick else _FULL)
        for s in ((planted,) if quick else (planted, None))
        for ratio in (0.1, 0.01)
    ]
    work = "Lasso with sparse solutions: ratios 0.1 and 0.01; correlated, tall and sparse A"
    yield race_row(work, races, mean=1, least=1 / 1.5)
