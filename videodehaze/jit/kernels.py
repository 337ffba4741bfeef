"""A function that is compiled on demand, and may have another do its work in the meantime."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, update_wrapper
from importlib import import_module
from typing import Any, NamedTuple

import numba

from videodehaze.jit import dispatchers
from videodehaze.jit.notes import announce_compiling

_WAIT = "VIDEODEHAZE_WAIT_FOR_KERNELS"

_collectors: list[set["Missing"]] = []
_changing = threading.Lock()


class _ThreadState(threading.local):
    is_in_stand_in = False
    may_compile = True


_thread = _ThreadState()


class _UncachedError(Exception):
    pass


class Kernel:
    """Python calls a cached copy of the function. Other kernels link a copy of their own, and are cached with it."""

    def __init__(self, function: Callable[..., Any], is_inline: bool = False) -> None:
        update_wrapper(self, function)
        self.py_func, self._is_inline = function, is_inline
        self.stand_in: Callable[..., Any] | None = None
        self.awaited: set[Any] = set()  # The signatures that are being compiled elsewhere.

    def __call__(self, *arguments: Any) -> Any:
        if _thread.is_in_stand_in:
            return (self.stand_in or self.py_func)(*arguments)
        if self.stand_in and (self.awaited or _collectors) and self._is_missing(tuple(map(numba.typeof, arguments))):
            _thread.is_in_stand_in = True
            try:
                return self.stand_in(*arguments)
            finally:
                _thread.is_in_stand_in = False
        return self.dispatcher(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return _find, (self.py_func.__module__, self.py_func.__name__)

    @cached_property
    def dispatcher(self) -> Any:
        return dispatchers.for_python(self.py_func, _before_compiling)

    @cached_property
    def _numba_type_(self) -> Any:
        self._linked = dispatchers.for_kernels(self.py_func, self._is_inline)
        return numba.typeof(self._linked)

    def _is_missing(self, signature: Any) -> bool:
        if signature in self.dispatcher.overloads:  # Asking numba would wait for whatever it is compiling.
            return False
        collectors, missing = _collectors.copy(), Missing(self, signature)
        if signature in self.awaited or any(missing in found for found in collectors):
            return True
        _thread.may_compile = not collectors
        try:
            self.dispatcher.compile(signature)
        except _UncachedError:
            collectors[-1].add(missing)
            return True
        finally:
            _thread.may_compile = True
        return False


class Missing(NamedTuple):
    """A kernel that is not in the cache for these types of arguments. It can be pickled."""

    kernel: Kernel
    signature: Any

    def expect(self) -> None:
        """Keep its stand-in at work until `compile` is called."""
        self.kernel.awaited.add(self.signature)

    def compile(self) -> None:
        """Load it, if another process has cached it by now, or else compile it."""
        try:
            self.kernel.dispatcher.compile(self.signature)
        finally:
            self.kernel.awaited.discard(self.signature)


@contextmanager
def standing_in() -> Iterator[set[Missing]]:
    """In this block no thread compiles a kernel that has a stand-in. Those that are not cached are collected."""
    missing: set[Missing] = set()
    if os.environ.get(_WAIT) == "1":
        yield missing
        return
    with _changing:
        _collectors.append(missing)
    try:
        yield missing
    finally:
        with _changing:
            _collectors[:] = [found for found in _collectors if found is not missing]


def may_stand_in(function: Callable[..., Any]) -> bool:
    """Say whether a call might go to a stand-in just now."""
    return bool(_collectors or getattr(function, "awaited", None))


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return what runs a kernel itself, and never its stand-in."""
    return function.dispatcher if isinstance(function, Kernel) else function


def _before_compiling() -> None:
    if not _thread.may_compile:
        raise _UncachedError
    announce_compiling()


def _find(module: str, name: str) -> Kernel:
    return getattr(import_module(module), name)
