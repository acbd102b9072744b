"""Lasso problems on which `auto` is slower than scikit-learn."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, race, race_row
from benchmarks.lasso import ACCURACY

PEERS = ["sklearn", "lars"]


def rows(quick: bool) -> Iterator[Row]:
    tall = [
        {"kind": "lasso", "m": 5000 if quick else 20_000, "n": 200, "correlation": rho, "gamma_ratio": ratio}
        for rho in (0.6, 0.9)
        for ratio in (0.1, 0.01)
    ]
    yield race_row("Lasso, tall and correlated", [race(entry, PEERS, ACCURACY, cap=5) for entry in tall])
    table = np.loadtxt(Path(__file__).parents[1] / "examples/diabetes.csv", delimiter=",", skiprows=1)
    diabetes = {"kind": "lasso", "A": table[:, :-1], "b": table[:, -1], "gamma_ratio": 0.01}
    yield race_row("Lasso, the diabetes table", [race(diabetes, PEERS, ACCURACY, cap=5)])
