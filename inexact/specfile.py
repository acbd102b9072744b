"""Reading an experiment's spec from a JSON, TOML or YAML file, however an editor saved it."""

import codecs
import datetime
import json
import json.scanner
import os
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

MAX_BYTES = 16 * 2**20
MAX_VALUES = 2_000_000
"""Values in a spec, once YAML's aliases are expanded."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FENCED = re.compile(r"\A(\s*)```[a-zA-Z]*(.*\n)```\s*\Z", re.DOTALL)
_TYPOGRAPHY = {
    "“”„‘’": "curly quotes; use straight ones",
    "\u00a0\u202f\u200b": "a no-break or zero-width space; retype it",
    "−–": "a typographic dash; use -",
}


class SpecFileError(ValueError):
    """A spec file cannot be read. The message names the file and, where there is one, the place."""


class _Fault(Exception):
    def __init__(self, message: str, line: int | None = None, column: int | None = None) -> None:
        self.message, self.line, self.column = message, line, column


def load_spec(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The spec in a file, as JSON values. The extension gives the syntax; without a known one, the content does."""
    text = ""
    try:
        text = _read(Path(path))
        spec = _parser(Path(path).suffix.lower(), text)(text)
        if not spec:
            raise _Fault("is empty; a spec needs `problems` and `solvers`")
        if not isinstance(spec, dict):
            raise _Fault("must hold an object with `problems` and `solvers`, not a list or a single value")
        return _plain(spec)
    except _Fault as fault:
        place = f", line {fault.line}" if fault.line else ""
        place += f", column {fault.column}" if fault.column else ""
        raise SpecFileError(f"{path}{place}: {fault.message}{_hint(text, fault.line)}") from None
    except RecursionError:
        raise SpecFileError(f"{path}: is nested too deeply, or refers to itself") from None
    except OSError as error:
        raise SpecFileError(f"{path}: cannot be read: {error.strerror}") from None
    except ValueError as error:  # a value that its parser cannot build, such as the 30th of February
        raise SpecFileError(f"{path}: {error}") from None


def _read(path: Path) -> str:
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise _Fault(f"is larger than {MAX_BYTES // 2**20} MiB; data belongs in a dataset, not in the spec")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = encoding or json.detect_encoding(data).removesuffix("-sig")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise _Fault(f"is not {encoding.upper()} text; save the file as UTF-8", line) from None
    text = re.sub(r"\r\n?", "\n", text.lstrip("\ufeff"))
    return _FENCED.sub(r"\1\2", text)


def _parser(suffix: str, text: str) -> Callable[[str], Any]:
    known = {".json": _json, ".toml": _toml, ".yaml": _yaml, ".yml": _yaml}
    if suffix in known:
        return known[suffix]
    first = next((line for line in map(str.strip, text.split("\n")) if line and line[0] != "#"), "")
    if first.startswith("{"):
        return _json
    return _toml if re.match(r"""\[|[\w."'-]+\s*=""", first) else _yaml


def _json(text: str) -> Any:
    def read_object(start: tuple[str, int], strict: bool, scan: Any, *_: Any) -> tuple[dict[str, Any], int]:
        starts = []

        def scan_value(string: str, index: int) -> Any:
            starts.append(index)
            return scan(string, index)

        pairs, end = json.decoder.JSONObject(start, strict, scan_value, None, list)  # type: ignore[attr-defined]
        members: dict[str, Any] = {}
        for (key, value), index in zip(pairs, starts, strict=True):
            if key in members:
                raise json.JSONDecodeError(f"duplicate key {key!r}", text, index)
            members[key] = value
        return members, end

    # The compiled scanner cannot tell where a duplicate key stands; the Python one can.
    decoder: Any = json.JSONDecoder()
    decoder.parse_object = read_object
    decoder.scan_once = json.scanner.py_make_scanner(decoder)  # type: ignore[attr-defined]
    try:
        return decoder.decode(text) if text.strip() else None
    except json.JSONDecodeError as error:
        before, after = text[: error.pos].rstrip(), text[error.pos :]
        cause = error.msg.removesuffix(" at")
        if before.endswith(",") and after.startswith(("}", "]")):
            cause = "a comma before a closing bracket; remove it"
        elif after.startswith(("//", "/*", "#")):
            cause = "a comment; TOML and YAML allow them"
        elif cause.startswith("Invalid \\"):
            cause = "a lone backslash; write a path with / or \\\\"
        raise _Fault(f"not valid JSON: {cause}", error.lineno, error.colno) from None


def _toml(text: str) -> Any:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        cause = str(error).replace("Cannot overwrite a value", "duplicate key")
        if place := re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", cause, re.DOTALL):
            raise _Fault(f"not valid TOML: {place[1]}", int(place[2]), int(place[3])) from None
        raise _Fault(f"not valid TOML: {cause}", text.rstrip().count("\n") + 1) from None


def _yaml(text: str) -> Any:
    from ruamel.yaml import YAML, YAMLError

    def loader() -> YAML:
        return YAML(typ="safe", pure=True)  # YAML 1.2, in which 1e-3 is a number and `no` is a word

    try:
        nodes = [node for node in loader().compose_all(text) if node.value != ""]
        if len(nodes) > 1:
            raise _Fault("a second YAML document; a file holds one spec", nodes[1].start_mark.line + 1)
        if nodes and _expanded_size(nodes[0], {}) > MAX_VALUES:
            raise _Fault(f"its aliases expand to more than {MAX_VALUES:,} values")
        return next((document for document in loader().load_all(text) if document is not None), None)
    except YAMLError as error:
        cause = getattr(error, "problem", None) or str(error).partition("\n")[0]
        if "'\\t'" in cause:
            cause = "a tab; indent with spaces"
        mark = getattr(error, "problem_mark", None)
        raise _Fault(f"not valid YAML: {cause}", mark and mark.line + 1, mark and mark.column + 1) from None
    except (AssertionError, KeyError, TypeError) as error:  # ruamel's answer to some tags and directives
        raise _Fault(f"not valid YAML: {error}") from None


def _expanded_size(node: Any, known: dict[int, int]) -> int:
    """How many values a YAML node stands for, found without expanding its aliases."""
    if isinstance(node.value, str):
        return 1 + len(node.value) // 64
    if id(node) not in known:
        children = [part for pair in node.value for part in pair] if node.id == "mapping" else node.value
        known[id(node)] = 1 + sum(_expanded_size(child, known) for child in children)
    return known[id(node)]


def _plain(value: Any) -> Any:
    """A copy made of JSON's types alone, which shares nothing with itself."""
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if value is None or isinstance(value, str | int | float):
        return value
    raise _Fault(f"holds a {type(value).__name__} value, which a spec cannot use")


def _hint(text: str, line: int | None) -> str:
    """What a word processor or a chat may have done to the line at fault. YAML notices it a line late."""
    content = "".join(text.split("\n")[max(line - 2, 0) : line]) if line else ""
    found = (advice for marks, advice in _TYPOGRAPHY.items() if any(mark in content for mark in marks))
    return "".join(f" (this line or the one above has {advice})" for advice in found)
