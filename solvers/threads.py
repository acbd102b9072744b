"""NumPy's and SciPy's wheels each bring a BLAS, with its own pool of threads."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that it is found)
from threadpoolctl import ThreadpoolController

T = TypeVar("T")


@cache
def libraries() -> ThreadpoolController:
    """Finding them takes milliseconds."""
    return ThreadpoolController()


@cache
def numpys_own_blas() -> Any:
    """None if NumPy shares its BLAS with SciPy."""
    folders = {Path(each.filepath).parent.name: each for each in libraries().lib_controllers}
    return folders.get("numpy.libs") if "scipy.libs" in folders else None


def on_scipys_threads(steps: Iterator[T]) -> Iterator[T]:
    """Take each step with NumPy's BLAS on one thread, for steps whose heavy work is SciPy's.

    A pool's threads spin for a while after each call, and so take the cores that the other pool needs.
    """
    blas = numpys_own_blas()
    while True:
        threads = blas.num_threads if blas else 1
        if threads > 1:
            blas.set_num_threads(1)
        try:
            step = next(steps)
        except StopIteration:
            return
        finally:
            if threads > 1:
                blas.set_num_threads(threads)
        yield step


numpys_own_blas()  # now, and not on a run's clock
