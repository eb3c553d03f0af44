"""What the packet path hands to a radio, and what it gets back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from dsp.arrays import ComplexArray, FloatArray, Samples
from dsp.phy.header import Header
from dsp.phy.receiver.perfect import TrueChannel


@dataclass(frozen=True, eq=False)
class Transmission:
    """Some packets of one scheme, ready for the antennas: a burst, or a stretch of a drive."""

    point: int
    """Index of the level in the sweep."""
    burst: int
    """Index of the burst. Seed any noise with it, so that all schemes meet the same."""
    scheme: str
    times_s: FloatArray
    """When each packet leaves."""
    psdus: Sequence[bytes]
    waveforms: Sequence[Samples]
    """Per packet, ``(tx antennas, samples)``, with a total power of 1."""
    weights: ComplexArray
    """What the scheme gave each antenna, ``(packets, carriers or 1, tx antennas, streams)``."""
    steps_rad: FloatArray
    """How far each antenna's phase turns from one sample to the next."""
    header: Header
    sample_rate_hz: float
    snr_db: float
    """The SNR that a link whose gain is 1 is to have. A bench sets its own level: NaN there."""
    burst_count: int = 1
    """How many bursts it holds, from ``burst`` on. Your own radio is given one at a time."""


@dataclass(frozen=True, eq=False)
class Capture:
    """The receive antennas' samples around one packet.

    The receiver is given ``samples`` alone. The rest serves the measured SNR, the theory and the
    ``perfect`` baseline, which are left out where it is ``None``.
    """

    samples: Samples
    """``(rx antennas, samples)``. Overlapping packets may share one array. If empty, it is lost."""
    frame: slice | None = None
    """Where the packet lies, or would lie had it arrived."""
    quiet: slice | None = None
    """Where there is only noise."""
    gains: ComplexArray | None = None
    """``(components, carriers or 1, rx antennas, tx antennas)``. The components' powers add."""
    truth: Callable[[], TrueChannel] | None = None
    """From each transmit antenna to each receive antenna."""


@dataclass(frozen=True, eq=False)
class Reception:
    """A transmission as it arrived, with a capture for each packet."""

    captures: Sequence[Capture]


@runtime_checkable
class Radio(Protocol):
    """All between the transmit and the receive antennas: a simulation, boards or a recording."""

    def exchange(self, transmission: Transmission) -> Reception | None:
        """Send the packets and return what arrived, or ``None`` if the capture failed."""
