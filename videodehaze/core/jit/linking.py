"""Optimise each kernel once, as a whole. What it calls is compiled as far as bitcode, and no farther.

numba would optimise each such function and make machine code of it, and then do both again in every caller, and in the
caller's caller. That is half of the time and memory that compiling takes.
"""

from typing import Any

import llvmlite.binding
from numba.core import config
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.typed_passes import NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes

_UNUSED_PASSES = InlineClosureLikes, NopythonRewrites  # Kernels have no closures, and no array expressions to fuse.


class KernelCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = self._library(function)
        return super().compile_extra(function)

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [step for step in pipeline.passes if step[0] not in _UNUSED_PASSES]
        return [pipeline]

    def _library(self, function: Any) -> Any:
        library = _Library(self.state.targetctx.codegen(), function.__qualname__)
        library.enable_object_caching()
        return library


class BitcodeCompiler(KernelCompiler):
    def _library(self, function: Any) -> Any:
        return _bitcode_for(self, function)


def link_numbas_own_as_bitcode() -> None:
    """Do the same with what numba compiles for `min`, `np.empty` and the like. This affects the whole process."""
    compile_extra = Compiler.compile_extra

    def as_bitcode(compiler: Any, function: Any) -> Any:
        if function.__module__.startswith("numba.") and compiler.state.flags.no_cpython_wrapper:
            compiler.state.library = compiler.state.library or _bitcode_for(compiler, function)
            compiler.state.flags.no_cfunc_wrapper = True
        return compile_extra(compiler, function)

    Compiler.compile_extra = as_bitcode


def _bitcode_for(compiler: Any, function: Any) -> Any:
    return _Bitcode(compiler.state.targetctx.codegen(), function.__qualname__)


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """This only has to make the functions small. numba holds its lock, so no other compiler sees the change."""
        usual, config.OPT = config.OPT, min(config.OPT, 1)
        try:
            super()._optimize_functions(module)
        finally:
            config.OPT = usual


class _Bitcode(_Library):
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
