"""The one way in which kernels are compiled: serial, without the GIL, on first use, and cached."""

import hashlib
import logging
import os
import pickle
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache, NullCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

Function = TypeVar("Function", bound=Callable[..., Any])

log = logging.getLogger("videodehaze")
_OPTIONS = {"nogil": True, "fastmath": True, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile `function` when it is first called with each set of argument types."""
    dispatcher = _dispatcher(function)
    dispatcher._cache = _KernelCache(function)
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """Mark a small helper that only kernels call."""
    return cast(Function, _dispatcher(function, forceinline=True, no_cpython_wrapper=True))


def _dispatcher(function: Callable[..., Any], **options: bool) -> Any:
    dispatcher = numba.njit(no_cfunc_wrapper=True, **_OPTIONS, **options)(function)
    resolve = dispatcher.get_call_template
    # Left alone, numba compiles a function again for each integer constant that another kernel passes to it.
    dispatcher.get_call_template = lambda arguments, named: resolve(tuple(map(numba.types.unliteral, arguments)), named)
    return dispatcher


class _KernelCache(NullCache):
    """Keeps machine code on disk, where numba's own cache would put it.

    That one is not used as it is, because it fails where no folder is writable, misses edits to helpers in other files,
    can mix up signatures when two processes compile at once, and loads the whole compiler just to read a file.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Whatever is wrong with a cached file, compiling again is the cure.
        with suppress(Exception):
            store = FunctionCache(self._function)
            with self._path(store, signature, context).open("rb") as file:
                if pickle.load(file) == _stamp(self._function):
                    rtsys.initialize(context)
                    return store._impl.rebuild(context, pickle.load(file))
        _announce_compiling()
        context.refresh()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            store = FunctionCache(self._function)
            path = self._path(store, signature, compiled.target_context)
            if store._impl.check_cachable(compiled):
                draft = path.with_suffix(f".{os.getpid()}-{threading.get_ident()}.tmp")
                draft.write_bytes(pickle.dumps(_stamp(self._function)) + dumps(store._impl.reduce(compiled)))
                draft.replace(path)
        except (OSError, RuntimeError):
            _announce_no_cache()

    def _path(self, store: Any, signature: Any, context: Any) -> Path:
        key = repr((str(signature), context.codegen().magic_tuple(), numba.__version__, _OPTIONS))
        return Path(
            store.cache_path, f"{store._impl.filename_base}.{hashlib.sha256(key.encode()).hexdigest()[:16]}.nbc"
        )


def _stamp(function: Callable[..., Any]) -> str:
    """Return a digest of the function's source file and of the files whose compiled helpers it can reach."""
    modules, waiting = {}, [function.__globals__]
    while waiting:
        names = waiting.pop()
        if names["__file__"] not in modules:
            modules[names["__file__"]] = _digest(names["__file__"])
            compiled = (value for value in list(names.values()) if type(value).__module__.startswith("numba.core"))
            helpers = (getattr(value, "py_func", None) or getattr(value, "_defn", None) for value in compiled)
            waiting += [helper.__globals__ for helper in helpers if helper]
    return " ".join(sorted(modules.values()))


@cache
def _digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


@cache
def _announce_compiling() -> None:
    log.info("note: compiling kernels for this processor; it takes some seconds and is cached for later runs")


@cache
def _announce_no_cache() -> None:
    log.info("note: no cache folder is writable, so every run compiles; set NUMBA_CACHE_DIR to a writable folder")
