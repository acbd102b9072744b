"""What saving its state costs a run, with the scheduler and SQLite on the run's own thread.

The cost is the CPU time spent outside iterations and their certificates, less that of the same run with saving
turned off. It leaves out Ray's transport.
"""

import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest import mock

from benchmarks.harness import Row
from service.settings import Settings
from service.store import Store, checkpoints
from solvers.core.stop import StopReason
from solvers.run import driver
from tests.support.scheduling import finish
from workers.saving import SaveTimer

_CASES = {
    "fista, 40 × 80": ({"kind": "lasso", "m": 40, "n": 80, "gamma_ratio": 0.001}, "fista"),
    "fista, 20 × 500,000": ({"kind": "lasso", "m": 20, "n": 500_000, "gamma_ratio": 0.001}, "fista"),
    "gialm, deblurring": ({"kind": "deblur"}, "gialm"),
}


@contextmanager
def _iterating() -> Iterator[list[float]]:
    """The CPU seconds of each stretch of iterations. A large run's certificates vary by more than saving costs."""
    stretches: list[float] = []
    advance = driver._Run.advance

    def timed(run: driver._Run) -> StopReason | None:
        began = time.process_time()
        reason = advance(run)
        stretches.append(time.process_time() - began)
        return reason

    with mock.patch.object(driver._Run, "advance", timed):
        yield stretches


def _overhead(problem: dict[str, Any], method: str, seconds: float) -> tuple[float, int]:
    """The CPU seconds that a run takes beyond its iterations, and the bytes of its state."""
    spec = {"problems": [problem], "solvers": [{"method": method}]}
    with tempfile.TemporaryDirectory() as folder:
        settings = Settings(data_dir=Path(folder))
        with Store.open(settings) as store:
            finish(store, settings, spec | {"stop": {"max_iterations": 2}})
            began = time.process_time()
            with _iterating() as stretches:
                (run,) = finish(store, settings, spec | {"stop": {"tol": None, "max_seconds": seconds}})
            spent = time.process_time() - began - sum(stretches)
            with store.read() as db:
                return spent, len(checkpoints.blob(db, run.id))


def cost(problem: dict[str, Any], method: str, seconds: float) -> tuple[float, int]:
    """The share of the run's time, and the bytes of its state."""
    with mock.patch.object(SaveTimer, "due", None):
        without, _ = _overhead(problem, method, seconds)
    spent, size = _overhead(problem, method, seconds)
    return (spent - without) / seconds, size


def rows(quick: bool) -> Iterator[Row]:
    seconds = 11 if quick else 31
    for name, case in list(_CASES.items())[: 1 if quick else None]:
        share, size = cost(*case, seconds)
        result = f"{share:.2%} of a run of {seconds} s, for a state of {size / 1000:,.0f} kB"
        yield Row(f"Saving the state: {name}", "under 2% of the run", result, size > 0 and share < 0.02)
