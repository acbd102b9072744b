"""Finding our `solvers` package when a script has one of its own, as benchmark folders often do."""

import importlib.util
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

ROOT = Path(__file__).resolve().parent.parent
_OURS = ROOT / "solvers" / "__init__.py"

_lock = threading.RLock()
_set_aside: dict[str, ModuleType] = {}


def _shadowed() -> bool:
    found = importlib.util.find_spec("solvers")
    return found is None or found.origin is None or Path(found.origin).resolve() != _OURS


def _take() -> dict[str, ModuleType]:
    names = [name for name in sys.modules if name.partition(".")[0] == "solvers"]
    return {name: sys.modules.pop(name) for name in names}


@contextmanager
def own_solvers() -> Iterator[None]:
    """Inside, the name `solvers` is our package. Outside, it is whatever the user's program makes it."""
    with _lock:
        if _shadowed():
            theirs = _take()
            try:
                sys.modules.update(_set_aside)
                if not _set_aside:
                    spec = importlib.util.spec_from_file_location("solvers", _OURS)
                    assert spec and spec.loader
                    sys.modules["solvers"] = importlib.util.module_from_spec(spec)
                    spec.loader.exec_module(sys.modules["solvers"])
                yield
            finally:
                _set_aside.update(_take())
                sys.modules.update(theirs)
            return
    yield
