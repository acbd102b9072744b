"""The machine as a run finds it: thread limits, and the facts that its timings depend on."""

import os
import platform
import socket
import sys
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numba
import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is limited too)
from threadpoolctl import ThreadpoolController

from solvers.version import code_version

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class ThreadLimit:
    """Holds BLAS, OpenMP and Numba to a number of threads. A reused worker reads no variable again."""

    def __init__(self) -> None:
        self._applied: tuple[int, int] | None = None
        self._facts: dict[str, Any] = {}

    def apply(self, threads: int) -> dict[str, Any]:
        """Set the limit, and return what the libraries then report."""
        # Finding the libraries takes milliseconds, and only an import can have loaded another.
        if self._applied != (threads, len(sys.modules)):
            os.environ.update(dict.fromkeys(_THREAD_VARIABLES, str(threads)))  # for those loaded later
            numba.set_num_threads(min(threads, numba.config.NUMBA_NUM_THREADS))
            controller = ThreadpoolController()
            controller.limit(limits=threads)
            blas = controller.select(user_api="blas").info()
            self._facts = {
                "threads": max((library["num_threads"] for library in blas), default=threads),
                "blas": ", ".join(sorted({f"{each['internal_api']} {each['version']}" for each in blas})),
            }
            self._applied = (threads, len(sys.modules))
        return self._facts


def _cpu_model() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


@cache
def describe_process() -> dict[str, Any]:
    return {
        "host": socket.gethostname(),
        "pid": os.getpid(),
        "cpu": _cpu_model(),
        "versions": {
            "python": platform.python_version(),
            **{name: version(name) for name in ("numpy", "scipy", "numba", "ray")},
        },
        "code_version": code_version(),
    }
