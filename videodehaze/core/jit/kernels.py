"""A function that is compiled on demand."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, update_wrapper
from typing import Any

import numba

from videodehaze.core.jit import dispatchers
from videodehaze.core.jit.notes import announce_compiling


class _ThreadState(threading.local):
    may_compile = True


_thread = _ThreadState()


class UncachedError(Exception):
    """A kernel would have to be compiled."""


class Kernel:
    """Python calls a cached copy of the function. Other kernels link a copy of their own, and are cached with it."""

    def __init__(self, function: Callable[..., Any], is_inline: bool = False) -> None:
        update_wrapper(self, function)
        self.py_func, self._is_inline = function, is_inline

    def __call__(self, *arguments: Any) -> Any:
        return self.dispatcher(*arguments)

    @cached_property
    def dispatcher(self) -> Any:
        return dispatchers.for_python(self.py_func, _before_compiling)

    @cached_property
    def _numba_type_(self) -> Any:
        self._linked = dispatchers.for_kernels(self.py_func, self._is_inline)
        return numba.typeof(self._linked)


@contextmanager
def cached_only() -> Iterator[None]:
    """In this block, a kernel that this thread calls raises UncachedError where it would be compiled."""
    _thread.may_compile = False
    try:
        yield
    finally:
        _thread.may_compile = True


def _before_compiling() -> None:
    if not _thread.may_compile:
        raise UncachedError
    announce_compiling()
