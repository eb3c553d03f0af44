"""How hot loops are compiled and cached."""

import contextlib
import functools
import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets loops vectorise. NaN and infinity keep their meaning.
_FAST_MATH = {"afn", "arcp", "contract", "nsz", "reassoc"}


@functools.cache
def _folder_digest(folder: Path) -> str:
    sources = b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(sources).hexdigest()


class _FolderCache(FunctionCache):  # type: ignore[misc]
    """A cache that goes stale when any file beside the kernel changes.

    Numba watches only the kernel's own file, and so would keep old copies of the constants and
    kernels that it takes from its neighbours. It also ignores the bounds-check setting.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        folder = Path(sys.modules[function.__module__].__file__ or "").parent
        self._cache_file._source_stamp = _folder_digest(folder)

    def _index_key(self, signature: Any, code_generator: Any) -> Any:
        return (*super()._index_key(signature, code_generator), bool(numba.config.BOUNDSCHECK))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # A full disk costs a compilation next time, not this run.
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)


def kernel(function: Function) -> Function:
    """Compile ``function`` on first use, without the GIL, and cache the machine code.

    The cache lies beside the source, or in the user's cache folder where that is read-only.
    """
    dispatcher = numba.njit(nogil=True, fastmath=_FAST_MATH, error_model="numpy")(function)
    # Numba raises RuntimeError where no folder at all is writable.
    with contextlib.suppress(RuntimeError):
        dispatcher._cache = _FolderCache(function)
    return cast(Function, dispatcher)
