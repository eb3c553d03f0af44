"""How hot loops are compiled: as kernels, and as the parts of kernels."""

import contextlib
import gc
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

from dsp.simd.cache import KernelCache, announce_compiling
from dsp.simd.linking import KernelCompiler, PartCompiler, export

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets loops vectorise. NaN and infinity keep their meaning.
_FAST_MATH = {"afn", "arcp", "contract", "nsz", "reassoc"}
_OPTIONS = {
    "nopython": True,
    "fastmath": _FAST_MATH,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """Compiling makes millions of objects. The collector sees them once, not again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.collect(0)
        if was_enabled:
            gc.enable()


class _Dispatcher(CPUDispatcher):  # type: ignore[misc]
    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        # Each constant argument would otherwise get a compilation of its own.
        return super().get_call_template(tuple(map(types.unliteral, arguments)), keywords)


class _Kernel(_Dispatcher):
    def compile(self, signature: Any) -> Any:
        with global_compiler_lock:
            if signature in self.overloads or self._load(signature):
                return self.overloads[signature].entry_point
            announce_compiling()
            self.targetctx.refresh()
            with getattr(self._cache, "locked", contextlib.nullcontext)(), _without_collection():
                return super().compile(signature)

    def _load(self, signature: Any) -> bool:
        rtsys.initialize(self.targetctx)
        if compiled := self._cache.load_overload(signature, self.targetctx):
            entry = compiled.entry_point
            self.targetctx.insert_user_function(entry, compiled.fndesc, [compiled.library])
            self.add_overload(compiled)
        return compiled is not None

    def add_overload(self, compiled: Any) -> None:
        export(compiled.library, self.py_func, compiled.signature.args)
        super().add_overload(compiled)


class _Part(_Dispatcher):
    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self.py_func(*arguments, **options)

    def add_overload(self, compiled: Any) -> None:
        """A part has no machine code, so any object can stand for its entry."""
        entry = object()
        self.targetctx.insert_user_function(entry, compiled.fndesc, [compiled.library])
        self.overloads[compiled.signature.args] = compiled._replace(entry_point=entry)


def kernel(function: Function) -> Function:
    """Compile ``function`` on first use, without the GIL, and cache the machine code.

    Python and other kernels can call it. The cache lies beside the source, or in the user's cache
    folder where that is read-only.
    """
    if numba.config.DISABLE_JIT:
        return function
    dispatcher = _Kernel(function, {}, _OPTIONS | {"nogil": True}, KernelCompiler)
    # Numba raises RuntimeError where no folder at all is writable.
    with contextlib.suppress(RuntimeError):
        dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def part(function: Function) -> Function:
    """Compile ``function`` into each kernel that calls it. It may make no arrays.

    In return it compiles sooner and counts no references to the arrays that it is given.
    Called from Python, it runs uncompiled, as the NumPy code that it is written in.
    """
    if numba.config.DISABLE_JIT:
        return function
    options = {"no_cpython_wrapper": True, "_nrt": False}
    return cast(Function, _Part(function, {}, _OPTIONS | options, PartCompiler))
