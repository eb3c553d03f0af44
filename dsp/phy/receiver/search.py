"""The search through a stream, and its return to frames that overlapped.

Frames that overlap form a group. It opens with a frame that fails, or with a good one that seems
to hide another, and lasts until the search has passed them. Its good frames are subtracted, and
the group is searched again until no new frame passes. Only then are its frames given out.
"""

import numpy as np

from dsp.arrays import Samples
from dsp.phy.header import Header, parse_header
from dsp.phy.numerology import HEADER_SAMPLES, MAX_PSDU_BYTES, SHORT_PERIOD, SYMBOL_SAMPLES
from dsp.phy.receiver.cleaning.backlog import Backlog, SamplesMissingError
from dsp.phy.receiver.cleaning.cancellation import MARGIN_SAMPLES, rebuild_frame
from dsp.phy.receiver.cleaning.tone_canceller import ToneCanceller
from dsp.phy.receiver.estimating.tracker import tracker_model
from dsp.phy.receiver.estimators import DEFAULT_ESTIMATOR
from dsp.phy.receiver.reception import FrameOutcome, ReceiverSettings, complete
from dsp.phy.receiver.repairing.rescue import LEAD_SAMPLES
from dsp.phy.receiver.scan import (
    QUIET_SAMPLES,
    RESUME_SAMPLES,
    SETTLED,
    Attempt,
    Reading,
    is_same,
    scan,
)
from dsp.phy.receiver.synchronising import detector, synchroniser
from dsp.phy.transmitter import modulate
from dsp.simd.memory import TableFormat

# A frame that began earlier than this before another has shown its whole preamble and SIGNAL.
_REWIND = 512
# A rescue synchronises a second time, and can so move a frame's start twice.
_LOOK_BACK = 2 * synchroniser.LOOK_BACK_SAMPLES + max(LEAD_SAMPLES, QUIET_SAMPLES)
_LOOK_AHEAD = max(detector.LOOK_AHEAD_SAMPLES, synchroniser.LOOK_AHEAD_SAMPLES + SYMBOL_SAMPLES)
# A frame whose short training field began before the stream can still be read.
_FIRST_POSITION = -4 * SHORT_PERIOD
# Over twice the longest frame. It bounds the memory and delay where collisions never end.
_LONGEST_GROUP = 1 << 18
# Pieces of this size stay in the processor's cache.
_PIECE_SAMPLES = 1 << 17
_FRAMES_PER_SCAN = 256
_ATTEMPTS, _READINGS = TableFormat(Attempt), TableFormat(Reading)


class FrameSearch:
    """The state of one stream. All of it depends on positions, and none on the blocks' sizes."""

    def __init__(self, port_count: int, settings: ReceiverSettings, first: int = 0) -> None:
        """``first`` is the position of the first sample, if the stream's start is left out."""
        self._settings = settings
        self._backlog = Backlog(port_count, _LOOK_BACK - _FIRST_POSITION, first)
        self._tones = ToneCanceller(first)
        self._position = first + _FIRST_POSITION
        self._wanted_end = 0
        self._model = tracker_model(settings.bandwidth_hz)[:]
        self._reads_data = settings.estimator == DEFAULT_ESTIMATOR
        self._attempts = _ATTEMPTS.new(_FRAMES_PER_SCAN)
        self._readings = _READINGS.new(_FRAMES_PER_SCAN)
        self._psdus = np.empty(32 * MAX_PSDU_BYTES, np.uint8)
        self._latest = (-HEADER_SAMPLES, 0.0)
        self._settled = self._position
        """The search never returns to before here. In a group, this is its start."""
        self._group: list[FrameOutcome] = []
        self._good: list[FrameOutcome] = []
        self._group_end = _FIRST_POSITION
        self._has_subtracted = False

    def take(self, block: Samples, *, is_last: bool = False) -> list[FrameOutcome]:
        """The receptions that the samples so far settle; if ``is_last``, all that remain."""
        receptions: list[FrameOutcome] = []
        for first in range(0, block.shape[1] or 1, _PIECE_SAMPLES):
            last = first + _PIECE_SAMPLES
            self._backlog.append(block[:, first:last], self._settle() - _LOOK_BACK)
            self._advance(receptions, is_last=is_last and last >= block.shape[1])
        return receptions

    def state(self) -> object:
        """All on which later receptions depend. Searches whose states are equal go on alike."""
        backlog, first = self._backlog, self._settle() - _LOOK_BACK
        good = [
            at for at in self._good[-1:] if at.header and at.start + at.header.sample_count > first
        ]
        return (
            (self._position, first, self._latest[0] >= first and self._latest, self._tones.state()),
            [held[: held._fields.index("channel")] for held in (*good, *self._group)],
            (len(self._group), self._group_end, self._has_subtracted) if self._group else None,
            backlog.samples[:, first - backlog.origin : backlog.end - backlog.origin].tobytes(),
        )

    def _settle(self) -> int:
        if not self._group:
            self._settled = max(self._settled, self._position - _REWIND)
        return self._settled

    def _advance(self, receptions: list[FrameOutcome], *, is_last: bool) -> None:
        backlog = self._backlog
        self._tones.advance(backlog, is_last=is_last)
        backlog.ready, backlog.has_ended = self._tones.end, is_last
        if backlog.ready < self._wanted_end and not is_last:
            return
        stop = backlog.ready if is_last else backlog.ready - _LOOK_AHEAD
        try:
            backlog.require(stop + _LOOK_AHEAD)
            while self._position < stop or self._group:
                if self._group and self._position >= self._group_end:
                    self._end_pass(receptions)
                elif self._position < stop:
                    self._scan(stop, receptions)
                elif is_last:
                    self._end_pass(receptions)
                else:
                    break
            self._wanted_end = self._position + _LOOK_AHEAD + 1
        except SamplesMissingError as missing:
            self._wanted_end = missing.end

    def _scan(self, stop: int, receptions: list[FrameOutcome]) -> None:
        """Try the candidates before ``stop``, or up to the end of a pass through a group."""
        if self._has_subtracted:
            stop = min(stop, self._group_end)
        backlog, settings, origin = self._backlog, self._settings, self._backlog.origin
        ready = backlog.end if backlog.has_ended else backlog.ready
        columns = (self._position - origin, stop - origin, ready - origin, -origin)
        latest = (self._latest[0] - origin, self._latest[1])
        modes = (bool(self._group), self._reads_data, bool(settings.repair_frames))
        tables = self._attempts, self._readings, self._psdus
        count, column, missing = scan(backlog.samples, columns, latest, modes, self._model, *tables)
        psdus, used = self._psdus.data, 0
        rows = _ATTEMPTS.rows(self._attempts[:count]), _READINGS.rows(self._readings[:count])
        for row, fields in zip(*rows, strict=True):
            candidate, start, middle, coarse_step_rad, is_faint, step_rad, word, verdict = row
            if self._reach(origin + candidate, receptions):
                return
            header, start, psdu = parse_header(word), origin + start, b""
            if header and self._reads_data:
                psdu = psdus[used : (used := used + header.psdu_bytes)].tobytes()
            reception = FrameOutcome(
                start, origin + middle, step_rad, header, Reading._make(fields), psdu
            )
            if self._group and self._was_subtracted(start, coarse_step_rad):
                is_faint, verdict = True, min(verdict, SETTLED)
            if verdict != SETTLED or settings.keep_symbols:
                reception = complete(backlog, reception, candidate, verdict, settings)
            has_subtracted = self._enter(reception, is_faint, receptions)
            self._latest = (start, coarse_step_rad)
            if has_subtracted:
                return
        if not self._reach(origin + column, receptions) and missing:
            backlog.require(origin + missing)

    def _reach(self, position: int, receptions: list[FrameOutcome]) -> bool:
        """Move on to ``position``, unless a group ends first and is searched again (True)."""
        if self._group and position >= self._group_end:
            self._skip_to(self._group_end)
            if self._end_pass(receptions):
                return True
        self._position = max(self._position, position)
        return False

    def _enter(
        self, reception: FrameOutcome, is_faint: bool, receptions: list[FrameOutcome]
    ) -> bool:
        """Give a reception out, or add it to the group. True if the samples have changed."""
        start, header, cancels = reception.start, reception.header, self._settings.cancel_frames
        if self._group and any(_is_remnant(reception, earlier) for earlier in self._group):
            return False
        if header is None or not reception.reading.fcs_ok:
            # Only a good FCS vouches for the length, so the search goes on inside the frame:
            # neither a false SIGNAL nor a weaker frame hides the next one.
            length = header.sample_count if header else HEADER_SAMPLES
            end = start + length - 2 * SHORT_PERIOD if cancels and not is_faint else self._position
            if self._backlog.has_ended and start + length > self._backlog.ready:
                reception = reception._replace(is_cut_off=True)
            self._join_group(reception, end)
            self._skip_to(self._position + SHORT_PERIOD)
            return False
        can_part = cancels or len(self._backlog.samples) > 1
        overlaps = can_part and (bool(self._group) or reception.reading.may_hide_another)
        if overlaps and cancels:
            self._subtract(reception, header)
        if overlaps:
            self._join_group(reception, start + HEADER_SAMPLES)
        else:
            (self._group or receptions).append(reception)
        # Without subtraction, several ports can still null this frame and hear the other.
        if cancels or not overlaps:
            self._skip_to(start + header.sample_count - RESUME_SAMPLES)
        if not overlaps:
            self._settled = self._position
        return overlaps and cancels

    def _join_group(self, reception: FrameOutcome, end: int) -> None:
        self._group_end = min(max(self._group_end, end), self._settle() + _LONGEST_GROUP)
        self._group.append(reception)

    def _end_pass(self, receptions: list[FrameOutcome]) -> bool:
        """Give the group out, or return to its start (True) if frames were subtracted from it."""
        if self._has_subtracted:
            self._group = [held for held in self._group if held.reading.fcs_ok]
            self._position, self._latest = self._settled, (-HEADER_SAMPLES, 0.0)
            self._has_subtracted = False
            return True
        # A group can end inside its last good frame, and the next then lies under that too.
        self._good = [*self._good[-1:], *(held for held in self._group if held.reading.fcs_ok)]
        kept = (held for held in self._group if not _is_buried(held, self._good))
        receptions += sorted(kept, key=lambda held: held.start)
        self._group, self._settled = [], self._position
        return False

    def _subtract(self, reception: FrameOutcome, header: Header) -> None:
        end = reception.middle + header.sample_count + 1
        samples = self._backlog.view(reception.middle - MARGIN_SAMPLES, end + MARGIN_SAMPLES)
        waveform = modulate(reception.psdu, header, reception.reading.scrambler_seed)
        samples -= rebuild_frame(samples, waveform, reception.step_rad)
        self._has_subtracted = True

    def _was_subtracted(self, start: int, step_rad: float) -> bool:
        """Whether it is timed and tuned like a good frame of the group, and so worth no rescue."""
        good = (held for held in self._group if held.reading.fcs_ok)
        return any(is_same(start, step_rad, held.start, held.step_rad) for held in good)

    def _skip_to(self, position: int) -> None:
        # The detector's chunks keep to one grid, wherever the blocks are cut.
        if position > self._position:
            self._position = position + -position % SHORT_PERIOD


def _is_buried(reception: FrameOutcome, good: list[FrameOutcome]) -> bool:
    """Whether it failed under a stronger, good frame. It may be an error of the subtraction."""
    return not reception.reading.fcs_ok and any(
        held.header
        and held.reading.power > reception.reading.power
        and 0 < reception.start - held.start < held.header.sample_count
        for held in good
    )


def _is_remnant(reception: FrameOutcome, earlier: FrameOutcome) -> bool:
    """Whether ``reception`` is a good frame of the group once more, or what is left of it."""
    if not earlier.reading.fcs_ok or abs(reception.start - earlier.start) > 2 * SYMBOL_SAMPLES:
        return False
    return not reception.reading.fcs_ok or reception.psdu == earlier.psdu
