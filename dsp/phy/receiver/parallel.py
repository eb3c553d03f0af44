"""One stream on several threads, with the very frames that one thread gives.

The stream is cut into stretches. Each gets a search of its own, which runs in over the end of the
stretch before. Its frames count only if it then stands exactly where that stretch's search ended.
Otherwise the earlier search goes on through the stretch, as it would on one thread.
"""

from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

from dsp.arrays import Samples
from dsp.phy.receiver.cleaning.tone_canceller import REFIT_SAMPLES
from dsp.phy.receiver.reception import FrameOutcome
from dsp.phy.receiver.search import FrameSearch
from dsp.phy.receiver.stream import Receiver

MOST_PORTS = 4
"""The stretches of more would take too much memory."""
# Over a third of the work holds Python's lock, so more would gain nothing.
_MOST_THREADS = 4
# Of all ports together.
_STRETCH_SAMPLES = 4 * REFIT_SAMPLES
# A stretch begins this long after a refit of the tones, and its run-in this long before one.
_SETTLING_SAMPLES, _SEARCH_SAMPLES = 1 << 15, 1 << 14
_RUN_IN_SAMPLES = _SETTLING_SAMPLES + _SEARCH_SAMPLES


class _Searched(NamedTuple):
    entry_state: object
    receptions: list[FrameOutcome]
    search: FrameSearch


class ParallelReceiver(Receiver):
    """A ``Receiver`` that gives its frames out up to ``delay_samples`` later.

    It keeps the blocks that it is fed, so they must not be changed afterwards.
    """

    def __init__(self, ports: int, threads: int, **options: Any) -> None:
        super().__init__(ports, **options)
        self._stretch_samples = max(_STRETCH_SAMPLES // ports // REFIT_SAMPLES, 1) * REFIT_SAMPLES
        threads = min(threads, _MOST_THREADS)
        self._pool, self._most_waiting = ThreadPoolExecutor(threads), threads + 1
        self.delay_samples = (self._most_waiting + 2) * self._stretch_samples
        self._restart()

    def _restart(self) -> None:
        self._waiting: deque[tuple[list[Samples], Future[_Searched] | None]] = deque()
        self._ready: deque[FrameOutcome] = deque()
        self._blocks: list[Samples] = []
        self._run_in: list[Samples] = []
        self._fed, self._stretch_end = 0, _SETTLING_SAMPLES
        self._misses = self._pause = 0

    def _receive(self, block: Samples, *, is_last: bool) -> list[FrameOutcome]:
        while block.shape[1] >= (room := self._stretch_end - self._fed):
            self._start([*self._blocks, block[:, :room]])
            self._blocks, block = [], block[:, room:]
            while self._waiting and (
                len(self._waiting) > self._most_waiting or not self._waiting[0][1]
            ):
                self._finish(*self._waiting.popleft())
        self._blocks.append(block)
        self._fed += block.shape[1]
        if not is_last:
            # In small portions, the caller's work on them keeps no thread waiting for long.
            due = self._fed - self.delay_samples + self._stretch_samples
            count = next((at for at, each in enumerate(self._ready) if each.start > due), None)
            return [
                self._ready.popleft() for _ in range(len(self._ready) if count is None else count)
            ]
        for stretch in [*self._waiting, (self._blocks, None)]:
            self._finish(*stretch)
        receptions = [*self._ready, *super()._receive(block[:, :0], is_last=True)]
        self._restart()
        return receptions

    def _start(self, blocks: list[Samples]) -> None:
        first = self._stretch_end - self._stretch_samples - _RUN_IN_SAMPLES
        future = None
        if first >= 0 and not self._pause:
            future = self._pool.submit(self._search_alone, first, self._run_in, blocks)
        self._waiting.append((blocks, future))
        self._run_in, self._pause = _tail(blocks, _RUN_IN_SAMPLES), max(self._pause - 1, 0)
        self._fed, self._stretch_end = self._stretch_end, self._stretch_end + self._stretch_samples

    def _search_alone(self, first: int, run_in: list[Samples], blocks: list[Samples]) -> _Searched:
        search = FrameSearch(self._port_count, self._settings, first)
        for block in run_in:
            search.take(block)
        state = search.state()
        return _Searched(state, [each for block in blocks for each in search.take(block)], search)

    def _finish(self, blocks: list[Samples], future: Future[_Searched] | None) -> None:
        if future:
            searched = future.result()
            if self._search and searched.entry_state == self._search.state():
                self._ready += searched.receptions
                self._search, self._misses = searched.search, 0
                return
            # Where the searches keep disagreeing, the threads would only slow this one down.
            self._misses += 1
            self._pause = self._misses**2 // 4
        for block in blocks:
            self._ready += super()._receive(block, is_last=False)


def _tail(blocks: list[Samples], count: int) -> list[Samples]:
    """The last ``count`` samples."""
    tail: list[Samples] = []
    for block in reversed(blocks):
        if count > 0:
            tail.insert(0, block[:, -count:])
        count -= block.shape[1]
    return tail
