"""Writing files so that a failure harms no earlier result."""

import contextlib
import csv
import io
import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO

from dsp.errors import InputError, V2VBeamError

JOURNAL_NAME = "journal.jsonl"
"""The file that marks a folder of recordings."""

_DRAFT = ".draft"
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_failure(path: Path, error: OSError) -> V2VBeamError:
    """The error for a full disk or a folder that cannot be written."""
    return V2VBeamError(
        f"cannot write {path}: {error.strerror or error}. Free some space or choose another place"
    )


def claim_folder(folder: Path, *, overwrite: bool = False, for_recordings: bool = False) -> None:
    """Create an output folder. One that holds files is taken only with ``overwrite``."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file: choose a folder for the results")
    try:
        if not for_recordings and (folder / JOURNAL_NAME).exists():
            raise InputError(f"{folder} holds recordings, which need its files: choose another")
        folder.mkdir(parents=True, exist_ok=True)
        if not overwrite and any(path.suffix != _DRAFT for path in folder.iterdir()):
            raise InputError(
                f"{folder} already holds files: choose another folder, or pass --overwrite"
            )
        # Find out now, not after hours of work.
        probe = _draft_path(folder / "probe")
        try:
            probe.write_bytes(b"\n")
        finally:
            probe.unlink(missing_ok=True)
    except OSError as error:
        raise write_failure(folder, error) from error


def claim_file(path: Path, *, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    """Create the folder of ``path``. An earlier file is taken only with ``overwrite``."""
    if str(path) == "-":
        raise InputError("this cannot go to standard output: name a file in place of -")
    try:
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
        elif not path.is_file():
            raise InputError(f"{path} is a folder, a pipe or a device: name a file to write")
        elif any(source.exists() and path.samefile(source) for source in inputs):
            raise InputError(f"{path} is the input: choose another name for the output")
        elif not overwrite:
            raise InputError(f"{path} exists: choose another name, or pass --overwrite")
    except OSError as error:
        raise write_failure(path, error) from error


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of ``path`` only once it is complete."""
    draft = _draft_path(path)
    try:
        with draft.open("wb") as file:
            yield file
        draft.replace(path)
    except OSError as error:
        raise write_failure(path, error) from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def write_files(contents: Mapping[Path, str | bytes]) -> None:
    """Write several files. None replaces its old version before all are on disk."""
    with contextlib.ExitStack() as stack:
        for path, content in contents.items():
            # If the folder cannot be made, opening the file says so.
            with contextlib.suppress(OSError):
                path.parent.mkdir(parents=True, exist_ok=True)
            file = stack.enter_context(replacing(path))
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()


def csv_text(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table in which no name can become a spreadsheet formula. Unknown values are empty.

    >>> csv_text(["name", "gain"], [["=1+1", -0.25], ["b", None]]).split()
    ['name,gain', "'=1+1,-0.25", 'b,']
    """
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([_cell(value) for value in row] for row in (columns, *rows))
    return text.getvalue()


def json_text(value: Any) -> str:
    """Strict JSON on one line: NaN and infinity become null."""
    return json.dumps(_finite(value))


def _finite(value: Any) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return value


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.10g}"
    if isinstance(value, str) and value.startswith(_FORMULA_STARTS):
        return "'" + value
    return value


def _draft_path(path: Path) -> Path:
    return path.with_name(f".{path.name}.{os.getpid()}{_DRAFT}")
