"""Tell when a cached kernel is out of date."""

import hashlib
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

_IMPORT = re.compile(rb"^from (videodehaze\.[\w.]+) import", re.MULTILINE)


def stamp(function: Callable[..., Any]) -> str:
    """Return a digest of the function's source file, and of the files whose helpers and constants it can reach."""
    digests, waiting = {}, [function.__globals__]
    while waiting:
        names = waiting.pop()
        if names["__file__"] not in digests:
            digests[names["__file__"]], imported = _read(names["__file__"])
            values = [*names.values(), *map(sys.modules.get, imported)]
            waiting += [home for value in values if (home := _home(value))]
    return hashlib.sha256(b"".join(sorted(digests.values()))).hexdigest()


def _home(value: object) -> dict[str, Any] | None:
    """Return the globals behind a kernel or a module of ours. Those of a package change as its modules load."""
    if isinstance(value, ModuleType):
        return vars(value) if value.__name__.startswith("videodehaze.") and not hasattr(value, "__path__") else None
    return vars(value)["py_func"].__globals__ if type(value).__name__ == "Kernel" else None


@cache
def _read(path: str) -> tuple[bytes, list[str]]:
    source = Path(path).read_bytes()
    return hashlib.sha256(source).digest(), [name.decode() for name in _IMPORT.findall(source)]
