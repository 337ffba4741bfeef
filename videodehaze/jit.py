"""The one way in which kernels are compiled: serial, without the GIL, on first use, and cached."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

log = logging.getLogger("videodehaze")
_OPTIONS = {"nogil": True, "fastmath": True, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile `function` when it is first called."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # No folder is writable.
        return cast(Function, numba.njit(**_OPTIONS)(function))


def inline(function: Function) -> Function:
    """Mark a small helper that only kernels call."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))
