"""LAD with heavy-tailed noise: auto against HiGHS."""

from collections.abc import Iterator

from benchmarks.harness import Row, race, race_row

PEERS = ({"method": "highs", "algorithm": "ipm"}, {"method": "highs", "algorithm": "simplex"})


def rows(quick: bool) -> Iterator[Row]:
    sizes = [(5_000, 200), (20_000, 50)] if quick else [(5_000, 200), (50_000, 100)]
    noises = ["cauchy"] if quick else ["cauchy", "student"]
    races = [
        race(
            {"kind": "lad", "m": m, "n": n, "noise": noise},
            PEERS,
            {"relative_gap": 1e-8},
            cap=60,
            repeats=1 if quick else 5,
        )
        for m, n in sizes
        for noise in noises
    ]
    shapes = " and ".join(f"{m:,} × {n}" for m, n in sizes)
    yield race_row(f"LAD, {shapes}, heavy-tailed noise", races, least=4)
