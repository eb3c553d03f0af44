"""Reading SigMF recordings in place: pairs of files, and archives, which are never unpacked.

The sigmf package maps or loads a whole dataset and refuses older metadata, so the few fields
that decoding needs are read here.
"""

import contextlib
import datetime
import json
import math
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import IO, Any, NamedTuple

from dsp.errors import InputError
from hwconfig.limits import MAX_TEXT_BYTES
from sdr.formats.datatypes import find_datatype
from sdr.formats.layout import Layout, Opener, Span, reading

META = ".sigmf-meta"
DATA = ".sigmf-data"
ARCHIVE = ".sigmf"
ARCHIVE_ENDINGS = (ARCHIVE, ".sigmf.gz", ".sigmf.xz", ".sigmf.zip", ".sigmf.tar", ".sigmf.tar.gz")

Fields = dict[str, Any]


class _Metadata(NamedTuple):
    name: str
    fields: Fields
    captures: list[Fields]

    def dataset(self, meta_name: str) -> str:
        """The name of the file of samples, which lies beside the metadata."""
        named = self.fields.get("core:dataset")
        if isinstance(named, str) and named:
            return PureWindowsPath(named).name
        return meta_name[: -len(META)] + DATA

    def number(self, fields: Fields, key: str) -> float | None:
        value = fields.get(key)
        if value is None:
            return None
        with contextlib.suppress(TypeError, ValueError, OverflowError):
            if math.isfinite(number := float(value)) and number >= 0:
                return number
        raise InputError(f"{self.name}: {key} is {value!r:.40}: make it a number, zero or more")

    def whole(self, fields: Fields, key: str) -> int:
        number = self.number(fields, key) or 0.0
        if not number.is_integer():
            raise InputError(f"{self.name}: {key} is {number}: make it a whole number")
        return int(number)


def find_metadata(path: Path) -> Path | None:
    """The metadata of a pair that is named by either file, or without an extension."""
    if path.name.lower().endswith(META):
        return path
    if not path.exists():
        beside = Path(f"{path}{META}")
        return beside if beside.is_file() else None
    if not path.is_file() or not (beside := path.with_suffix(META)).is_file():
        return None
    if path.suffix == DATA:
        return beside
    # Any other file belongs to the metadata beside it only if that says so.
    with contextlib.suppress(InputError), beside.open("rb") as file:
        if _parse(file, str(beside)).dataset(beside.name) == path.name:
            return beside
    return None


def pair_layout(meta_path: Path) -> Layout:
    """The recording that ``meta_path`` describes."""
    with meta_path.open("rb") as file:
        metadata = _parse(file, str(meta_path))
    data_path = meta_path.parent / metadata.dataset(meta_path.name)
    if not data_path.is_file():
        raise InputError(f"{meta_path} has no samples: put {data_path.name} beside it")
    return _layout(metadata, lambda: data_path.open("rb"), data_path.stat().st_size)


def archive_layout(path: Path) -> Layout:
    """The one recording in a tar or zip archive."""
    with _members(path) as (sizes, open_member):
        # macOS packs a "._" file of attributes beside each real one.
        names = [name for name in sizes if name.endswith(META) and "/._" not in "/" + name]
        if len(names) != 1:
            raise InputError(
                f"{path} holds {len(names)} recordings: unpack it, and name one {META} file"
            )
        with open_member(names[0]) as file:
            metadata = _parse(file, str(path))
    meta_name = PurePosixPath(names[0]).name
    folder = names[0].removesuffix(meta_name)
    wanted = [folder + metadata.dataset(meta_name), names[0].removesuffix(META) + DATA]
    data_name = next((name for name in wanted if name in sizes), None)
    if data_name is None:
        raise InputError(f"{path} has no samples: pack it again with {wanted[0]!r:.80}")

    @contextlib.contextmanager
    def open_data() -> Iterator[IO[bytes]]:
        with _members(path) as (_, open_member), open_member(data_name) as file:
            yield file

    return _layout(metadata, open_data, sizes[data_name])


@contextlib.contextmanager
def _members(path: Path) -> Iterator[tuple[dict[str, int], Callable[[str], Any]]]:
    """The size of each plain file in an archive, and a function that opens one."""
    with reading(path), path.open("rb") as file:
        is_zip = file.read(4) == b"PK\x03\x04"
        file.seek(0)
        if is_zip:
            with zipfile.ZipFile(file) as zipped:
                yield {item.filename: item.file_size for item in zipped.infolist()}, zipped.open
        else:
            with tarfile.open(fileobj=file) as tar:
                items = {item.name: item for item in tar if item.isfile()}
                sizes = {name: item.size for name, item in items.items()}
                yield sizes, lambda name: tar.extractfile(items[name])


def _parse(file: IO[bytes], name: str) -> _Metadata:
    stored = file.read(MAX_TEXT_BYTES + 1)
    if len(stored) > MAX_TEXT_BYTES:
        raise InputError(f"{name} has over {MAX_TEXT_BYTES // 10**6} MB of metadata: shorten it")
    try:
        # A legacy code page can only garble descriptions, which are not used.
        text = stored.decode(json.detect_encoding(stored), errors="replace")
        document = json.loads(text, strict=False)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON ({error}): repair the metadata") from error
    fields = document.get("global") if isinstance(document, dict) else None
    if not isinstance(fields, dict):
        raise InputError(f'{name} has no "global" object: it is not SigMF metadata')
    captures = document.get("captures") or []
    if not isinstance(captures, list) or not all(isinstance(item, dict) for item in captures):
        raise InputError(f'{name}: "captures" must be a list of objects')
    return _Metadata(name, fields, captures or [{}])


def _layout(metadata: _Metadata, opener: Opener, size: int) -> Layout:
    fields, first = metadata.fields, metadata.captures[0]
    datatype = fields.get("core:datatype")
    channels = metadata.whole(fields, "core:num_channels") or None
    frequency_hz = None
    # The frequency only labels packets, so a bad one is no reason to refuse the samples.
    with contextlib.suppress(InputError):
        frequency_hz = metadata.number(first, "core:frequency")
    return Layout(
        opener,
        None if datatype is None else str(datatype),
        metadata.number(fields, "core:sample_rate") or metadata.number(first, "core:sample_rate"),
        channels,
        _spans(metadata, size, channels or 1),
        frequency_hz=frequency_hz,
        start_time_s=_time_s(first.get("core:datetime")),
    )


def _spans(metadata: _Metadata, size: int, channels: int) -> tuple[Span, ...]:
    """The dataset without the header before each capture and the bytes after the last."""
    end = size - metadata.whole(metadata.fields, "core:trailing_bytes")
    origin = metadata.whole(metadata.fields, "core:offset")
    spans, offset, sample = [], 0, 0
    for index, capture in enumerate(metadata.captures):
        if not (header_bytes := metadata.whole(capture, "core:header_bytes")):
            continue
        start = metadata.whole(capture, "core:sample_start")
        if index == 0:
            origin = start
        else:
            datatype = find_datatype(str(metadata.fields.get("core:datatype")))
            length = (start - origin - sample) * datatype.sample_bytes * channels
            if length < 0:
                raise InputError(f"{metadata.name}: sort the captures by core:sample_start")
            spans.append((offset, offset + length))
            offset, sample = offset + length, start - origin
        offset += header_bytes
    spans.append((offset, end))
    return tuple(Span(first, min(last, end) - first) for first, last in spans if first < end)


def _time_s(text: object) -> float | None:
    try:
        moment = datetime.datetime.fromisoformat(str(text))
        return moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp()
    except ValueError:
        return None
