"""Validated settings from TOML files, with errors that name the key and the fix."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from dsp.errors import InputError, unknown_name
from hwconfig.text import read_text


class Settings(BaseModel):
    """A table of settings: frozen, finite, and with no unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        if isinstance(values, Mapping):
            for key in values:
                if key not in cls.model_fields:
                    raise unknown_name("key", str(key), cls.model_fields)
        return values

    @classmethod
    def from_dict(cls, values: Mapping[str, Any], folder: Path | str = ".") -> Self:
        """Settings from nested dictionaries. File names are relative to ``folder``."""
        try:
            return cls.model_validate(values, context={"folder": Path(folder)})
        except ValidationError as error:
            raise InputError(_describe(error)) from None


Model = TypeVar("Model", bound=Settings)


def load_settings(model: type[Model], path: Path | str) -> Model:
    """Read a TOML file into ``model``. File names in it are relative to its folder."""
    path = Path(path)
    text = read_text(path)
    try:
        return model.from_dict(tomllib.loads(text), path.parent)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _describe(error: ValidationError) -> str:
    first = error.errors()[0]
    place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in first["loc"])
    if first["type"] == "value_error":
        problem = str(first["ctx"]["error"])
    else:
        problem = f"{first['msg']}, not {str(first['input'])[:60]}"
    return f"{place.lstrip('.')}: {problem}" if place else problem
