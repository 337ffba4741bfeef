"""The one way in which kernels are compiled: serial, without the GIL, on first use, and cached."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from videodehaze.core.jit.kernels import Kernel, UncachedError, cached_only

__all__ = ["UncachedError", "cached_only", "inline", "kernel"]

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` when it is first called, by Python or by another kernel, with each set of argument types."""
    return cast(Function, Kernel(function))


def inline(function: Function) -> Function:
    """Mark a helper that only kernels call, and that becomes part of their loops.

    It counts no references, which costs an atomic operation each. So it must not make, get back or return an array.
    """
    return cast(Function, Kernel(function, is_inline=True))
