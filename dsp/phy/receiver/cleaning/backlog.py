"""The samples that a streaming receiver still needs."""

import numpy as np

from dsp.arrays import IntArray, Samples
from dsp.simd.compiled import kernel

# The bits of 2**50. Larger values, like NaN and infinity, are damage, and would overflow squares.
_LARGEST_BITS = (127 + 50) << 23
_MAGNITUDE_BITS = 0x7FFFFFFF


class SamplesMissingError(Exception):
    """The work must be tried again once the stream has reached the position ``end``."""

    def __init__(self, end: int) -> None:
        super().__init__(end)
        self.end = end


class Backlog:
    """A window on an endless stream. Positions count from the stream's first sample."""

    def __init__(self, port_count: int, leading_zeros: int, first: int = 0) -> None:
        self.samples: Samples = np.zeros((port_count, leading_zeros), np.complex64)
        """Valid up to ``end - origin``."""
        self.origin = first - leading_zeros
        """The position of column 0."""
        self.end = first
        self.ready = first
        """The position up to which the samples are cleaned, and may be used."""
        self.has_ended = False

    def append(self, block: Samples, keep_from: int) -> None:
        """Add ``block``, with damaged values as zeros. What lies before ``keep_from`` may go."""
        column = self._extend(block.shape[1], keep_from)
        self.samples[:, column : column + block.shape[1]] = block
        _clear_damage(self.samples.view(np.int32), 2 * column, 2 * (self.end - self.origin))

    def require(self, end: int) -> None:
        """Make sure of the samples up to ``end``. Zeros follow a stream that has ended."""
        if end > self.ready and not self.has_ended:
            raise SamplesMissingError(end)
        if end > self.end:
            column = self._extend(end - self.end, self.origin)
            self.samples[:, column : end - self.origin] = 0

    def view(self, first: int, end: int) -> Samples:
        """The samples between two positions, as ``require`` provides them."""
        self.require(end)
        return self.samples[:, first - self.origin : end - self.origin]

    def copy(self, first: int, count: int) -> Samples:
        """That many samples from the position ``first`` on."""
        return self.view(first, first + count).copy()

    def _extend(self, count: int, keep_from: int) -> int:
        if self.end + count - self.origin > self.samples.shape[1]:
            keep_from = min(max(keep_from, self.origin), self.end)
            kept = self.samples[:, keep_from - self.origin : self.end - self.origin]
            needed = kept.shape[1] + count
            if 1.25 * needed > self.samples.shape[1]:
                self.samples = np.empty((len(kept), 2 * needed), np.complex64)
            self.samples[:, : kept.shape[1]] = kept
            self.origin = keep_from
        self.end += count
        return self.end - count - self.origin


@kernel
def _clear_damage(bits: IntArray, first: int, last: int) -> None:
    for port in range(len(bits)):
        row = bits[port, first:last]
        # Looking first is quicker than writing under a mask.
        is_damaged = False
        for index in range(len(row)):
            is_damaged |= bool(np.int32(row[index] & _MAGNITUDE_BITS) >= _LARGEST_BITS)
        for index in range(len(row) if is_damaged else 0):
            if row[index] & _MAGNITUDE_BITS >= _LARGEST_BITS:
                row[index] = 0
