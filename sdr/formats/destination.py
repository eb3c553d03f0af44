"""Checking a single output file before any work goes into it."""

from collections.abc import Iterable
from pathlib import Path

from dsp.errors import InputError
from sdr.formats.output import write_failure


def claim_file(path: Path, *, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    """Create the folder of ``path``. An earlier file is taken only with ``overwrite``."""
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
