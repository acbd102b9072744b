"""One case: the whole `inexact.solve` call against each peer, by processor time, under our certificate."""

import math
import multiprocessing
import os
import signal
import tempfile
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from time import process_time
from typing import Any

import numpy as np
import psutil
from scipy import sparse

import inexact
from benchmarks.harness import Race, Timing, progress
from benchmarks.real.peers import InR, Missing, Peer
from solvers.core.problem import Solution
from solvers.run.local import load_problem

GAP = 1e-6
_REPEATS, _REPEAT_SECONDS = 100, 0.3
_PATIENCE = 25  # times our own time, after which a peer is stopped
_LEAST_CAP = 0.1  # seconds
_FIRST_CALL = 0.3  # seconds. A first call is slower than the best, so it gets these and twice its cap.


def best_time(action: Callable[[], Any]) -> float:
    times: list[float] = []
    while len(times) < 2 or (len(times) < _REPEATS and sum(times) < _REPEAT_SECONDS):
        began = process_time()
        action()
        times.append(process_time() - began)
    return min(times)


@dataclass(frozen=True)
class Case:
    name: str
    entry: dict[str, Any]
    gammas: np.ndarray
    peers: Sequence[Peer]


def _gap(case: Case, ours: Any) -> Callable[[np.ndarray], float]:
    """A peer's relative gap. For a median, where peers give no multipliers, it is against our lower bound."""
    problem = load_problem(case.entry)[1]

    def gap(x: np.ndarray) -> float:
        if x.size != ours.x.size:
            return math.inf
        metrics = problem.evaluate(problem.point(Solution({"x": x.reshape(ours.x.shape)})))
        if case.entry["kind"] != "lad":
            return metrics["relative_gap"]
        return 1 - ours.metrics["objective"] * (1 - ours.metrics["relative_gap"]) / metrics["objective"]

    return gap


def _tighten(peer: Peer, case: Case, gap: Callable[[np.ndarray], float], pipe: Any, folder: Path) -> None:
    """In a child process. It sends True before a fit, False after it, and a Timing at the end."""
    os.setpgid(0, 0)
    A, b = case.entry["A"], case.entry["b"]
    warnings.simplefilter("ignore")

    try:
        in_r = InR(peer.fit, A, b, case.gammas, folder) if isinstance(peer.fit, str) else None
        fit = in_r.fit if in_r else partial(peer.fit, A, b, case.gammas)
        for tolerance in peer.tolerances:
            pipe.send(True)
            x = fit(tolerance)
            pipe.send(False)
            if (reached := gap(x)) <= GAP:
                seconds = in_r.best_time(tolerance) if in_r else best_time(partial(fit, tolerance))
                pipe.send(Timing(peer.name, (seconds,), {"relative_gap": reached}))
                return
        pipe.send(Timing(peer.name, (), {"relative_gap": reached}, "missed the accuracy"))
    except (Missing, ImportError) as error:
        pipe.send(Timing(peer.name, failure=f"not run: {error}"))
    except Exception as error:
        pipe.send(Timing(peer.name, failure=f"failed: {error}"[:120]))


def _time_peer(peer: Peer, case: Case, gap: Callable[[np.ndarray], float], cap: float) -> Timing:
    """Compiled code cannot be interrupted, so a peer runs in a forked process, which is ended at the cap."""
    context = multiprocessing.get_context("fork")
    receiving, sending = context.Pipe(duplex=False)
    folder = tempfile.TemporaryDirectory()
    child = context.Process(target=_tighten, args=(peer, case, gap, sending, Path(folder.name)))
    child.start()
    sending.close()
    watched, limit = psutil.Process(child.pid), math.inf

    def spent() -> float:
        try:
            return sum(sum(each.cpu_times()[:4]) for each in (watched, *watched.children(recursive=True)))
        except psutil.Error:
            return 0.0

    try:
        while True:
            if receiving.poll(0.03):
                if isinstance(message := receiving.recv(), Timing):
                    return message
                limit = spent() + _FIRST_CALL + 2 * cap if message else math.inf
            elif spent() > limit:
                return Timing(peer.name, (cap,), failure=f"stopped after {cap:.2g} s", capped=True)
    except EOFError:
        return Timing(peer.name, failure="crashed")
    finally:
        with suppress(ProcessLookupError):
            os.killpg(child.pid, signal.SIGKILL)  # its own group, with R if it started one
        child.join()
        folder.cleanup()


def _warm_up(peer: Peer, case: Case) -> None:
    """Import and compile here, on a corner of the table, so that no child has to."""
    A, b = case.entry["A"], case.entry["b"]
    if not isinstance(peer.fit, str):
        rows = np.linspace(0, b.size - 1, 40).astype(int)
        corner = A[:, :5][rows]
        with warnings.catch_warnings(action="ignore"), suppress(Exception):
            peer.fit(
                corner if sparse.issparse(A) else np.asfortranarray(corner), b[rows], np.array([0.1]), 1e-2
            )


def contest(case: Case) -> Race:
    result = inexact.solve(case.entry)
    failure = "" if result.stop_reason == "converged" else f"missed the accuracy ({result.stop_reason})"
    ours = Timing("inexact.solve", (best_time(lambda: inexact.solve(case.entry)),), result.metrics, failure)
    gap, cap, timings = _gap(case, result), max(_PATIENCE * ours.seconds, _LEAST_CAP), []
    gap(result.x)
    for peer in case.peers:
        if peer.takes_sparse or not sparse.issparse(case.entry["A"]):
            _warm_up(peer, case)
            timing = _time_peer(peer, case, gap, cap)
            timings.append(timing)
            if not timing.failure:
                cap = min(cap, max(timing.seconds, _LEAST_CAP))
    race = Race(case.name, {"relative_gap": GAP}, ours, timings)
    progress(
        f"  {case.name}: {1000 * ours.seconds:.3g} ms, {race.ratio:.2g}× {race.best.solver if race.best else ''}"
    )
    return race
