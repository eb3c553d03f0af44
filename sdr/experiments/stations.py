"""Who was heard in an IQ file or a capture, and what each of them lost."""

import itertools
import math
import os
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from dsp.arrays import FloatArray
from dsp.errors import InputError
from dsp.phy.fcs import FCS_BYTES
from dsp.statistics.sequence_numbers import NumberedFrame, count_sequences
from hwconfig.limits import MAX_BURST_PACKETS
from sdr.formats.captures import SAME_PACKET_S, CapturedFrame, is_capture, read_frames
from sdr.formats.contents import parse_body
from sdr.formats.mac import read_header

_GROUP_BIT = 0x01
_Path = str | os.PathLike[str]
_Paths = _Path | Sequence[_Path]


@dataclass(frozen=True, eq=False)
class Station:
    """One sender's address, from its first frame heard to its last. ``None`` is unknown."""

    address: str
    frames: int
    """Heard, without duplicates."""
    missing: int | None
    """Sequence numbers that were not heard."""
    loss_runs: int | None
    """Runs of at least ``burst`` missing frames."""
    longest_loss_run: int | None
    burst_error_rate: float | None
    """The share of all windows of ``burst`` successive frames in which none was heard."""
    missing_across_gaps: int | None
    """Those of ``missing`` between two frames that have a gap in the listening between them."""
    unheard_s: float
    """How long those gaps lasted: the time in which the receiver was not listening."""
    duplicates: int
    restarts: int | None
    """How often its sequence numbers started anew. Losses at those places are not seen."""
    median_interval_s: float | None
    longest_gap_s: float | None
    station_id: int | None
    """That of its last CAM."""
    station_ids: tuple[int, ...]
    """Those of all its CAMs, in the order of their first use."""
    signed: bool
    """Whether any packet carried a signature. None is verified."""
    times_s: FloatArray = field(repr=False)
    """Of each frame, ascending, on the file's clock."""


@dataclass
class _Sender:
    frames: list[NumberedFrame] = field(default_factory=list)
    rebuilt: list[NumberedFrame] = field(default_factory=list)
    """Frames that were captured without their 802.11 header."""
    signed: bool = False
    stretches: dict[float, list[NumberedFrame]] = field(default_factory=dict)
    """``frames`` between gaps in the listening, by the time that was not heard before them."""


def list_stations(path: _Paths, *, burst: int = 4, **iq_options: Any) -> list[Station]:
    """The senders in an IQ file, pcap or pcapng, in the order in which they were first heard.

    Args:
        path: The kind of file is told by its content. IQ may have a file for each antenna.
        burst: K, the number of successive lost frames that counts as a run.
        iq_options: For IQ, the keywords of ``decode_file`` that say how to read it.

    Returns:
        A ``Station`` for each transmitter address of an undamaged data or management frame.
    """
    return survey([path] if isinstance(path, str | os.PathLike) else path, burst, iq_options, [])


def meant_as_capture(path: str | os.PathLike[str]) -> bool:
    """The name counts too: a pipe cannot be looked into, and an empty capture is no IQ file."""
    return Path(path).suffix.lower() in (".pcap", ".pcapng") or is_capture(path)


def survey(
    paths: Sequence[_Path], burst: int, iq_options: dict[str, Any], notes: list[str]
) -> list[Station]:
    """As ``list_stations``, and add to ``notes`` what was assumed or left out."""
    if not 1 <= burst <= MAX_BURST_PACKETS:
        raise InputError(f"--burst takes 1 to {MAX_BURST_PACKETS} packets, not {burst}")
    for path in paths:
        if Path(path).suffix.lower() in (".json", ".jsonl"):
            raise InputError(f"{path} is JSON: give the IQ file, or the capture from decode --pcap")
    captured = any(map(meant_as_capture, paths))
    if captured and len(paths) > 1:
        raise InputError("only IQ files can be the antennas of a recording: give one capture")
    frames = read_frames(paths[0], notes) if captured else _iq_frames(paths, iq_options, notes)
    senders = _by_sender(frames, notes)
    stations = [_station(address, sender, burst) for address, sender in senders.items()]
    if not stations and not captured:
        notes.append("hint: decode, with the same options, shows what the file holds")
    notes += [
        f"{station.address}: its sequence numbers do not count up, so its losses are unknown"
        for station in stations
        if station.missing is None and senders[station.address].frames
    ]
    if any(sender.rebuilt and not sender.frames for sender in senders.values()):
        notes.append(
            "Ethernet packets have no 802.11 sequence numbers, so their losses are unknown: "
            "capture in monitor mode to count them"
        )
    return stations


def _iq_frames(
    paths: Sequence[_Path], options: dict[str, Any], notes: list[str]
) -> Iterator[CapturedFrame]:
    # The receiver is slow to load, and a capture does not need it.
    from sdr.experiments.iq.decoding import FileDecoder, open_reading

    reading = open_reading(paths, **options)
    notes += reading.source.notes
    for _, frames in FileDecoder(reading, workers=None).batches():
        for timed in frames:
            frame, fcs = timed.frame.psdu[:-FCS_BYTES], timed.frame.psdu[-FCS_BYTES:]
            bad_fcs = None if timed.frame.fcs_ok else fcs
            yield CapturedFrame(timed.time_s, frame, bad_fcs, unheard_s=timed.unheard_s)


def _by_sender(frames: Iterable[CapturedFrame], notes: list[str]) -> dict[str, _Sender]:
    senders: defaultdict[str, _Sender] = defaultdict(_Sender)
    left_out: Counter[str] = Counter()
    for captured in frames:
        header = read_header(captured.frame)
        if captured.bad_fcs or header is None:
            left_out["with a bad FCS" if captured.bad_fcs else "without an 802.11 header"] += 1
        # The standard lets a null frame carry any number, and fragments share theirs.
        elif header.sequence is None or header.kind == "null" or header.fragment:
            left_out["without a number of their own (control, null, later fragments)"] += 1
        else:
            contents = parse_body(header, captured.frame)
            sender = senders[str(contents.source)]
            sender.signed |= contents.signed
            receiver = None if header.destination[0] & _GROUP_BIT else header.destination
            body = captured.frame[header.length :]
            digest = zlib.crc32(
                header.destination + body, captured.frame[0] << 4 | (header.tid or 0)
            )
            identity = contents.cam.station_id if contents.cam else None
            frame = NumberedFrame(
                captured.time_s,
                header.sequence,
                digest,
                header.retry,
                header.tid,
                receiver,
                identity,
            )
            (sender.rebuilt if captured.rebuilt else sender.frames).append(frame)
            sender.stretches.setdefault(captured.unheard_s, []).append(frame)
    notes += [f"left out {count} frame(s) {reason}" for reason, count in left_out.items()]
    return senders


def _station(address: str, sender: _Sender, burst: int) -> Station:
    # A capture on both a monitor and a network interface holds each packet in both forms.
    frames = sender.frames or sender.rebuilt
    timed = not any(math.isnan(frame.time_s) for frame in frames)
    if timed:
        frames = sorted(frames, key=lambda frame: frame.time_s)
    count = count_sequences(frames) if sender.frames else None
    duplicates = count.duplicates if count else _copies(frames, by_time=not sender.frames)
    times_s = np.array([f.time_s for at, f in enumerate(frames) if at not in duplicates])
    gaps_s = np.diff(times_s) if timed else np.empty(0)
    identities = [frame.identity for frame in frames if frame.identity is not None]
    return Station(
        address=address,
        frames=len(times_s),
        missing=sum(count.loss_runs) if count else None,
        loss_runs=sum(run >= burst for run in count.loss_runs) if count else None,
        longest_loss_run=max(count.loss_runs, default=0) if count else None,
        burst_error_rate=count.burst_error_rate(burst) if count else None,
        missing_across_gaps=_across_gaps(sum(count.loss_runs), sender) if count else None,
        unheard_s=round(max(sender.stretches) - min(sender.stretches), 6),
        duplicates=len(duplicates),
        restarts=count.restarts if count else None,
        # A float resolves a quarter of a microsecond of the time since 1970.
        median_interval_s=round(float(np.median(gaps_s)), 6) if len(gaps_s) else None,
        longest_gap_s=round(float(gaps_s.max()), 6) if len(gaps_s) else None,
        station_id=identities[-1] if identities else None,
        station_ids=tuple(dict.fromkeys(identities)),
        signed=sender.signed,
        times_s=times_s,
    )


def _across_gaps(missing: int, sender: _Sender) -> int:
    """What remains of ``missing`` beside the losses within each unbroken stretch of listening."""
    if len(sender.stretches) == 1:
        return 0
    counts = map(count_sequences, sender.stretches.values())
    return max(missing - sum(sum(count.loss_runs) for count in counts if count), 0)


def _copies(frames: list[NumberedFrame], *, by_time: bool) -> set[int]:
    """The positions of duplicates among frames whose numbers do not tell them."""
    return {
        position
        for position, (earlier, later) in enumerate(itertools.pairwise(frames), 1)
        if later.digest == earlier.digest
        and (later.retry or (by_time and later.time_s - earlier.time_s < SAME_PACKET_S))
    }
