"""From timed blocks of samples to timed frames, whether a file or a board supplies them."""

import bisect
import dataclasses
import functools
import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsp.antennas.combiners import Grouping, Ports, find_combiner
from dsp.antennas.network import PhaseNetwork
from dsp.antennas.waveforms import combine
from dsp.arrays import Samples
from dsp.errors import InputError
from dsp.iq.tuner import Tuner, Tuning
from dsp.phy.header import Header
from dsp.phy.numerology import MAX_PSDU_BYTES, TRAINING_SAMPLES
from dsp.phy.rates import RATES
from dsp.phy.receiver.estimators import DEFAULT_ESTIMATOR
from dsp.phy.receiver.parallel import MOST_PORTS, ParallelReceiver
from dsp.phy.receiver.stream import Frame, Receiver, ReceiverCounts
from dsp.theory.slopes import default_rx_slopes
from hwconfig.limits import MAX_BURST_PACKETS
from sdr.experiments.iq.adaptive import AdaptiveReceiver
from sdr.formats.timed import TimedBlock, TimedFrame

MAX_FRAME_DELAY = 3 * Header(RATES[0], MAX_PSDU_BYTES).sample_count
"""Samples of the channel until a frame comes out, at most: a longer one may have hidden it."""

_MIN_PERIOD_S = 1e-6


@dataclasses.dataclass(frozen=True)
class Combining:
    """How the channels of a recording reach the receiver's ports."""

    combiner: str = "mrc"
    """``mrc``, ``acn``, ``hybrid``, ``single``, or per frame ``sc`` and ``egc``."""
    ports: Grouping = None
    """The channels of each port, for the hybrid combiner."""
    slopes_rad_s: Sequence[float] | None = None
    """A slope for each channel. By default, the paper's for ``burst`` and ``period_s``."""
    burst: int = 4
    period_s: float = 0.1

    def wiring(self, channels: int) -> tuple[Ports, PhaseNetwork]:
        """The ports, and the phase shifters before them, which start at 0 with the first block."""
        ports = find_combiner(self.combiner).ports(channels, self.ports)
        if self.ports and self.combiner != "hybrid":
            raise InputError("only the hybrid combiner takes ports: add --combiner hybrid")
        if not (1 <= self.burst <= MAX_BURST_PACKETS and self.period_s >= _MIN_PERIOD_S):
            raise InputError(
                f"--burst takes 1 to {MAX_BURST_PACKETS} packets, and --period "
                f"{_MIN_PERIOD_S:g} s or more"
            )
        if self.slopes_rad_s is None:
            slopes_rad_s = default_rx_slopes(ports, channels, self.burst, self.period_s)
        elif len(self.slopes_rad_s) == channels and all(map(math.isfinite, self.slopes_rad_s)):
            slopes_rad_s = np.array(self.slopes_rad_s, float)
        else:
            raise InputError(f"--slopes takes a number for each of the {channels} channel(s)")
        return ports, PhaseNetwork(slopes_rad_s, np.zeros(channels))


class _BlockMark(NamedTuple):
    sample: int
    time_s: float
    frequency_hz: float | None
    gaps: int
    """How many came before it."""
    unheard_s: float
    """How long they lasted."""


class StreamDecoder:
    """Combines, tunes and decodes a stream that may have gaps and may change its frequency.

    A frame's ``start_sample`` counts the samples that were fed, and its time follows from that of
    its own block. ``counts`` and ``sample_count`` grow over the whole stream. The receiver runs on
    through a gap, so that a wrong time stamp costs no frame.

    Args:
        tuning: Where the channel lies in the blocks.
        channels: The rows of each block.
        combining: How they reach the receiver; by MRC unless given.
        estimator: The receiver's channel estimator.
        keep_symbols: Whether each frame carries its ``channel`` and its ``symbols``.
        threads: More than one holds frames back for millions of samples, so it suits files only.

    >>> from dsp import append_fcs, encode
    >>> samples, decoder = encode(append_fcs(b"hello")), StreamDecoder(Tuning(10e6), 1)
    >>> frames = decoder.feed(TimedBlock(samples, 5.0, 5.9e9))
    >>> frames += decoder.feed(TimedBlock(samples, 7.0, 5.86e9, after_gap=True))
    >>> [(timed.time_s, timed.frequency_hz) for timed in frames + decoder.flush()]
    [(5.0, 5900000000.0), (7.0, 5860000000.0)]
    """

    def __init__(
        self,
        tuning: Tuning,
        channels: int,
        combining: Combining | None = None,
        estimator: str = DEFAULT_ESTIMATOR,
        *,
        keep_symbols: bool = False,
        threads: int = 1,
    ) -> None:
        combining = combining or Combining()
        self._tuning, self._step = tuning, tuning.step
        self._ports, self._network = combining.wiring(channels)
        port_count, combiner = len(self._ports), find_combiner(combining.combiner)
        new_receiver = functools.partial(
            Receiver,
            bandwidth_hz=tuning.bandwidth_hz,
            estimator=estimator,
            keep_symbols=keep_symbols,
        )
        self._receiver: Receiver | AdaptiveReceiver
        self._most_delay = MAX_FRAME_DELAY
        if combiner.adapt and port_count > 1:
            self._receiver = AdaptiveReceiver(
                combiner, port_count, tuning.bandwidth_hz, new_receiver
            )
        elif threads > 1 and port_count <= MOST_PORTS:
            self._receiver = ParallelReceiver(port_count, threads, **new_receiver.keywords)
            self._most_delay += self._receiver.delay_samples
        else:
            self._receiver = new_receiver(port_count)
        self._tuner = Tuner(tuning, port_count)
        self._marks: deque[_BlockMark] = deque()
        self._origin = 0
        self._start_s: float | None = None
        self._end_s, self._unheard_s = math.inf, 0.0
        self.sample_count = 0

    @property
    def counts(self) -> ReceiverCounts:
        """How many frames reached each stage."""
        return self._receiver.counts

    def feed(self, block: TimedBlock) -> list[TimedFrame]:
        """The frames that ``block`` completes, good or bad."""
        marks, oldest = self._marks, self.sample_count - self._most_delay * self._step
        gaps = marks[-1].gaps + block.after_gap if marks else 0
        if block.after_gap:
            self._unheard_s += max(block.time_s - self._end_s, 0)
        self._end_s = block.time_s + block.samples.shape[1] / self._tuning.sample_rate_hz
        marks.append(
            _BlockMark(self.sample_count, block.time_s, block.frequency_hz, gaps, self._unheard_s)
        )
        while len(marks) > 1 and marks[1].sample <= oldest:
            marks.popleft()
        self.sample_count += block.samples.shape[1]
        return self._timed(self._receiver.feed(self._tuner.feed(self._combine(block))))

    def flush(self) -> list[TimedFrame]:
        """The frames that still wait for samples, at the end or in a pause. Feeding may go on."""
        if not self._marks:
            return []
        frames = self._timed(self._receiver.feed(self._tuner.flush()) + self._receiver.flush())
        self._tuner, self._origin = Tuner(self._tuning, len(self._ports)), self.sample_count
        self._marks.clear()
        return frames

    def _combine(self, block: TimedBlock) -> Samples:
        if self._ports == tuple((channel,) for channel in range(len(block.samples))):
            return block.samples
        if self._start_s is None:
            self._start_s = block.time_s
        # The phase shifters turn on through a gap.
        elapsed_s, rate_hz = block.time_s - self._start_s, self._tuning.sample_rate_hz
        return combine(block.samples, self._ports, self._network, elapsed_s, rate_hz)

    def _timed(self, frames: list[Frame]) -> list[TimedFrame]:
        step, rate_hz = self._step, self._tuning.sample_rate_hz
        timed = []
        for frame in frames:
            frame.start_sample = self._origin + round(frame.start_sample * step)
            frame.sample_count = round(frame.sample_count * step)
            end = frame.start_sample + frame.sample_count
            # A frame that opens a block may be placed a sample or two before it.
            first = self._mark_at(frame.start_sample + TRAINING_SAMPLES * step)
            time_s = first.time_s + (frame.start_sample - first.sample) / rate_hz
            centre_hz = first.frequency_hz and first.frequency_hz + self._tuning.offset_hz
            cut_off = not frame.fcs_ok and end > self.sample_count
            if not (frame.fcs_ok or cut_off) and self._mark_at(end - 1).gaps > first.gaps:
                cut_off = True
                self.counts.cut_off += 1
            timed.append(TimedFrame(frame, time_s, centre_hz, cut_off, first.unheard_s))
        return timed

    def _mark_at(self, sample: float) -> _BlockMark:
        return self._marks[max(bisect.bisect(self._marks, (sample, math.inf)) - 1, 0)]
