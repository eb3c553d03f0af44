"""What the burst loop hands to a radio, and what it gets back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from dsp.arrays import ComplexArray, FloatArray, Samples


@dataclass(frozen=True, eq=False)
class Transmission:
    """One burst of one scheme, ready for the antennas."""

    point: int
    """Index of the level in the sweep."""
    burst: int
    scheme: str
    times_s: FloatArray
    psdus: Sequence[bytes]
    waveforms: Sequence[Samples]
    """Per packet, ``(tx antennas, samples)``, with a total power of 1."""


@dataclass(frozen=True, eq=False)
class Capture:
    """The receive antennas' samples around one packet.

    The receiver is given ``samples`` alone; the two spans serve only to measure the SNR.
    """

    samples: Samples
    frame: slice
    """Where the packet lies, or would lie had it arrived."""
    quiet: slice
    """Where there is only noise."""


@dataclass(frozen=True, eq=False)
class Reception:
    """One burst as it arrived."""

    captures: Sequence[Capture]
    gains: ComplexArray | None = None
    """The channel for the theory's prediction, ``(paths, packets or 1, rx, tx)``.

    The paths' powers add, and a gain of 1 gives the nominal SNR of the point.
    """


class Radio(Protocol):
    """A simulated channel, a pair of boards or a recording."""

    def exchange(self, transmission: Transmission) -> Reception | None:
        """Send a burst and return what arrived, or ``None`` if the capture failed."""


@runtime_checkable
class Oracle(Protocol):
    """A radio that can reveal its channel, for the baseline with perfect knowledge."""

    def reveal(self, transmission: Transmission) -> tuple[Sequence[Samples], float]:
        """The captures' samples without noise, and the frequency offset in Hz."""
