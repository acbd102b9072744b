"""The driver's side of run tasks: launch them, read what they send, end them."""

import json
import math
import pickle
from collections.abc import Collection, Iterator
from functools import cache, lru_cache
from time import monotonic
from typing import Any

import ray
from ray import exceptions
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from workers.messages import REFUSAL, Message, Order, Reader, Retiring, Started, memory_request, task_version
from workers.pausing import ask_to_pause
from workers.pool import Lost

# Ray would splice a retried task's items onto the first attempt's, so the scheduler does the retrying.
TASK_OPTIONS: dict[str, Any] = {"num_returns": "streaming", "max_retries": 0, "enable_task_events": False}
_OUTPUT_SECONDS = 40  # reading it takes a new worker, which a busy node is slow to start


@cache
def _remote() -> Any:
    """Ray sends a nested function itself, not its name, so a node with any other code can still refuse."""
    mark = REFUSAL

    def run(version: str, order: bytes, dataset: list[Any]) -> Iterator[bytes]:
        try:
            from workers.messages import task_version
            from workers.task import stream

            found = task_version()
        except Exception as error:
            found = f"missing ({type(error).__name__}: {error})"
        if found == version:
            yield from stream(order, *dataset)
        else:
            yield mark + json.dumps([ray.get_runtime_context().get_node_id(), found]).encode()

    return ray.remote(**TASK_OPTIONS)(run)


@lru_cache(maxsize=256)
def _task(cpus: int, memory: int, avoid: frozenset[str]) -> Any:
    elsewhere = {"label_selector": {"ray.io/node-id": f"!in({','.join(sorted(avoid))})"}} if avoid else {}
    return _remote().options(num_cpus=cpus, memory=memory or None, **elsewhere)


@cache
def _output_reader() -> Any:
    def read_output(task_id: str) -> Iterator[tuple[str | None, str | None]]:
        from workers.output import last_words, output_path

        words = last_words(path := output_path(task_id))
        path.unlink(missing_ok=True)
        yield words

    return ray.remote(num_cpus=0, **TASK_OPTIONS)(read_output)


class Stream:
    """One task. If its worker dies, a second task on the same node fetches the end of its output."""

    def __init__(self, order: Order, dataset: Any = None, avoid: frozenset[str] = frozenset()) -> None:
        task = _task(order.threads, memory_request(order.memory), avoid)
        # In a list the reference is not fetched before the task runs, nor at all for a cached instance.
        self.items = task.remote(task_version(), pickle.dumps(order), [dataset])
        self.give_up_at = math.inf
        """Finite while the output of its dead worker is being fetched."""
        self._reader = Reader()
        self._node: str | None = None

    def read(self) -> Iterator[Message | Lost]:
        if self.give_up_at < math.inf:
            yield self._crash()
            return
        try:
            while True:
                for message in self._reader.feed(ray.get(next(self.items), timeout=10)):
                    if isinstance(message, Started):
                        self._node = message.provenance["node"]
                    elif isinstance(message, Retiring):
                        self.kill()
                    yield message
                if not self.items.next_ready():
                    return
        except StopIteration:
            yield Lost("the task ended without a result")
        except exceptions.WorkerCrashedError:
            # A worker may die before its start is heard of. Any node is then the right one if there is but one.
            there = self._node and NodeAffinitySchedulingStrategy(self._node, soft=False)
            self.items = _output_reader().options(scheduling_strategy=there).remote(self._task_id())
            self.give_up_at = monotonic() + _OUTPUT_SECONDS
        except exceptions.RayError as error:
            yield Lost(_cause(error))

    def _crash(self) -> Lost:
        try:
            if not self.items.next_ready():
                self.kill()
                return Lost("its worker process died, and its node does not answer")
            output, signal = ray.get(next(self.items), timeout=10)
        except (StopIteration, exceptions.RayError):
            return Lost("its worker process died, and its node does not answer")
        how = (
            f"of {signal}"
            if signal
            else "without a word (SIGKILL, os._exit, or the system ran out of memory)"
        )
        return Lost(f"its worker process died {how}", output, signal)

    def _task_id(self) -> str:
        return str(self.items.completed().task_id().hex())

    def pause(self) -> None:
        ask_to_pause(self._task_id())

    def kill(self) -> None:
        """End the task's process, since nothing gentler interrupts compiled code."""
        ray.cancel(self.items, force=True)


def ready(streams: Collection[Stream], timeout: float) -> list[Stream]:
    """The streams with something to read, waiting at most `timeout` seconds for the first."""
    now = monotonic()
    if unanswered := [stream for stream in streams if stream.give_up_at < now]:
        return unanswered
    by_items = {stream.items: stream for stream in streams}
    found, _ = ray.wait(list(by_items), num_returns=len(by_items), timeout=0)
    if not found:
        found, _ = ray.wait(list(by_items), timeout=timeout)
    return [by_items[items] for items in found]


def _cause(error: exceptions.RayError) -> str:
    match error:
        case exceptions.OutOfMemoryError():
            return "out of memory: Ray ended the worker because its node had too little left"
        case exceptions.NodeDiedError() | exceptions.LocalRayletDiedError():
            return "its node died"
    lines = str(error).strip().splitlines() or [""]
    return f"{type(error).__name__}: {lines[-1][:500]}"
