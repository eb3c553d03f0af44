"""One burst of one scheme as a SigMF recording: a channel per antenna and a capture per packet."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Samples
from dsp.errors import InputError
from hwconfig.boards import ADC_FULL_SCALE
from sdr.formats.output import write_files

RECORDINGS_FOLDER = "recordings"
_EXTENSION = {"name": "v2vbeam", "version": "1.0.0", "optional": True}
_SIGMF_VERSION = "1.2.0"
_SKIP = "or pass --skip-damaged to go on without such bursts"


class DamagedRecordingError(InputError):
    """A burst's files are missing, or are not as they were written."""


@dataclass(frozen=True, eq=False)
class Snippet:
    """The converter's samples around one packet."""

    codes: NDArray[np.int16]
    """Shaped ``(samples, antennas, I and Q)``."""
    frame: slice
    quiet: slice
    unix_s: float
    """The host's time at the first sample."""
    cfo_hz: float
    marker_power: float | None
    """``None`` if the marker was not heard, so that the spans are only a guess."""
    timing_error_s: float | None = None
    """How much later than kT the packet came, where packets are paced."""

    @property
    def clipped_samples(self) -> int:
        """Samples with I or Q at a rail, over all antennas."""
        at_rail = (self.codes <= -ADC_FULL_SCALE) | (self.codes >= ADC_FULL_SCALE - 1)
        return int(np.count_nonzero(at_rail[..., 0] | at_rail[..., 1]))


def to_samples(codes: NDArray[np.int16]) -> Samples:
    """Converter codes as ``(antennas, samples)`` with a full scale of 1."""
    scaled = codes * np.float32(1 / ADC_FULL_SCALE)
    return np.ascontiguousarray(scaled.view(np.complex64)[..., 0].T)


def recording_path(run_folder: Path, point: int, burst: int, scheme: str) -> Path:
    """The metadata file of a burst."""
    name = f"point{point:03}-burst{burst:06}-{scheme}.sigmf-meta"
    return run_folder / RECORDINGS_FOLDER / name


def write_recording(
    path: Path,
    snippets: Sequence[Snippet],
    psdus: Sequence[bytes],
    carrier_hz: float,
    settings: Mapping[str, Any],
) -> None:
    """Write both files, the samples first. ``settings`` are more keys for the global object."""
    data = np.concatenate([snippet.codes for snippet in snippets]).astype("<i2").tobytes()
    captures, annotations, start = [], [], 0
    for packet, (snippet, psdu) in enumerate(zip(snippets, psdus, strict=True)):
        moment = datetime.fromtimestamp(snippet.unix_s, UTC)
        measured = {
            "v2vbeam:marker_power": snippet.marker_power,
            "v2vbeam:timing_error_s": snippet.timing_error_s,
        }
        captures.append(
            {
                "core:sample_start": start,
                "core:frequency": carrier_hz,
                "core:datetime": moment.strftime("%Y-%m-%dT%H:%M:%S.%fZ"),
            }
        )
        annotations.append(
            {
                "core:sample_start": start + snippet.frame.start,
                "core:sample_count": snippet.frame.stop - snippet.frame.start,
                "core:label": f"packet {packet}",
                "v2vbeam:packet": packet,
                "v2vbeam:sent_fcs": _fcs_hex(psdu),
                "v2vbeam:quiet_start": start + snippet.quiet.start,
                "v2vbeam:quiet_count": snippet.quiet.stop - snippet.quiet.start,
                "v2vbeam:cfo_hz": snippet.cfo_hz,
                "v2vbeam:clipped_samples": snippet.clipped_samples,
                **{key: value for key, value in measured.items() if value is not None},
            }
        )
        start += len(snippet.codes)
    overall = {
        "core:datatype": "ci16_le",
        "core:version": _SIGMF_VERSION,
        "core:num_channels": snippets[0].codes.shape[1],
        "core:sha512": hashlib.sha512(data).hexdigest(),
        "core:extensions": [_EXTENSION],
        "v2vbeam:full_scale": ADC_FULL_SCALE,
        **settings,
    }
    meta = {"global": overall, "captures": captures, "annotations": annotations}
    write_files({path.with_suffix(".sigmf-data"): data})
    write_files({path: json.dumps(meta, indent=1) + "\n"})


def read_recording(path: Path, psdus: Sequence[bytes], antenna_count: int) -> list[Snippet]:
    """The snippets of a burst, which must be the one that carried ``psdus``."""
    try:
        meta = json.loads(path.read_bytes())
        data = path.with_suffix(".sigmf-data").read_bytes()
        if hashlib.sha512(data).hexdigest() != meta["global"]["core:sha512"]:
            raise ValueError("the samples do not match their checksum")
        sent = [annotation["v2vbeam:sent_fcs"] for annotation in _packet_annotations(meta)]
        channel_count = meta["global"]["core:num_channels"]
        snippets = _snippets(meta, np.frombuffer(data, "<i2").reshape(-1, channel_count, 2))
    except OSError as error:
        raise DamagedRecordingError(
            f"cannot read {error.filename}: {error.strerror}. Copy the whole run folder, {_SKIP}"
        ) from error
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise DamagedRecordingError(
            f"{path} is damaged ({error}): restore it from a copy, {_SKIP}"
        ) from error
    if sent != [_fcs_hex(psdu) for psdu in psdus] or channel_count != antenna_count:
        raise InputError(
            f"{path} was not recorded with the scenario.toml that lies in the run folder: "
            "restore that file, and use replay's options to change the receiver"
        )
    return snippets


def _packet_annotations(meta: Any) -> list[Any]:
    """Users may have added annotations of their own."""
    return [annotation for annotation in meta["annotations"] if "v2vbeam:packet" in annotation]


def _snippets(meta: Any, codes: NDArray[np.int16]) -> list[Snippet]:
    ends = [capture["core:sample_start"] for capture in meta["captures"][1:]] + [len(codes)]
    snippets = []
    for capture, end, note in zip(meta["captures"], ends, _packet_annotations(meta), strict=True):
        start = capture["core:sample_start"]
        own = codes[start:end]
        error_s, power = note.get("v2vbeam:timing_error_s"), note.get("v2vbeam:marker_power")
        snippets.append(
            Snippet(
                own,
                _span(note["core:sample_start"] - start, note["core:sample_count"], len(own)),
                _span(note["v2vbeam:quiet_start"] - start, note["v2vbeam:quiet_count"], len(own)),
                datetime.fromisoformat(capture["core:datetime"]).timestamp(),
                float(note["v2vbeam:cfo_hz"]),
                None if power is None else float(power),
                None if error_s is None else float(error_s),
            )
        )
    return snippets


def _span(start: int, count: int, length: int) -> slice:
    if not 0 <= start < start + count <= length:
        raise ValueError("an annotation lies outside its capture")
    return slice(int(start), int(start + count))


def _fcs_hex(psdu: bytes) -> str:
    return psdu[-4:].hex()
