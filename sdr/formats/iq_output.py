"""Writing one channel of ``cf32_le`` samples: raw, as a SigMF pair or as a SigMF archive."""

import hashlib
import io
import json
import tarfile
import tempfile
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import IO, NamedTuple

from dsp.arrays import Samples
from dsp.errors import InputError
from sdr.formats.datatypes import CF32, RAW_EXTENSIONS
from sdr.formats.output import replacing
from sdr.formats.sigmf_input import ARCHIVE, DATA, META

_SIGMF_VERSION = "1.2.0"


class Annotation(NamedTuple):
    """A labelled stretch of samples."""

    start_sample: int
    sample_count: int
    label: str


def output_paths(path: Path) -> list[Path]:
    """The files that the name ``path`` stands for."""
    if path.suffix in (META, DATA):
        return [path.with_suffix(DATA), path.with_suffix(META)]
    if path.suffix == ARCHIVE or RAW_EXTENSIONS.get(path.suffix.lower()[1:]) == CF32:
        return [path]
    raise InputError(
        f"the name {path} tells no format that can be written: end it in .cf32 for raw samples, "
        f"{META} or {DATA} for a SigMF pair, or {ARCHIVE} for an archive"
    )


def write_iq(
    path: Path,
    blocks: Iterable[Samples],
    sample_rate_hz: float,
    description: str,
    annotations: Sequence[Annotation],
) -> None:
    """Write ``blocks`` in the format that the name tells. ``annotations`` is read after them."""
    paths = output_paths(path)

    def write_dataset(file: IO[bytes]) -> bytes:
        digest = hashlib.sha512()
        for block in blocks:
            stored = block.astype("<c8").tobytes()
            file.write(stored)
            digest.update(stored)
        file.flush()
        return _metadata(sample_rate_hz, description, digest.hexdigest(), annotations)

    with replacing(paths[0]) as file:
        if path.suffix == ARCHIVE:
            # A tar file states each member's size before its content.
            with tempfile.TemporaryFile(dir=path.parent) as dataset:
                metadata = write_dataset(dataset)
                _pack(file, path.stem, {META: io.BytesIO(metadata), DATA: dataset})
        elif path.suffix in (META, DATA):
            metadata = write_dataset(file)
            with replacing(paths[1]) as meta_file:
                meta_file.write(metadata)
        else:
            file.writelines(block.astype("<c8").tobytes() for block in blocks)


def _metadata(
    sample_rate_hz: float, description: str, sha512: str, annotations: Sequence[Annotation]
) -> bytes:
    document = {
        "global": {
            "core:datatype": CF32.name,
            "core:sample_rate": sample_rate_hz,
            "core:version": _SIGMF_VERSION,
            "core:sha512": sha512,
            "core:description": description,
            "core:recorder": "v2vbeam",
        },
        "captures": [{"core:sample_start": 0}],
        "annotations": [
            {"core:sample_start": start, "core:sample_count": count, "core:label": label}
            for start, count, label in annotations
        ],
    }
    return json.dumps(document, indent=2).encode() + b"\n"


def _pack(file: IO[bytes], name: str, members: dict[str, IO[bytes]]) -> None:
    with tarfile.open(fileobj=file, mode="w", format=tarfile.PAX_FORMAT) as tar:
        for extension, content in members.items():
            item = tarfile.TarInfo(f"{name}/{name}{extension}")
            item.size, item.mtime = content.seek(0, io.SEEK_END), int(time.time())
            content.seek(0)
            tar.addfile(item, content)
