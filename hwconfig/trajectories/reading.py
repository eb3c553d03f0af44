"""From a path to trajectories: the format is told by the content, not by the name."""

import gzip
import itertools
import logging
import zlib
from collections.abc import Generator, Iterator
from contextlib import closing
from pathlib import Path

from dsp.errors import InputError
from dsp.road.motion import Trajectory
from hwconfig.limits import MAX_TEXT_BYTES
from hwconfig.text.decoding import decode_text, local_path, read_text
from hwconfig.trajectories import foreign, ns2, saved, sumo_xml
from hwconfig.trajectories.rows import SHORTEN, TrackRows
from hwconfig.trajectories.table import read_rows
from hwconfig.trajectories.tracks import build_trajectories

MAX_STREAM_BYTES = 4 * 10**9
"""After unpacking. SUMO takes about 150 bytes a row, so the limit on rows comes first."""
_CHUNK_BYTES = 2**16
_GZIP_SIGNATURE = b"\x1f\x8b"


def load_trajectories(path: Path | str) -> list[Trajectory]:
    """The vehicles in a file, in the order in which they first appear, on the file's own clock.

    What was assumed or left out is logged as warnings of the logger ``v2vbeam``.

    Args:
        path: A table, SUMO's floating car data as XML or CSV, or ns-2 movements. Any of them may
            be gzipped. ``docs/reference/trajectories.md`` has the columns.

    Returns:
        At least two vehicles.
    """
    with closing(_chunks(local_path(path))) as chunks:
        try:
            rows = _read(chunks, str(path))
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise InputError(
                f"{path} is a damaged or incomplete gzip file: copy or export it again"
            ) from None
    trajectories = build_trajectories(rows)
    for note in rows.notes:
        logging.getLogger("v2vbeam").warning("%s: %s.", path, note)
    return trajectories


def _read(chunks: Iterator[bytes], source: str) -> TrackRows:
    start = next(chunks, b"")
    foreign.refuse_binary(start, source)
    chunks = itertools.chain([start], chunks)
    if sumo_xml.is_xml(start):
        return sumo_xml.read_rows(chunks, source)
    if saved.is_saved(start):
        return saved.read_rows(chunks, source)
    text = decode_text(_join(chunks), source)
    if ns2.is_ns2(text):
        return ns2.read_rows(text, source)
    try:
        return read_rows(text, source)
    except InputError:
        foreign.refuse_text(text, source)
        raise


def _join(chunks: Iterator[bytes]) -> bytes:
    """All the bytes, or enough of them to be refused as too large."""
    data = bytearray()
    while len(data) <= MAX_TEXT_BYTES and (chunk := next(chunks, b"")):
        data += chunk
    return bytes(data)


def _chunks(path: Path) -> Generator[bytes, None, None]:
    """The file's bytes, unpacked. It is opened once, as it may be a pipe."""
    try:
        with path.open("rb") as file:
            packed = file.peek(2).startswith(_GZIP_SIGNATURE)
            # Unlike read, read1 hands over all that precedes the end of a cut file.
            read = gzip.GzipFile(fileobj=file).read1 if packed else file.read
            size = 0
            while chunk := read(_CHUNK_BYTES):
                size += len(chunk)
                if size > MAX_STREAM_BYTES:
                    break
                yield chunk
            else:
                return
    except gzip.BadGzipFile:
        raise
    except (OSError, ValueError) as error:
        # The shared reader explains a wrong path, with the nearest name.
        read_text(path)
        raise InputError(f"cannot read {path}: {error}. Check the path") from None
    raise InputError(f"{path} holds over {MAX_STREAM_BYTES // 10**9} GB: {SHORTEN}")
