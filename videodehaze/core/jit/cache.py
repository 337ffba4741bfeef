"""Keep compiled kernels on disk, in the folder that numba would choose.

numba's own cache fails where no folder is writable, misses edits to helpers in other files, can mix up signatures when
two processes compile at once, and loads most of the compiler just to read a file. This leans on numba's internals,
so only the releases that `dispatchers.py` names get here.
"""

import hashlib
import os
import pickle
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
from numba.core.caching import FunctionCache, NullCache
from numba.core.runtime import _nrt_python
from numba.core.serialize import dumps

from videodehaze.core.jit.notes import announce_no_cache
from videodehaze.core.jit.sources import stamp
from videodehaze.system.locks import LockFile

_PATIENCE = 60.0  # Seconds to wait for another process that is compiling the same kernel, and may have been stopped.


class KernelCache(NullCache):
    """One file for each signature of one function. It holds machine code alone, for Python to call.

    Processes take turns at compiling one, and those that waited find it here. Call `end_turn` after each try.
    """

    def __init__(self, function: Callable[..., Any], before_compiling: Callable[[], None]) -> None:
        self._function, self._before_compiling = function, before_compiling
        self._turn: LockFile | None = None

    def load_overload(self, signature: Any, context: Any) -> Any:
        if loaded := self._load(signature, context):
            return loaded
        self._before_compiling()
        with suppress(OSError, RuntimeError):
            self._turn = LockFile(self._path(FunctionCache(self._function), signature, context).with_suffix(".lock"))
            self._turn.acquire(_PATIENCE)
        if not (loaded := self._load(signature, context)):
            context.refresh()
        return loaded

    def end_turn(self) -> None:
        if self._turn:
            self._turn.release()

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            store = FunctionCache(self._function)
            path = self._path(store, signature, compiled.target_context)
            if store._impl.check_cachable(compiled):
                draft = path.with_suffix(f".{os.getpid()}-{threading.get_ident()}.tmp")
                draft.write_bytes(pickle.dumps(stamp(self._function)) + dumps(_lean(store._impl.reduce(compiled))))
                draft.replace(path)
        except (OSError, RuntimeError):
            announce_no_cache()

    def _load(self, signature: Any, context: Any) -> Any:
        # Whatever is wrong with a cached file, compiling again is the cure.
        with suppress(Exception):
            store = FunctionCache(self._function)
            with self._path(store, signature, context).open("rb") as file:
                if pickle.load(file) == stamp(self._function):
                    _register_runtime()
                    return store._impl.rebuild(context, pickle.load(file))
        return None

    def _path(self, store: Any, signature: Any, context: Any) -> Path:
        key = repr((str(signature), context.codegen().magic_tuple(), numba.__version__))
        name = f"{store._impl.filename_base}.{hashlib.sha256(key.encode()).hexdigest()[:16]}.nbc"
        return Path(store.cache_path, name)


@cache
def _register_runtime() -> None:
    """Name the C part of numba's runtime to LLVM. The rest, which numba would compile, is in each cached kernel."""
    for name, address in _nrt_python.c_helpers.items():
        llvmlite.binding.add_symbol(name if name.startswith("_") else f"NRT_{name}", address)


def _lean(payload: tuple[Any, ...]) -> tuple[Any, ...]:
    """Drop the bitcode and the helpers' environments. Only linking needs them, and they are slow to load."""
    (name, kind, (machine_code, _)), description, *rest, _ = payload
    # numba still asks the bitcode which names the machine code defines.
    names = description.llvm_func_name, description.llvm_cpython_wrapper_name
    stubs = llvmlite.binding.parse_assembly("\n".join(f'define void @"{name}"() {{ ret void }}' for name in names))
    return (name, kind, (machine_code, stubs.as_bitcode())), description, *rest, ()
