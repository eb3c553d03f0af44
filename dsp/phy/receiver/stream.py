"""The blind, streaming receiver."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Samples
from dsp.errors import InputError, unknown_name
from dsp.phy.numerology import CARRIER_COUNT, DEFAULT_BANDWIDTH_HZ, FFT_SIZE, check_bandwidth
from dsp.phy.receiver.estimators import DEFAULT_ESTIMATOR, ESTIMATORS
from dsp.phy.receiver.reception import FrameOutcome, ReceiverSettings
from dsp.phy.receiver.search import FrameSearch

MAX_PORTS = 64


@dataclass(slots=True)
class Frame:
    """A frame whose SIGNAL field was valid."""

    start_sample: int
    """Where its preamble begins in the stream."""
    sample_count: int
    rate_mbps: float
    psdu: bytes
    """With the FCS."""
    fcs_ok: bool
    snr_db: float
    """In the whole channel bandwidth, with the ports combined. Distortion counts as noise."""
    cfo_hz: float
    evm_db: float
    alamouti: bool
    scrambler_seed: int
    level_dbfs: float = -math.inf
    """The mean power of its samples over the ports, less what was cancelled. 1.0 is 0 dB."""
    channel: Samples | None = field(default=None, compare=False, repr=False)
    """With ``keep_symbols``: the channel estimate, ``(ports, streams, data symbols, 52)``.

    It is the gain from ``encode``'s samples to the input on carriers -26 to 26, with delays and
    the phase of ``cfo_hz`` counted from ``start_sample``. For a frame that needed a rescue, it
    is each symbol's own least-squares estimate, without smoothing.
    """
    symbols: Samples | None = field(default=None, compare=False, repr=False)
    """With ``keep_symbols``: the equalised values with their pilots, ``(data symbols, 52)``."""


@dataclass(slots=True)
class ReceiverCounts:
    """How many frames reached each stage."""

    detected: int = 0
    signal_ok: int = 0
    fcs_ok: int = 0
    cut_off: int = 0
    """Frames that failed because the stream ended first."""


class Receiver:
    """Finds and decodes frames in a stream sampled at ``bandwidth_hz``, from the samples alone.

    Several ``ports`` are combined per subcarrier, each weighted by its own noise. The frames do
    not depend on where the stream is cut into blocks.

    Args:
        ports: How many rows each block has.
        bandwidth_hz: 5e6, 10e6 or 20e6. It is also the sample rate.
        estimator: ``"tracking"``, or one of the baselines ``"ls"`` and ``"sta"``.
        cancel_frames: Whether a decoded frame is subtracted, to decode those that it overlaps.
            The radios in cars do not do this.
        keep_symbols: Whether each frame carries its ``channel`` and its ``symbols``.
        repair_frames: Whether a frame whose failure noise does not explain is tried again, with
            an interferer nulled or a flaw undone. That costs 10 to 100 times a clean frame.

    >>> from dsp import append_fcs, encode
    >>> samples = encode(append_fcs(b"hello"))
    >>> receiver = Receiver()
    >>> frames = receiver.feed(samples[:, :100]) + receiver.feed(samples[:, 100:])
    >>> [frame.psdu[:-4] for frame in frames + receiver.flush()]
    [b'hello']
    """

    def __init__(
        self,
        ports: int = 1,
        *,
        bandwidth_hz: float = DEFAULT_BANDWIDTH_HZ,
        estimator: str = DEFAULT_ESTIMATOR,
        cancel_frames: bool = True,
        keep_symbols: bool = False,
        repair_frames: bool = True,
    ) -> None:
        check_bandwidth(bandwidth_hz)
        if estimator not in ESTIMATORS:
            raise unknown_name("estimator", estimator, ESTIMATORS)
        if ports < 1:
            raise InputError(f"a receiver needs at least one port, not {ports}")
        self.counts = ReceiverCounts()
        self._port_count = ports
        self._settings = ReceiverSettings(
            bandwidth_hz, estimator, cancel_frames, keep_symbols, repair_frames
        )
        self._search: FrameSearch | None = None

    def feed(self, samples: ArrayLike) -> list[Frame]:
        """Take the next block, ``(ports, samples)``, and return the frames that it completes.

        Frames with a bad FCS are among them. A good frame on clean air comes out up to 700 samples
        after its end. It waits longer for frames that overlap it, and up to 13,000 under a tone.
        """
        return self._take(_as_block(samples), is_last=False)

    def flush(self) -> list[Frame]:
        """End the stream and return its last frames. The next block starts a new stream."""
        return self._take(np.empty((self._port_count, 0), np.complex64), is_last=True)

    def _take(self, block: Samples, *, is_last: bool) -> list[Frame]:
        if len(block) != self._port_count:
            raise InputError(
                f"expected samples shaped ({self._port_count}, n), one row per port, "
                f"not {block.shape}"
            )
        return list(filter(None, map(self._count, self._receive(block, is_last=is_last))))

    def _receive(self, block: Samples, *, is_last: bool) -> list[FrameOutcome]:
        search = self._search or FrameSearch(self._port_count, self._settings)
        self._search = None if is_last else search
        return search.take(block, is_last=is_last)

    def _count(self, reception: FrameOutcome) -> Frame | None:
        """Add a reception to the counts, and describe it if its SIGNAL was valid."""
        header, reading = reception.header, reception.reading
        self.counts.detected += 1
        if header is None:
            return None
        self.counts.signal_ok += 1
        if reading.fcs_ok:
            self.counts.fcs_ok += 1
        elif reception.is_cut_off:
            self.counts.cut_off += 1
        bandwidth_hz = self._settings.bandwidth_hz
        fcs_ok, scrambler_seed, carrier_snr, error_power, power, _ = reading
        # In the order of the fields, because keywords are slow.
        return Frame(
            max(reception.start, 0),
            header.layout.sample_count,
            header.rate.mbps(bandwidth_hz),
            reception.psdu,
            fcs_ok,
            10 * math.log10(carrier_snr * (CARRIER_COUNT / FFT_SIZE)),
            reception.step_rad * bandwidth_hz / math.tau,
            10 * math.log10(error_power),
            header.streams == 2,
            scrambler_seed,
            10 * math.log10(power) if power else -math.inf,
            reception.channel,
            reception.symbols,
        )


def decode(
    samples: ArrayLike,
    *,
    bandwidth_hz: float = DEFAULT_BANDWIDTH_HZ,
    estimator: str = DEFAULT_ESTIMATOR,
    cancel_frames: bool = True,
    keep_symbols: bool = False,
    repair_frames: bool = True,
) -> list[Frame]:
    """All frames in a whole signal, in order of their start, including those with a bad FCS.

    Args:
        samples: Complex baseband at any scale, shaped ``(ports, samples)`` or ``(samples,)``.
        bandwidth_hz: 5e6, 10e6 or 20e6. It is also the sample rate.
        estimator: ``"tracking"``, or one of the baselines ``"ls"`` and ``"sta"``.
        cancel_frames: Whether a decoded frame is subtracted, to decode those that it overlaps.
            The radios in cars do not do this.
        keep_symbols: Whether each frame carries its ``channel`` and its ``symbols``.
        repair_frames: Whether a frame whose failure noise does not explain is tried again.
    """
    block = _as_block(samples)
    receiver = Receiver(
        len(block),
        bandwidth_hz=bandwidth_hz,
        estimator=estimator,
        cancel_frames=cancel_frames,
        keep_symbols=keep_symbols,
        repair_frames=repair_frames,
    )
    return receiver._take(block, is_last=True)


def _as_block(samples: ArrayLike) -> Samples:
    block = np.asarray(samples)
    if block.ndim < 2:
        block = block.reshape(1, -1)
    if block.ndim != 2 or block.dtype.kind not in "cfiu" or len(block) > MAX_PORTS:
        raise InputError(
            f"samples must be numbers shaped (ports, n) with at most {MAX_PORTS} ports, "
            f"not {block.dtype} shaped {block.shape}"
        )
    if block.dtype == np.complex64:
        return block
    # What overflows becomes infinite, and is then cleared like any other damage.
    with np.errstate(over="ignore", invalid="ignore"):
        return block.astype(np.complex64)
