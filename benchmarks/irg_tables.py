"""The iteration counts of Tables 2 and 3 of the IRG paper, including those too slow for the tests."""

from collections.abc import Iterator

from benchmarks.harness import Row
from solvers.run.local import solve

ON_REQUEST = True

_IRG = {"method": "irg", "step": "constant", "eps": 10, "mu": 0.5, "theta": 0.5}
TABLE_2_SOLVERS = {
    "IPPM-2.1": {"method": "ippm", "eps": 2**0.5, "q": 1.05},
    "IPPM-4": {"method": "ippm", "eps": 2**0.5, "q": 2},
    "IRG-5": {**_IRG, "radius": 5},
    "IRG-20": {**_IRG, "radius": 20},
}
TABLE_2 = {300: (200, 200, 209, 210), 600: (200, 17, 16, 19)}
"""By n, for m = 300: the published iterations of the four solvers."""
INNER_STEPS = (62_000, 327_000, 26_000, 41_000)
"""At 300 × 300, from a separate NumPy implementation."""
TABLE_3 = {
    ("dixon_price", 200): (1928, 998, 1110),
    ("dixon_price", 1000): (7655, 9271, 9347),
    ("rosenbrock", 200): (20357, 25162, 24966),
    ("rosenbrock", 1000): (89130, 117845, 117754),
}
"""The published iterations of GD, RGB and IRGB at ν = 0.01, which count one more than the steps."""


def table_2() -> Row:
    lines, met = [], True
    for n, published in TABLE_2.items():
        stop: dict[str, float | None] = {"tol": None, "max_iterations": 200}
        for (label, solver), count, inner in zip(
            TABLE_2_SOLVERS.items(), published, INNER_STEPS, strict=True
        ):
            result = solve({"kind": "lad", "m": 300, "n": n}, solver, stop)
            stop = {"tol": None, "target": stop.get("target", result.metrics["objective"])}
            met &= result.iterations == count and (
                n != 300 or abs(result.inner_iterations / inner - 1) < 0.05
            )
            measured = {"iterations": result.iterations, "inner": result.inner_iterations}
            lines.append({"size": f"300 × {n}", "solver": label, "published": count, **measured})
    return Row(
        "IRG's Table 2", "the published iterations", "equal" if met else "different", met, details=lines
    )


def table_3(quick: bool) -> Row:
    lines, met = [], True
    for (function, n), published in TABLE_3.items():
        if quick and n > 200:
            continue
        # On Dixon–Price, IRGB's count depends on the law of the noise, which the paper does not give.
        margins = (0, 0.13, 0.05 if function == "rosenbrock" else None)
        for method, count, margin in zip(("gd", "rg", "irg"), published, margins, strict=True):
            result = solve({"kind": "smooth", "function": function, "n": n}, method, {"tol": 0.01})
            met &= margin is None or abs(result.iterations + 1 - count) <= margin * count
            lines.append(
                {
                    "problem": f"{function} {n}",
                    "method": method,
                    "published": count,
                    "steps + 1": result.iterations + 1,
                }
            )
    target = "GD equal; RGB within 13%; IRGB within 5% on Rosenbrock (on Dixon–Price it is only shown)"
    return Row("IRG's Table 3", target, "within" if met else "outside", met, details=lines)


def rows(quick: bool) -> Iterator[Row]:
    yield table_2()
    yield table_3(quick)
