"""Where the samples lie in a file: what every container's header boils down to."""

import contextlib
import lzma
import select
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import IO, NamedTuple

from dsp.errors import InputError

Opener = Callable[[], contextlib.AbstractContextManager[IO[bytes]]]

# What the archive modules raise on a damaged, encrypted or oddly packed file.
_DAMAGE = (
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    OverflowError,
    RuntimeError,
    ValueError,
)
_PIPE_PATIENCE_S = 0.1


class Span(NamedTuple):
    """A run of bytes that hold samples."""

    offset: int
    length: int | None
    """``None`` reads to the end."""


@dataclass(frozen=True)
class Layout:
    """What a file says about its samples. ``None`` is for what it leaves open."""

    open: Opener
    datatype: str | None = None
    sample_rate_hz: float | None = None
    channels: int | None = None
    spans: tuple[Span, ...] = (Span(0, None),)
    planar: bool = False
    """Each span holds one channel. Otherwise the channels take turns, sample by sample."""
    frequency_hz: float | None = None
    start_time_s: float | None = None
    """Since 1970."""


@contextlib.contextmanager
def reading(name: object) -> Iterator[None]:
    """Turn a failure to read the file ``name`` into an error for its user."""
    try:
        yield
    except InputError:
        raise
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"cannot read {name}: {cause}. Check the path and the file") from error
    except _DAMAGE as error:
        cause = str(error).partition("\n")[0].rstrip(":")[:200]
        raise InputError(f"{name} is damaged ({cause}): copy or record it again") from error


def read_span(
    file: IO[bytes], span: Span, block_bytes: int, unit_bytes: int
) -> Iterator[bytearray]:
    """Blocks of whole units. A part of a unit at the end is dropped."""
    position, rest = 0, bytearray()
    while span.length is None or position < span.length:
        wanted = block_bytes if span.length is None else min(block_bytes, span.length - position)
        if span != Span(0, None):
            # Planar channels share the file, and move its position between our reads.
            file.seek(span.offset + position)
        block = _read(file, wanted)
        if not block:
            return
        position += len(block)
        if rest:
            block = rest + block
        whole = len(block) - len(block) % unit_bytes
        rest = block[whole:]
        del block[whole:]
        if block:
            yield block


def _read(file: IO[bytes], count: int) -> bytearray:
    """Up to ``count`` bytes. A pipe that pauses gives what it has, so that frames show at once."""
    block = bytearray(count)
    if file.seekable():
        filled = file.readinto(block)  # type: ignore[attr-defined]
    else:
        filled = 0
        while received := file.readinto1(memoryview(block)[filled:]):  # type: ignore[attr-defined]
            filled += received
            if filled == count or not select.select([file], [], [], _PIPE_PATIENCE_S)[0]:
                break
    del block[filled:]
    return block
