"""Basis pursuit at the sizes of Liu, Liu and Ma's Table 6.2: `auto` against SPGL1 and HiGHS."""

from collections.abc import Iterator

from benchmarks.harness import Row, race, race_row

TABLE_6_2 = [(600, 1000, 150), (1800, 3000, 450)]
HIGHS = [{"method": "highs", "algorithm": algorithm} for algorithm in ("ipm", "simplex")]


def _instance(m: int, n: int, s: int, density: float | None = None) -> dict[str, object]:
    return {"kind": "basis_pursuit", "m": m, "n": n, "s": s, "density": density}


def rows(quick: bool) -> Iterator[Row]:
    sizes, seeds = (TABLE_6_2[:1], range(2)) if quick else (TABLE_6_2, range(3))
    races = [
        # HiGHS is far behind at the smaller size, and building its model of the larger takes gigabytes.
        race(_instance(*size), ["spgl1", *HIGHS * (size[0] < 1000)], {"relerr": 1e-9}, cap=20, seed=seed)
        for size in sizes
        for seed in seeds
    ]
    yield race_row("Basis pursuit, Table 6.2's " + ("smaller size" if quick else "sizes"), races, least=2)
    if quick:
        return
    # `relerr` needs the planted solution. Users have only the certificate, which also takes a multiplier.
    certified = {"kkt": 1e-6}
    races = [race(_instance(*TABLE_6_2[0]), [HIGHS[0], "spgl1"], certified, cap=15)]
    yield race_row("Basis pursuit, Table 6.2's smaller size, certified", races)
    races = [race(_instance(300, 500, 250), [*HIGHS, "spgl1"], certified, cap=10)]
    yield race_row("Basis pursuit, a dense solution", races)
    races = [race(_instance(5000, 10_000, 800, 0.004), ["spgl1"], {"relerr": 1e-9}, cap=10)]
    yield race_row("Basis pursuit, a large sparse A", races)
