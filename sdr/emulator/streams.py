"""The buffers of a virtual board, which fill and drain by the clock as the kernel's do."""

import collections
import dataclasses
import errno
import time

import numpy as np

from hwconfig.boards import DAC_FULL_SCALE, DAC_STEP
from sdr.emulator.air import Air, Block, Playback
from sdr.emulator.attributes import refusal
from sdr.emulator.board import VirtualBoard
from sdr.emulator.registers import RX_OVERFLOW, TX_UNDERFLOW

_DEFAULT_BLOCKS = 4
_LOST_SAMPLES = 1000


class Stream:
    """An open buffer. Create and close it while holding the air's lock."""

    def __init__(self, board: VirtualBoard, device: str, length: int, mask: int) -> None:
        scanned = len(board.devices[device].scan_elements)
        self.board, self.device, self.length, self.mask = board, device, length, mask
        self.parts = [part for part in range(scanned) if mask >> part & 1]
        self.block_count = board.buffer_counts.get(device, _DEFAULT_BLOCKS)
        if device in board.open_devices:
            raise refusal(errno.EBUSY)
        if not self.parts or length <= 0:
            raise refusal()
        if 2 * len(self.parts) * length > board.profile.block_bytes:
            raise refusal(errno.ENOMEM)

    def close(self) -> None:
        self.board.open_devices.discard(self.device)


class ReceiveStream(Stream):
    """Capture starts at once. While all blocks are full, new samples are lost."""

    def __init__(self, board: VirtualBoard, device: str, length: int, mask: int) -> None:
        super().__init__(board, device, length, mask)
        self._queue: collections.deque[Block] = collections.deque()
        self._end_s = board.air.now_s()
        self._top_up(self._end_s)

    def _top_up(self, now_s: float) -> None:
        while len(self._queue) < self.block_count:
            if now_s > self._end_s:
                self.board.rx_cores[0].registers.raise_flag(RX_OVERFLOW)
            duration_s = self.length / self.board.sample_rate_hz
            self._queue.append(self.board.air.reserve(max(now_s, self._end_s), duration_s))
            self._end_s = self._queue[-1].end_s

    def read(self) -> bytes:
        """The oldest block, however old it is."""
        board = self.board
        with board.air.lock:
            self._top_up(board.air.now_s())
            block = self._queue.popleft()
            board.blocks_read += 1
            count, faults = board.blocks_read, board.faults
        if faults.drop_link_after is not None and count == faults.drop_link_after + 1:
            raise ConnectionAbortedError
        _wait_until(board.air, block.end_s)
        with board.air.lock:
            # A change that began during the block may still be on its way.
            block = dataclasses.replace(block)
        if not faults.lose_samples_every or count % faults.lose_samples_every:
            return board.digitise(block, self.length)[:, self.parts].tobytes()
        board.rx_cores[0].registers.raise_flag(RX_OVERFLOW)
        longer = self.length + _LOST_SAMPLES
        stretched = Block(
            block.start_s, block.start_s + longer / board.sample_rate_hz, block.moments
        )
        gap = self.length // 2 + np.arange(_LOST_SAMPLES)
        return np.delete(board.digitise(stretched, longer), gap, axis=0)[:, self.parts].tobytes()


class TransmitStream(Stream):
    """Blocks play one after the other, or the first for ever. Closing brings back the tones."""

    def __init__(
        self, board: VirtualBoard, device: str, length: int, mask: int, *, cyclic: bool
    ) -> None:
        super().__init__(board, device, length, mask)
        channels = sorted({part // 2 for part in self.parts})
        if len(channels) == 3:
            raise refusal()
        self._cyclic, self._end_s = cyclic, 0.0
        board.streamed_channels = channels
        board.publish()

    def write(self, data: bytes) -> None:
        board, air = self.board, self.board.air
        if not data or len(data) % (2 * len(self.parts)):
            raise refusal()
        if self._cyclic and board.playbacks:
            raise refusal(errno.EBUSY)
        codes = np.frombuffer(data, "<i2").reshape(-1, len(self.parts))
        parts = np.zeros((len(codes), 2 * board.profile.channels), np.float32)
        parts[:, self.parts] = (codes & -DAC_STEP) / np.float32(DAC_FULL_SCALE)
        samples = np.ascontiguousarray(parts.view(np.complex64).T)
        if len(board.playbacks) >= self.block_count:
            _wait_until(air, self._end_of(board.playbacks[-self.block_count]))
        with air.lock:
            now_s = air.now_s()
            if now_s > self._end_s > 0:
                board.tx_cores[0].registers.raise_flag(TX_UNDERFLOW)
            playback = Playback(max(now_s, self._end_s), samples, self._cyclic)
            self._end_s = self._end_of(playback)
            playing = [queued for queued in board.playbacks if self._end_of(queued) > now_s]
            board.playbacks = [*playing, playback]
            board.publish(now_s)

    def _end_of(self, playback: Playback) -> float:
        return float(playback.start_s + playback.samples.shape[1] / self.board.sample_rate_hz)

    def close(self) -> None:
        super().close()
        self.board.playbacks, self.board.streamed_channels = [], []
        for core in self.board.tx_cores:
            core.tones_on.value = 1
        self.board.publish()


def open_stream(board: VirtualBoard, device: str, length: int, mask: int, cyclic: bool) -> Stream:
    """The answer to ``OPEN``."""
    if device not in board.devices:
        raise refusal(errno.ENODEV)
    stream = (
        TransmitStream(board, device, length, mask, cyclic=cyclic)
        if board.devices[device] is board.tx_cores[0].device
        else ReceiveStream(board, device, length, mask)
    )
    board.open_devices.add(device)
    return stream


def _wait_until(air: Air, time_s: float) -> None:
    time.sleep(max(0.0, time_s - air.now_s()))
