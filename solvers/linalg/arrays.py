"""Arrays as the solvers hold them: float64, contiguous and read-only."""

import math
from typing import Any, Literal

import numpy as np

from solvers.core.data import Array
from solvers.core.params import SpecError


def frozen(values: Any, order: Literal["C", "F"] = "C") -> Array:
    """A read-only, contiguous float64 view, copied only if it must be. Kernels then need one signature."""
    view = np.asarray(values, dtype=np.float64, order=order).view()
    view.flags.writeable = False
    return view


def real_array(name: str, values: Any, dimensions: int, *, finite: bool = True) -> Array:
    """A user's array as read-only float64, or a SpecError that says what is wrong with it.

    Without `finite`, the caller sees to it that the entries are.
    """
    try:
        array = np.asarray(values)
        if np.iscomplexobj(array):
            raise TypeError("it is complex")
        array = np.asarray(array, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise SpecError(name, f"must be an array of real numbers: {error}") from None
    if dimensions == 1 and array.ndim == 2 and 1 in array.shape:
        array = array.ravel()
    if array.ndim != dimensions or not array.size:
        raise SpecError(
            name, f"must be a {'vector' if dimensions == 1 else 'matrix'}; its shape is {array.shape}"
        )
    array = frozen(array, "F" if array.flags.f_contiguous else "C")
    entries = array.ravel("K")
    # A sum of squares is the quickest pass, and is finite only if every entry is.
    if finite and not math.isfinite(np.vdot(entries, entries)) and not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(array))[0].tolist()
        raise SpecError(name, f"has a NaN or an infinity at {place}")
    return array
