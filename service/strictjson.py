"""Reading JSON that every database can store and every client can read back.

Python's reader admits NaN, infinities, lone surrogates and repeated keys. These are refused here, with NUL,
numbers beyond 64 bits and deep nesting, each under the name of the field that holds it.
"""

import json
import math
import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

from service.errors import Invalid
from service.limits import MAX_NESTING, MAX_NUMBER_LENGTH

_UNSTORABLE = re.compile("[\0\ud800-\udfff]")
_TOO_DEEP = f"lists and objects may be nested {MAX_NESTING} deep at most"


@dataclass
class _Fault(Exception):
    """Stands for a bad value until the walk, which knows its place, meets it."""

    message: str
    place: tuple[str, ...] = ()


def _integer(text: str) -> int | _Fault:
    if len(text) <= MAX_NUMBER_LENGTH and abs(number := int(text)) < 2**63:
        return number
    return _Fault("the integer does not fit 64 bits")


def _real(text: str) -> float | _Fault:
    if len(text) > MAX_NUMBER_LENGTH:
        return _Fault(f"a number may have {MAX_NUMBER_LENGTH} characters at most")
    return number if math.isfinite(number := float(text)) else _Fault("must be a finite number")


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        members[Counter(key for key, _ in pairs).most_common(1)[0][0]] = _Fault("is given more than once")
    return members


def _check(value: Any, depth: int) -> None:
    if isinstance(value, _Fault):
        raise value
    if isinstance(value, str):
        if found := _UNSTORABLE.search(value):
            raise _Fault(f"text cannot hold {'NUL' if found[0] == chr(0) else 'a lone surrogate'}")
    elif isinstance(value, dict | list):
        if depth == MAX_NESTING:
            raise _Fault(_TOO_DEEP)
        for key, member in value.items() if isinstance(value, dict) else enumerate(value):
            if isinstance(key, str):
                _check(key, depth)
            try:
                if type(member) not in (int, float):
                    _check(member, depth + 1)
            except _Fault as fault:
                raise _Fault(fault.message, (str(key)[:80], *fault.place)) from None


def loads(data: bytes) -> Any:
    """The value of a document in UTF-8, -16 or -32. Raises Invalid."""
    try:
        value = json.loads(
            data, parse_int=_integer, parse_float=_real, parse_constant=_real, object_pairs_hook=_object
        )
        _check(value, 0)
    except _Fault as fault:
        raise Invalid(fault.message, field=".".join(fault.place)) from None
    except RecursionError:
        raise Invalid(_TOO_DEEP) from None
    except json.JSONDecodeError as error:
        raise Invalid(f"this is not JSON: {error.msg} at line {error.lineno}, column {error.colno}") from None
    except UnicodeDecodeError as error:
        raise Invalid(f"this is not JSON: byte {error.start} is not UTF-8") from None
    return value
