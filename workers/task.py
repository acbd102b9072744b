"""The Ray task that performs one run. It streams its start, its trace and its end, and opens no database."""

import pickle
import traceback
from collections.abc import Iterator
from functools import cache
from time import monotonic

import ray
from ray.exceptions import RayError

from solvers import driver
from solvers.data import Dataset
from solvers.params import SpecError
from solvers.provenance import describe_process
from solvers.registry import method_types, parse_method, parse_problem
from solvers.stop import Stop
from solvers.trace import Chunk
from workers.compiling import compile_clock
from workers.instances import InstanceCache
from workers.machine import ThreadLimit
from workers.messages import FRAME_BYTES, Failed, Message, Order, Started, frames

_SMALL_INSTANCE = 2**20
_GATHER_SECONDS = driver.CHUNK_SECONDS / 2
_LONGEST_ERROR = 2000

_instances = InstanceCache()
_thread_limit = ThreadLimit()
method_types()  # every method is imported now, before any run's watchdog counts


def perform(pickled_order: bytes, dataset: "ray.ObjectRef[Dataset] | None") -> Iterator[bytes]:
    """Yield the frames of one attempt."""
    gathered: list[Message] = []
    size, sent_at = 0, monotonic()
    for message in _messages(pickle.loads(pickled_order), dataset):
        gathered.append(message)
        # Every item costs Ray as much as a tiny run, so such a run's trace goes with its outcome.
        if isinstance(message, Chunk) and message.columns:
            size += sum(column.nbytes for column in message.columns.values())
            if size < FRAME_BYTES // 2 and monotonic() - sent_at < _GATHER_SECONDS:
                continue
        yield from frames(gathered)
        gathered, size, sent_at = [], 0, monotonic()


def _messages(order: Order, dataset: "ray.ObjectRef[Dataset] | None") -> Iterator[Message]:
    try:
        building = order.instance not in _instances and order.memory > _SMALL_INSTANCE
        provenance = {"node": _node(), **describe_process(), **_thread_limit.apply(order.threads)}
        yield Started(provenance, building, compile_clock(_node()).seconds)
        spec, method = parse_problem(order.problem), parse_method(order.solver)
        problem = _instances.get(
            order.instance,
            lambda: spec.build(order.seed, None if dataset is None else ray.get(dataset)),
            expected=order.memory,
            bound=order.cache_bytes,
        )
        if building:
            yield Chunk({}, iteration=0, seconds=0.0)
        stop = Stop.parse(order.stop)
        yield from driver.run(problem, method, stop, seed=order.seed, trace=order.trace, audit=order.audit)
    except RayError:
        raise  # the dataset did not arrive, which is no fault of the run
    except Exception as error:
        yield Failed(_explain(error), traceback.format_exc())


def _explain(error: Exception) -> str:
    """The error as text that any database can store."""
    name = "out of memory" if isinstance(error, MemoryError) else type(error).__name__
    text = str(error) if isinstance(error, SpecError) else f"{name}: {error}".removesuffix(": ")
    return text[:_LONGEST_ERROR].replace("\0", "\\0").encode(errors="backslashreplace").decode()


@cache
def _node() -> str:
    return str(ray.get_runtime_context().get_node_id())
