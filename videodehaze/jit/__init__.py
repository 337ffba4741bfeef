"""The one way in which kernels are compiled: serial, without the GIL, on first use, and cached."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from videodehaze.jit.kernels import Kernel, Missing, compiled, may_stand_in, standing_in

__all__ = ["Missing", "compiled", "inline", "interpret", "kernel", "may_stand_in", "standing_in", "stands_in_for"]

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` when it is first called, by Python or by another kernel, with each set of argument types."""
    return cast(Function, Kernel(function))


def inline(function: Function) -> Function:
    """Mark a helper that only kernels call, and that becomes part of their loops.

    It counts no references, which costs an atomic operation each. So it must not make, get back or return an array.
    """
    return cast(Function, Kernel(function, is_inline=True))


def stands_in_for(original: Callable[..., Any]) -> Callable[[Function], Function]:
    """Mark a function that does a kernel's work without being compiled. See `standing_in`."""

    def register(function: Function) -> Function:
        cast(Kernel, original).stand_in = function
        return function

    return register


def interpret(*kernels: Callable[..., Any]) -> None:
    """Let these kernels stand in for themselves, as plain Python. What they call is not compiled either."""
    for each in kernels:
        stands_in_for(each)(cast(Kernel, each).py_func)
