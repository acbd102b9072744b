"""A method's state, as plain arrays and numbers. Nothing is pickled.

A state may hold None, numbers, text, arrays, lists, tuples, deques, dictionaries with text keys, NumPy's random
generators, and `Stateful` objects such as error rules and inner solvers. Entries that are one and the same array
are so again once restored.
"""

from collections import deque
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np


class State(SimpleNamespace):
    """What `Context.state` returns."""


class Stateful:
    """An object that a method builds in its set-up, and whose attributes a resumed run then overwrites."""

    saved: ClassVar[tuple[str, ...] | None] = None
    """The attributes that change from one iteration to the next. None means that it cannot be saved."""


class Unsaveable(TypeError):
    """A part of a state is neither plain nor `Stateful`."""


class Encoder:
    """Turns a value into a tree that JSON can hold, and copies of its arrays."""

    def __init__(self) -> None:
        self.arrays: list[np.ndarray] = []
        self._places: dict[int, int] = {}
        self._originals: list[Any] = []  # alive, so that no id is used twice

    def encode(self, value: Any, name: str = "the state") -> Any:
        if value is None or type(value) in (bool, int, float, str):
            return value
        if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            if self._places.setdefault(id(value), len(self.arrays)) == len(self.arrays):
                self.arrays.append(np.array(value, order="K"))
                self._originals.append(value)
            return ["array" if isinstance(value, np.ndarray) else "scalar", self._places[id(value)]]
        if isinstance(value, np.random.Generator):
            return ["generator", self.encode(value.bit_generator.state)]
        if isinstance(value, State):
            return ["object", self._fields(vars(value))]
        if isinstance(value, Stateful) and value.saved is not None:
            return [
                "object",
                self._fields({key: getattr(value, key) for key in value.saved if hasattr(value, key)}),
            ]
        if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
            return ["dict", self._fields(value)]
        if isinstance(value, list | tuple | deque):
            items = [self.encode(item, name) for item in value]
            if isinstance(value, deque):
                return ["deque", items, value.maxlen]
            if hasattr(value, "_fields"):
                return ["named", items, type(value).__name__, list(value._fields)]
            return ["list" if isinstance(value, list) else "tuple", items]
        raise Unsaveable(f"{name} is a {type(value).__name__}, which does not say what to save")

    def _fields(self, values: Mapping[str, Any]) -> dict[str, Any]:
        return {key: self.encode(value, key) for key, value in values.items()}


def decode(tree: Any, arrays: list[np.ndarray], current: Any = None) -> Any:
    """The value of a tree. Objects and generators are written into their counterparts in `current`."""
    match tree:
        case ["array", place]:
            return arrays[place]
        case ["scalar", place]:
            return arrays[place][()]
        case ["generator", state]:
            current.bit_generator.state = decode(state, arrays)
            return current
        case ["object", fields]:
            for key, field in fields.items():
                setattr(current, key, decode(field, arrays, getattr(current, key, None)))
            return current
        case ["dict", fields]:
            return {key: decode(field, arrays, (current or {}).get(key)) for key, field in fields.items()}
        case [kind, items, *details]:
            paired = isinstance(current, list | tuple) and len(current) == len(items)
            values = [decode(item, arrays, current[i] if paired else None) for i, item in enumerate(items)]
            if kind == "deque":
                return deque(values, *details)
            if kind == "named":
                return _named_tuple(*details)(*values)
            return values if kind == "list" else tuple(values)
    return tree


def _named_tuple(name: str, fields: list[str]) -> Any:
    """The latest such class among those that are loaded already; nothing is imported."""
    for cls in reversed(tuple.__subclasses__()):
        if cls.__name__ == name and list(getattr(cls, "_fields", ())) == fields:
            return cls
    raise ValueError(f"the saved state holds a {name}, which this code does not define")
