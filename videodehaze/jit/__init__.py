"""The one way in which kernels are compiled: serial, without the GIL, on first use, and cached."""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast

import numba

from videodehaze.jit.cache import KernelCache
from videodehaze.jit.linking import BitcodeCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": True}


def kernel(function: Function) -> Function:
    """Compile `function` when it is first called, by Python or by another kernel, with each set of argument types."""
    return cast(Function, _Kernel(function))


def inline(function: Function) -> Function:
    """Mark a helper that only kernels call, and that becomes part of their loops.

    It counts no references, which costs an atomic operation each. So it must not make, get back or return an array.
    """
    return cast(Function, _Kernel(function, forceinline=True, _nrt=False))


class _Kernel:
    """Python calls a cached copy of the function. Other kernels link a copy of their own, and are cached with it."""

    def __init__(self, function: Callable[..., Any], **options: bool) -> None:
        update_wrapper(self, function)
        self.py_func = function
        self._options = _OPTIONS | options

    def __call__(self, *arguments: Any) -> Any:
        return self.dispatcher(*arguments)

    @cached_property
    def dispatcher(self) -> Any:
        dispatcher = numba.njit(**self._options)(self.py_func)
        dispatcher._cache = KernelCache(self.py_func)
        return dispatcher

    @cached_property
    def _numba_type_(self) -> Any:
        compile_later = numba.njit(no_cpython_wrapper=True, pipeline_class=BitcodeCompiler, **self._options)
        linked = self._linked = compile_later(self.py_func)
        resolve = linked.get_call_template
        # Left alone, numba compiles a function again for each integer constant that a kernel passes to it.
        linked.get_call_template = lambda arguments, named: resolve(tuple(map(numba.types.unliteral, arguments)), named)
        return numba.typeof(linked)
