"""Compile what kernels call as far as bitcode, and no farther.

numba would optimise each such function and make machine code of it, and then do both again in every caller, and in the
caller's caller. That is half of the time and memory that compiling takes.
"""

from typing import Any

import llvmlite.binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class BitcodeCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Bitcode(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _Bitcode(JITCodeLibrary):
    _final_module: Any

    def _optimize_final_module(self) -> None:
        """Leave that to the kernel that links this."""

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # It keeps its result.
        # numba still stores a pointer for each function in the running engine.
        names = [item.name for item in self._final_module.global_variables if "NumbaEnv" in item.name]
        pointers = "\n".join(f'@"{name}" = common global i64 0' for name in names)
        self._final_module = llvmlite.binding.parse_assembly(pointers)
        super()._finalize_final_module()
