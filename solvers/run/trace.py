"""Traces: which iterations are recorded, and the small columnar chunks in which they travel."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from solvers.core.data import Array

TraceMode = Literal["auto", "full"]

EARLY_ITERATIONS = 200
SPACING = 1.03
MAX_FULL_ROWS = 1_000_000
"""A full trace goes on with automatic spacing after this many iterations."""
_CHUNK_CELLS = 8_000  # 64 kB, under the size at which Ray stops sending an item inline


@dataclass(frozen=True)
class Chunk:
    """Consecutive rows, possibly none, and how far the run had come when they were sent."""

    columns: dict[str, Array]
    iteration: int
    seconds: float


def next_recorded(iteration: int, mode: TraceMode) -> int:
    """The iteration to record after this one. It never depends on the clock, so that runs repeat exactly."""
    if iteration < (MAX_FULL_ROWS if mode == "full" else EARLY_ITERATIONS):
        return iteration + 1
    return math.ceil(iteration * SPACING)


class Rows:
    """Rows that wait to be sent."""

    def __init__(self) -> None:
        self._rows: list[Mapping[str, float]] = []

    def add(self, row: Mapping[str, float]) -> None:
        self._rows.append(row)

    @property
    def full(self) -> bool:
        return bool(self._rows) and len(self._rows) * len(self._rows[-1]) >= _CHUNK_CELLS

    def take(self) -> dict[str, Array]:
        rows, self._rows = self._rows, []
        names = dict.fromkeys(name for row in rows for name in row)
        table = np.array([[row.get(name, math.nan) for row in rows] for name in names], dtype=np.float64)
        return dict(zip(names, table, strict=True))


def join(parts: Iterable[Mapping[str, Array]]) -> dict[str, Array]:
    """Concatenate chunks' columns, with NaN where a chunk lacks one."""
    filled = [part for part in parts if part]
    if len(filled) == 1:
        return dict(filled[0])
    names = dict.fromkeys(name for part in filled for name in part)
    return {
        name: np.concatenate(
            [
                part[name] if name in part else np.full(len(next(iter(part.values()))), np.nan)
                for part in filled
            ]
        )
        for name in names
    }
