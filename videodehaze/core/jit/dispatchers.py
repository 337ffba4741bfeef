"""Hand functions to numba: through its internals in the releases that were tried, and else through `njit` alone."""

import gc
import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any

import numba

from videodehaze.core.jit.notes import announce_no_cache
from videodehaze.core.jit.sources import stamp

_OLDEST_TRIED, _NEWEST_TRIED = (0, 61), (0, 68)
_BLAS = "scipy.linalg.cython_blas"
_OPTIONS = {"nogil": True, "fastmath": True, "error_model": "numpy"}


def is_known() -> bool:
    return _OLDEST_TRIED <= tuple(numba.version_info.short) <= _NEWEST_TRIED


def has_cache() -> bool:
    """Say whether some folder for compiled kernels is writable."""
    try:
        numba.njit(cache=True)(has_cache)
    except RuntimeError:
        return False
    return True


def for_python(function: Any, before_compiling: Callable[[], None]) -> Any:
    if not is_known():
        return _with_numbas_cache(function)
    from numba.core.compiler_lock import global_compiler_lock

    from videodehaze.core.jit.cache import KernelCache
    from videodehaze.core.jit.linking import KernelCompiler

    dispatcher = numba.njit(pipeline_class=KernelCompiler, no_cfunc_wrapper=True, _nrt=True, **_OPTIONS)(function)
    dispatcher._cache = cache = KernelCache(function, before_compiling)
    load_or_compile = dispatcher.compile

    def in_turn(signature: Any) -> Any:
        with global_compiler_lock:  # Or one thread could end the turn of another.
            try:
                return load_or_compile(signature)
            finally:
                cache.end_turn()

    dispatcher.compile = in_turn
    return dispatcher


def for_kernels(function: Any, is_inline: bool) -> Any:
    options = _OPTIONS | {"forceinline": is_inline}
    if not is_known():
        return numba.njit(**options)(function)
    from videodehaze.core.jit.linking import BitcodeCompiler

    options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": not is_inline}
    linked = numba.njit(pipeline_class=BitcodeCompiler, **options)(function)
    resolve = linked.get_call_template
    # Left alone, numba compiles a function again for each integer constant that a kernel passes to it.
    linked.get_call_template = lambda arguments, named: resolve(tuple(map(numba.types.unliteral, arguments)), named)
    return linked


def devote_process_to_compiling() -> None:
    """Take the shortcuts that suit only a short-lived process of our own."""
    gc.set_threshold(200_000)
    if is_known():
        from videodehaze.core.jit.linking import link_numbas_own_as_bitcode

        link_numbas_own_as_bitcode()
        # This module would load SciPy, only to see whether it is there. What needs it asks again.
        sys.modules[_BLAS] = None  # type: ignore[assignment]
        import_module("numba.np.arraymath")
        del sys.modules[_BLAS]


def _with_numbas_cache(function: Any) -> Any:
    # That cache goes by the name, and would not notice a new helper in another file.
    function.__qualname__ = f"{function.__name__}_{stamp(function)[:16]}"
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        announce_no_cache()
        return numba.njit(**_OPTIONS)(function)
