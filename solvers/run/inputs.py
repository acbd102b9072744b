"""The arrays that a user holds in memory, checked and read as the same data would be from a file."""

from numbers import Real
from typing import Any

import numpy as np

from solvers.core.data import Array
from solvers.core.params import SpecError
from solvers.linalg.arrays import real_array
from solvers.linalg.operators import Dense


def target(values: Any) -> tuple[Array, tuple[str, ...] | None]:
    """Numbers; or, for words, their positions in sorted order, and the words."""
    try:
        return real_array("b", values, 1), None
    except SpecError:
        entries = np.asarray(values, dtype=object)
        if entries.size not in entries.shape or not any(isinstance(each, str) for each in entries.flat):
            raise
    for place, each in enumerate(entries.flat):
        if not isinstance(each, str):
            found = "the number" if isinstance(each, Real) and each == each else "the missing value"
            raise SpecError("b", f"holds words, but entry {place} is {found} {each}")
    words, positions = np.unique(entries.ravel(), return_inverse=True)
    return real_array("b", positions, 1), tuple(map(str, words))


def checked_correlation(A: Array, b: Array) -> Array:
    """Aᵀb, which a Lasso needs anyway. The same pass over A finds a NaN or an infinity, unless BLAS skips its row."""
    with np.errstate(all="ignore"):
        correlation = Dense(A, "K").rmatvec(b)
    if not (np.isfinite(correlation).all() and (A.flags.f_contiguous or b.all())):
        real_array("A", A, 2)
    return correlation


def picture(values: Any) -> Array:
    """An integer array is taken for 8 or 16 bits a pixel, and scaled to [0, 1]."""
    pixels, stored = real_array("image", values, 2), np.asarray(values).dtype
    if stored.kind not in "iu":
        return pixels
    return pixels / (65535 if stored == np.uint16 or pixels.max() > 255 else 255)
