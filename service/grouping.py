"""Numbering many values by which of a few they are, and finding those that are alike."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

Places = NDArray[np.intp]


def numbering() -> dict[Any, int]:
    """It gives each new key the next number."""
    return defaultdict(count().__next__)


def numbered(keys: Iterable[Hashable], numbers: Mapping[Any, int]) -> Places:
    return np.fromiter(map(numbers.__getitem__, keys), np.intp)


def by_appearance(values: NDArray[np.integer]) -> tuple[Places, Places]:
    """The position of each distinct value's first appearance, in order, and each entry's index among those."""
    _, firsts, indices = np.unique(values, return_index=True, return_inverse=True)
    order = np.argsort(firsts)
    return firsts[order], np.argsort(order)[indices]


def groups(numbers: Places) -> list[Places]:
    """For each of 0, 1, 2, … the positions that hold it."""
    return np.split(np.argsort(numbers, kind="stable"), np.bincount(numbers).cumsum())[:-1]
