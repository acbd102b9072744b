"""Users' callables, made to behave as formulas do."""

import math
import re
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from solvers.core.data import Array
from solvers.core.params import SpecError

T = TypeVar("T")

# What `math` says outside a function's domain, before Python 3.14 and since.
_DOMAIN_ERROR = re.compile(r"math domain error|expected (a|argument) .*(input|in range|number|value)")


def as_array(result: Any) -> NDArray[Any]:
    """A ragged result, such as (value, gradient), becomes an array of objects, which its caller refuses by name."""
    try:
        return np.asarray(result)
    except ValueError:
        return np.full(len(result), None)


def attempt(call: Callable[[Array], Any], x: Array, shape: tuple[int, ...] = ()) -> NDArray[Any]:
    """The result at a copy of x; NaN of this shape on overflow, or outside the callable's domain."""
    try:
        result = as_array(call(x.copy()))
    except (ArithmeticError, ValueError) as error:
        if isinstance(error, ValueError) and not _DOMAIN_ERROR.match(str(error)):
            raise
        return np.full(shape, math.nan)
    # Python's power of a negative number is complex.
    return np.where(result.imag == 0, result.real, math.nan) if result.dtype.kind == "c" else result


def guarded(name: str, call: Callable[[Array], Any], shape: tuple[int, ...]) -> Callable[[Array], Any]:
    """The callable, with its result checked and copied."""

    def checked(x: Array) -> Any:
        result = attempt(call, x, shape)
        if result.dtype.kind not in "fiu" or result.size != math.prod(shape):
            wanted = f"real numbers of shape {shape}" if shape else "one real number"
            raise SpecError(name, f"must return {wanted}, not {result.dtype} of shape {result.shape}")
        return result.astype(np.float64).reshape(shape) if shape else float(result.item())

    return checked


class Remembered(Generic[T]):
    """A costly function that is not called again at its first point, which is the start, nor at its latest."""

    def __init__(self, function: Callable[[Array], T]) -> None:
        self.function = function
        self.results: dict[bytes, T] = {}

    def __call__(self, x: Array) -> T:
        if (key := x.tobytes()) not in self.results:
            result = self.function(x)
            if len(self.results) > 1:
                self.results.popitem()
            self.results[key] = result
        return self.results[key]
