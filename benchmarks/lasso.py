"""`auto` against the fastest peer on the Lasso instances of Table 1 of Khanh, Mordukhovich and Tran."""

from collections.abc import Iterator
from typing import Any

from benchmarks.harness import Entry, Race, Row, race, race_row

ACCURACY = {"relative_gap": 1e-6}
GRAM = {"method": "sklearn", "precompute": True, "label": "scikit-learn CD, Gram"}

_SIZES = ((500, 1000), (1000, 1000), (1000, 2000), (2000, 2000), (2000, 4000), (4000, 4000))
_CAP = 60.0


def table_1(largest: int) -> list[dict[str, Any]]:
    """The tests whose A has at most so many entries, in the paper's order."""
    return [
        {"kind": "lasso", "m": m, "n": n, **penalty}
        for penalty in ({"gamma_ratio": 1e-3}, {"gamma": 1e-3})
        for m, n in _SIZES
        if m * n <= largest
    ]


def _race(entry: Entry, quick: bool) -> Race:
    peers: list[Entry | str] = ["lars", "skglm", "celer", GRAM]
    if entry["m"] == entry["n"] and "gamma_ratio" in entry:
        peers = ["skglm", "lars", "celer", GRAM]
    # Peers need minutes on the larger instances. There only the two that lead on the smaller ones run, and
    # they are stopped early, which makes the ratio a lower bound.
    brief = quick or entry["m"] > 1000
    return race(
        entry, peers[:2] if brief else peers, ACCURACY, cap=_CAP, repeats=3, patience=6 if brief else 20
    )


def rows(quick: bool) -> Iterator[Row]:
    entry = {"kind": "lasso", "m": 1000, "n": 2000, "gamma_ratio": 1e-3}
    against_lars = race(entry, ["lars"], ACCURACY, cap=_CAP, repeats=3, patience=3 if quick else 100)
    yield race_row("Lasso 1000 × 2000, ratio 1e-3, against LassoLars", [against_lars], least=1)

    races = [_race(entry, quick) for entry in table_1(500 * 1000 if quick else 2000 * 4000)]
    largest = "500 × 1000" if quick else "2000 × 4000"
    yield race_row(f"Lasso, Table 1's instances up to {largest}, both γ", races, mean=4, least=1)
