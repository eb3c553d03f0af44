"""The one place where users' text files are read and decoded."""

from pathlib import Path

from dsp.errors import InputError


def read_text(path: Path) -> str:
    """The text of a file, with plain line feeds."""
    try:
        return path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path") from error
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not UTF-8 text: save it as UTF-8") from error
