import time
from typing import Literal

import numpy as np
import pytest

from solvers.core.method import Method
from solvers.core.params import SpecError
from solvers.core.problem import Iterate
from solvers.core.registry import method_types, parse_method, problem_types
from solvers.core.stop import Stop
from solvers.run import driver
from solvers.run.checkpoint import Checkpoint
from solvers.run.local import load_problem
from solvers.run.trace import Chunk, join

LASSO = {"kind": "lasso", "m": 10, "n": 20, "gamma_ratio": 0.05}
PAPERS = sorted(
    name for name, cls in method_types().items() if name != "auto" and ".peers." not in cls.__module__
)
VARIANTS = [
    {},
    {"inner": "newton"},
    {"inner": "accelerated", "rule": "reduced"},
    {"rule": "relative"},
    {"decay": 0.5},
    {"oracle": "centred"},
    {"step_rule": 1, "step": 0.01},
]


def run(entry, method, resume=None, **limits):
    """The trace, the last checkpoint and the outcome, on a new instance."""
    spec, problem = load_problem(entry)
    stop = Stop(**{"tol": 1e-9, "max_work": 5_000, **limits}).resolve(spec)
    *items, outcome = driver.run(problem, method, stop, seed=1, resume=resume, save=lambda: True)
    saved = [Checkpoint.from_bytes(each.to_bytes()) for each in items if isinstance(each, Checkpoint)]
    trace = join(each.columns for each in items if isinstance(each, Chunk))
    return trace, saved[-1] if saved else None, outcome


def assert_carries_on(entry, method, first, saved, iterations):
    whole, _, expected = run(entry, method, max_iterations=iterations)
    rest, _, outcome = run(entry, method, saved, max_iterations=iterations)
    trace = join(
        [{name: column[first["iteration"] <= saved.recorded] for name, column in first.items()}, rest]
    )
    for name in set(whole) - {"seconds"}:
        np.testing.assert_array_equal(trace[name], whole[name], err_msg=f"{name} of {method} on {entry}")
    np.testing.assert_array_equal(outcome.solution.arrays["x"], expected.solution.arrays["x"])
    for name in ("stop_reason", "iterations", "inner_iterations", "work", "warnings"):
        assert getattr(outcome, name) == getattr(expected, name), f"{name} of {method} on {entry}"


@pytest.mark.parametrize("name", PAPERS)
def test_a_run_that_is_stopped_saved_and_restored_is_the_same_run(name):
    resumed = set()
    for kind in method_types()[name].solves():
        examples = [{"kind": kind, **example} for example in problem_types()[kind].examples]
        for i, variant in enumerate(VARIANTS):
            entry = examples[i % len(examples)]
            try:
                (method := parse_method({"method": name, **variant})).admit(load_problem(entry)[0])
            except SpecError:
                continue
            first, saved, outcome = run(entry, method, max_iterations=2)
            if outcome.stop_reason == "max_iterations":
                assert saved, f"{method} on {entry}: {outcome.warnings}"
                assert_carries_on(entry, method, first, saved, 4)
                resumed.add(kind)
    assert resumed


def test_thinned_traces_join_up():
    method = parse_method({"method": "gialm"})
    first, saved, _ = run(LASSO, method, max_iterations=333)
    assert saved.recorded < saved.iteration == 333
    assert_carries_on(LASSO, method, first, saved, 700)


class Slow(Method):
    """Its state is torn in the middle of an iteration."""

    method: Literal["slow"] = "slow"
    keeps: str = "plain"

    def iterates(self, problem, ctx):
        state = ctx.state(x=problem.start().x, other=object() if self.keeps == "object" else None)
        while True:
            for _ in range(2):
                state.x = state.x + ctx.rng.random()
                time.sleep(0.02)
                ctx.tick()
            yield Iterate(state.x)


def test_a_run_that_its_limit_cut_short_carries_on_from_a_whole_iteration(monkeypatch):
    monkeypatch.setattr(driver, "CHUNK_SECONDS", 0.001)
    spec, problem = load_problem(LASSO)
    list(driver.run(problem, Slow(), Stop(max_iterations=1).resolve(spec)))  # loads the certificate's kernels
    first, saved, outcome = run(LASSO, Slow(), max_seconds=0.5)
    assert outcome.stop_reason == "max_seconds"
    assert_carries_on(LASSO, Slow(), first, saved, outcome.iterations + 2)


def test_a_state_that_is_not_plain_is_named_and_not_saved():
    _, saved, outcome = run(LASSO, Slow(keeps="object"), max_iterations=1)
    assert saved is None and "other is a object" in outcome.warnings[0]


def test_auto_starts_again():
    assert (
        run({"kind": "regression", "m": 9, "n": 3, "loss": "huber"}, parse_method({"method": "auto"}))[1]
        is None
    )


def test_damaged_bytes_are_refused():
    data = run(LASSO, parse_method({"method": "fista"}), max_iterations=2)[1].to_bytes()
    for damaged in (data[:-40], data[:-1] + bytes([data[-1] ^ 1]), b""):
        with pytest.raises(ValueError, match="damaged"):
            Checkpoint.from_bytes(damaged)


def test_arrays_keep_their_type_shape_and_order():
    table = np.arange(6.0).reshape(2, 3)
    arrays = [table, table.T, np.array(True), np.zeros((0, 2), np.int32), np.zeros(2, "i2,f8"), np.zeros(0)]
    found = Checkpoint.from_bytes(Checkpoint(1, 1, None, arrays).to_bytes()).arrays
    for given, back in zip(arrays, found, strict=True):
        np.testing.assert_array_equal(back, given, strict=True)
        assert back.flags.fnc == given.flags.fnc


def test_calls_of_a_users_function_are_counted_as_without_a_stop():
    entry = {"kind": "smooth", "objective": lambda x: (x[0] - 1) ** 4 + (x[0] - x[1]) ** 2, "x0": [3, 0]}
    method = parse_method({"method": "igd"})
    first, saved, _ = run(entry, method, max_iterations=3)
    assert_carries_on(entry, method, first, saved, 6)
