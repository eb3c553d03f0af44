"""From an IQ file to frames, block by block."""

import dataclasses
import os
from collections.abc import Iterator
from typing import Any

from dsp.errors import V2VBeamError
from dsp.iq.survey import ChannelSurvey
from dsp.iq.tuner import Tuning
from dsp.phy.numerology import DEFAULT_BANDWIDTH_HZ
from dsp.phy.receiver.estimators import DEFAULT_ESTIMATOR
from dsp.phy.receiver.stream import Frame
from hwconfig.limits import check_workers
from sdr.experiments.iq.evidence import Evidence
from sdr.experiments.iq.streaming import Combining, StreamDecoder
from sdr.formats.iq import IqFile, IqPaths, open_iq
from sdr.formats.timed import TimedBlock, TimedFrame

__all__ = ["Combining", "FileDecoder", "Reading", "decode_file", "open_reading"]


@dataclasses.dataclass(frozen=True)
class Reading:
    """A file, and all the options that decide which frames it gives."""

    source: IqFile
    tuning: Tuning
    combining: Combining = dataclasses.field(default_factory=Combining)
    estimator: str = DEFAULT_ESTIMATOR


def open_reading(
    path: IqPaths,
    *,
    bandwidth_hz: float = DEFAULT_BANDWIDTH_HZ,
    offset_hz: float = 0.0,
    swap_iq: bool = False,
    combining: Combining | None = None,
    estimator: str = DEFAULT_ESTIMATOR,
    **stated: Any,
) -> Reading:
    """Read a file's header. The keywords are those of ``decode_file``."""
    source = open_iq(path, **stated)
    tuning = Tuning(source.sample_rate_hz, bandwidth_hz, offset_hz, swap_iq)
    return Reading(source, tuning, combining or Combining(), estimator)


class FileDecoder(StreamDecoder):
    """One pass over a file. With ``keep_evidence``, ``find_hints`` can take it afterwards."""

    def __init__(
        self,
        reading: Reading,
        *,
        keep_evidence: bool = False,
        keep_symbols: bool = False,
        workers: int | None = 1,
    ) -> None:
        check_workers(workers)
        # A pipe's frames must come out as they arrive.
        is_stored = all(path.is_file() for path in reading.source.layout.paths)
        super().__init__(
            reading.tuning,
            reading.source.channels,
            reading.combining,
            reading.estimator,
            keep_symbols=keep_symbols,
            threads=(workers or _core_count()) if is_stored else 1,
        )
        self.reading = reading
        self.evidence = Evidence()
        self.survey = ChannelSurvey(reading.tuning)
        self.finished = False
        self._keep_evidence = keep_evidence

    def batches(self) -> Iterator[tuple[TimedBlock | None, list[TimedFrame]]]:
        """Each block with the frames that it completes, good or bad. ``None`` is the end."""
        try:
            for stored, block in self.reading.source.timed_blocks():
                if self._keep_evidence:
                    self.evidence.add(stored, block.samples)
                    self.survey.add(block.samples[0])
                yield block, self.feed(block)
        except V2VBeamError:
            # The frames before a damaged part are still due.
            yield None, self.flush()
            raise
        self.finished = True
        yield None, self.flush()

    def frames(self) -> Iterator[Frame]:
        """All frames, good or bad."""
        return (timed.frame for _, frames in self.batches() for timed in frames)


def _core_count() -> int:
    # Importing loky for its count would add a tenth to the start-up.
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def decode_file(
    path: IqPaths,
    *,
    datatype: str | None = None,
    sample_rate_hz: float | None = None,
    channels: int | None = None,
    bandwidth_hz: float = DEFAULT_BANDWIDTH_HZ,
    offset_hz: float = 0.0,
    swap_iq: bool = False,
    combining: Combining | None = None,
    estimator: str = DEFAULT_ESTIMATOR,
    include_bad_fcs: bool = False,
    variable: str | None = None,
    keep_symbols: bool = False,
    workers: int | None = None,
) -> Iterator[Frame]:
    """The frames in an IQ file of any size, placed in the file's own samples.

    ``path`` may be a list with a file for each antenna. ``datatype``, ``sample_rate_hz`` and
    ``channels`` supply what the file does not state, and ``variable`` picks an array of a MATLAB
    file. ``offset_hz`` is the channel's centre above the recording's. Channels are combined by MRC
    unless ``combining`` says otherwise. With ``keep_symbols``, each frame has its ``channel``
    estimate per port and its equalised ``symbols``. The frames and their order do not depend on the
    number of ``workers``, which are threads: by default one per core, and at most four.
    """
    reading = open_reading(
        path,
        datatype=datatype,
        sample_rate_hz=sample_rate_hz,
        channels=channels,
        variable=variable,
        bandwidth_hz=bandwidth_hz,
        offset_hz=offset_hz,
        swap_iq=swap_iq,
        combining=combining,
        estimator=estimator,
    )
    frames = FileDecoder(reading, keep_symbols=keep_symbols, workers=workers).frames()
    return (frame for frame in frames if frame.fcs_ok or include_bad_fcs)
