"""The machine code on disk, which processes share."""

import contextlib
import functools
import hashlib
import logging
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from (dsp[\w.]*) import", re.MULTILINE)

COMPILE_LOG = logging.getLogger("v2vbeam.compile")


@functools.cache
def _source_digest(path: Path) -> bytes:
    """A hash of a source file and of all that it imports from this package."""
    source = path.read_bytes() if path.is_file() else b""
    modules = (name.decode().replace(".", "/") + ".py" for name in _IMPORT.findall(source))
    return hashlib.sha256(source + b"".join(_source_digest(_ROOT / at) for at in modules)).digest()


@functools.cache
def announce_compiling() -> None:
    COMPILE_LOG.warning(
        "Compiling for this processor. That takes about half a minute; later runs reuse the result."
    )


class KernelCache(FunctionCache):  # type: ignore[misc]
    """A cache that also goes stale when a file that the kernel imports changes.

    Numba watches only the kernel's own file, and so would keep old copies of the constants and
    parts that it takes from others. It also ignores the bounds-check setting.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = _source_digest(Path(function.__code__.co_filename))

    def _index_key(self, signature: Any, code_generator: Any) -> Any:
        return (*super()._index_key(signature, code_generator), bool(numba.config.BOUNDSCHECK))

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba would first import all its implementations, which only compiling needs.
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # A full disk costs a compilation next time, not this run.
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Wait while another process compiles this kernel. Without locks, both compile it."""
        with contextlib.ExitStack() as stack:
            if sys.platform != "win32":
                import fcntl

                with contextlib.suppress(OSError):
                    path = Path(self._cache_file._index_path).with_suffix(".lock")
                    fcntl.flock(stack.enter_context(path.open("w")), fcntl.LOCK_EX)
            yield
