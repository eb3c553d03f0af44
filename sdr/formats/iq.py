"""IQ input: one way to read SigMF, WAV, NumPy and raw files and standard input, block by block."""

import contextlib
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dsp.arrays import Samples
from dsp.errors import InputError
from hwconfig.limits import MAX_ANTENNAS
from sdr.formats import sigmf_input
from sdr.formats.datatypes import CF32, RAW_EXTENSIONS, Datatype, find_datatype
from sdr.formats.layout import Layout, read_span, reading
from sdr.formats.npy import is_npy, npy_layout
from sdr.formats.wav import is_wav, wav_layout

STANDARD_INPUT = "-"
_BLOCK_SAMPLES = 2**17
_ALL_CHANNELS_SAMPLES = 2**18
_PACKED_EXTENSIONS = (".gz", ".xz", ".bz2", ".zst", ".zip", ".npz", ".mat", ".sigmf-collection")
_OTHER_EXTENSIONS = (".csv", ".txt", ".toml", ".pcap", ".pcapng")


@dataclass(frozen=True)
class IqFile:
    """A source of samples. It holds no open file between readings."""

    name: str
    layout: Layout
    datatype: Datatype
    sample_rate_hz: float
    channels: int
    notes: tuple[str, ...] = ()
    """What was assumed, or taken from the caller against the file's word."""

    def blocks(self) -> Iterator[Samples]:
        """All samples, in blocks shaped ``(channels, samples)``."""
        for stored in self.stored_blocks():
            yield self.datatype.to_samples(stored, self.channels)

    def stored_blocks(self) -> Iterator[bytearray]:
        """All samples as they are stored, in whole samples, with the channels taking turns."""
        layout, sample_bytes = self.layout, self.datatype.sample_bytes
        unit_bytes = sample_bytes * (1 if layout.planar else self.channels)
        block_bytes = min(_BLOCK_SAMPLES, _ALL_CHANNELS_SAMPLES // self.channels) * unit_bytes
        with reading(self.name), layout.open() as file:
            readers = [read_span(file, span, block_bytes, unit_bytes) for span in layout.spans]
            if not layout.planar:
                for reader in readers:
                    yield from reader
                return
            for blocks in zip(*readers, strict=False):
                count = min(map(len, blocks)) // sample_bytes
                planes = [np.frombuffer(block, f"V{sample_bytes}", count) for block in blocks]
                yield bytearray(np.stack(planes, axis=1).tobytes())


def open_iq(
    path: str | os.PathLike[str],
    *,
    datatype: str | None = None,
    sample_rate_hz: float | None = None,
    channels: int | None = None,
) -> IqFile:
    """Read a file's header. The keywords supply what it lacks, and overrule what it says."""
    from_input = os.fspath(path) == STANDARD_INPUT
    name = "standard input" if from_input else os.fspath(path)
    with reading(name):
        layout = _input_layout() if from_input else _file_layout(Path(path), datatype)
    notes = []
    stored_as = find_datatype(datatype) if datatype else _stated_datatype(name, layout)
    if not datatype and not layout.datatype:
        notes.append(f"{name} does not say how it stores samples: taking --format {CF32.name}")
    if sample_rate_hz is None:
        sample_rate_hz = layout.sample_rate_hz
    elif layout.sample_rate_hz not in (None, sample_rate_hz):
        notes.append(f"{name} states {layout.sample_rate_hz:.10g} Hz: taking --sample-rate instead")
    if sample_rate_hz is None:
        raise InputError(f"{name} does not state its sample rate: pass it, as --sample-rate 10e6")
    if channels is None:
        channels = layout.channels or 1
    elif layout.planar and channels != layout.channels:
        raise InputError(f"{name} holds {layout.channels} channels: leave out --channels")
    if not 1 <= channels <= MAX_ANTENNAS:
        raise InputError(f"{name} has {channels:.6g} channels: 1 to {MAX_ANTENNAS} can be decoded")
    return IqFile(name, layout, stored_as, float(sample_rate_hz), channels, tuple(notes))


def _stated_datatype(name: str, layout: Layout) -> Datatype:
    try:
        return find_datatype(layout.datatype or CF32.name)
    except InputError as error:
        raise InputError(f"{name}: {error}") from error


def _input_layout() -> Layout:
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("nothing is piped to standard input: pipe samples in, or name a file")
    return Layout(lambda: contextlib.nullcontext(sys.stdin.buffer))


def _file_layout(path: Path, datatype: str | None) -> Layout:
    name, extension = path.name.lower(), path.suffix.lower()
    if meta_path := sigmf_input.find_metadata(path):
        return sigmf_input.pair_layout(meta_path)
    if name.endswith(sigmf_input.ARCHIVE_ENDINGS):
        return sigmf_input.archive_layout(path)
    opening = b""
    # A look into a named pipe would take the bytes out of it.
    if not (path.is_fifo() or path.is_char_device()):
        with path.open("rb") as file:
            opening = file.read(12)
    if extension == ".wav" or is_wav(opening):
        return wav_layout(path)
    if extension == ".npy" or is_npy(opening):
        return npy_layout(path)
    if extension == sigmf_input.DATA and not datatype:
        raise InputError(
            f"{path} has no metadata: put {path.stem}{sigmf_input.META} beside it, "
            "or pass --format and --sample-rate"
        )
    if extension in _PACKED_EXTENSIONS or (extension in _OTHER_EXTENSIONS and not datatype):
        raise InputError(
            f"{path} is a {extension} file, which cannot be read: "
            "give one recording as SigMF, WAV, .npy or raw samples"
        )
    named = RAW_EXTENSIONS.get(extension.removeprefix("."))
    return Layout(lambda: path.open("rb"), named.name if named else None)
