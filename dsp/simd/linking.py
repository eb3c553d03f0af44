"""Compiling each function once.

Numba optimises a function, makes its machine code, and does both again inside every caller. Here a
part stays unoptimised until it is inside its kernel, and a kernel calls another by its symbol.
"""

import functools
import importlib
from typing import Any

from llvmlite import binding
from numba.core import typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from dsp.simd.indexing import ForwardIndexLowering
from dsp.simd.memory import CACHE_LINE_BYTES

# These serve closures, array expressions and other features that no kernel uses.
_UNUSED_PASSES = (
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    untyped_passes.InlineInlinables,
    untyped_passes.MakeFunctionToJitFunction,
    untyped_passes.RewriteSemanticConstants,
    untyped_passes.DeadBranchPrune,
    typed_passes.InlineOverloads,
    typed_passes.NopythonRewrites,
)


class _PartLibrary(JITCodeLibrary):  # type: ignore[misc]
    """A function's intermediate code, with that of the parts which it calls."""

    def add_ir_module(self, module: Any) -> None:
        # Vectors that spill to an unaligned stack straddle cache lines, and at times pages.
        for function in module.functions:
            if function.blocks:
                function.attributes.alignstack = CACHE_LINE_BYTES
                # An alignment alone is not printed.
                function.attributes.add("nounwind")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        for library in dict.fromkeys(self._linking_libraries):
            if loader := getattr(library, "loader", None):
                # Numba runs these before it takes the caller from the cache.
                self._reload_init.add(loader)
            else:
                self._reload_init.update(library._reload_init)
                self._final_module.link_in(library._get_module_for_linking(), preserve=True)
        self._finalized = True


class _KernelLibrary(_PartLibrary):
    def finalize(self) -> None:
        super().finalize()
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr:
                function.linkage = "internal"
            elif function.name.startswith("_ZN7cpython"):
                # The entry from Python is long, and runs once.
                function.add_function_attribute("noinline")
                function.add_function_attribute("optnone")
        self._optimize_final_module()
        self._finalize_final_module()

    def _verify_declare_only_symbols(self) -> None:
        """Other kernels are declared only."""


class PartCompiler(Compiler):  # type: ignore[misc]
    library_class = _PartLibrary

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [
            (ForwardIndexLowering if step is typed_passes.NativeLowering else step, description)
            for step, description in pipeline.passes
            if step not in _UNUSED_PASSES
        ]
        return [pipeline]

    def _compile_core(self) -> Any:
        state = self.state
        # A symbol holds this counter, and must be the same in every process.
        state.func_id.unique_id = 0
        state.flags.no_compile = self.library_class is _PartLibrary
        state.library = self.library_class(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super()._compile_core()


class KernelCompiler(PartCompiler):
    library_class = _KernelLibrary


def export(library: Any, function: Any, arguments: tuple[Any, ...]) -> None:
    """Have kernels that call ``function`` load it, and not take a copy of ``library``."""
    library.loader = functools.partial(_load, function.__module__, function.__name__, arguments)


def _load(module: str, name: str, arguments: tuple[Any, ...]) -> None:
    getattr(importlib.import_module(module), name).compile(arguments)
