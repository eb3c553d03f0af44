"""One AD936x board through pyadi-iio."""

import contextlib
import errno
import time
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Samples
from dsp.errors import V2VBeamError
from hwconfig.boards import CHANNELS_PER_CHIP, DAC_FULL_SCALE, DAC_STEP, MAX_ATTENUATION_DB
from hwconfig.rig import ReceiveEnd, RigEnd, TransmitEnd
from sdr.radios import probe
from sdr.radios.libiio import destroy, load_driver, synchronise_chips

DAC_RMS = DAC_FULL_SCALE / 5
"""The converter's code for an amplitude of 1, for all packets and schemes.

At 14 dB under full scale, I and Q of a frame on one antenna have seven standard deviations of room.
"""
_DEFAULT_BLOCKS = 4
_MUTING_TRIES = 4
_MUTING_PAUSE_S = 1.0
_TUNING_TOLERANCE_HZ = 100


class RawBlock(NamedTuple):
    """Samples from one fresh buffer."""

    codes: NDArray[np.int16]
    """Shaped ``(samples, antennas, I and Q)``."""
    opened_s: float
    """By this reading of ``time.monotonic``, capture had begun."""


class Board:
    """A board that sends, receives or both. Leaving the ``with`` block mutes it.

    ``mutes`` is false only where another program is to transmit from the same board.
    """

    def __init__(
        self,
        tx: TransmitEnd | None,
        rx: ReceiveEnd | None,
        carrier_hz: float,
        sample_rate_hz: float,
        *,
        mutes: bool = True,
    ) -> None:
        end = tx or rx
        assert end is not None
        self.end: RigEnd = end
        self._tx, self._rx, self._mutes = tx, rx, mutes
        self._tuning_hz, self.sample_rate_hz = end.tuning_hz(carrier_hz), sample_rate_hz
        self._sdr: Any = None
        self._answered = self._link_lost = False
        self.model = end.profile.label
        self.clipped_tx_samples = 0

    def __enter__(self) -> Self:
        try:
            self._connect()
            with self._talking("its settings"):
                self._configure()
        except BaseException as error:
            self._close(error)
            raise
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._close(error)

    def _connect(self) -> None:
        driver = load_driver(self.end.profile.driver)
        used = {probe.TX_LO: self._tx, probe.RX_LO: self._rx}
        with probe.connection(self.end.address) as context, self._talking("to be muted"):
            self._answered = True
            self.model = context.attrs.get("hw_model", self.model)
            probe.check_board(context, self.end, {lo: self._tuning_hz for lo in used if used[lo]})
            if self._mutes:
                probe.turn_down(context)
                # The calibrations that follow can fail while the oscillator is off.
                probe.power_transmitter(context, on=True)
        try:
            self._sdr = driver(self.end.address)
        except Exception as error:
            # pyadi-iio says "No device found", whatever the cause.
            raise probe.unreachable(self.end.address, error.__context__ or error) from error

    def _configure(self) -> None:
        chips = ["", "_chip_b"][: len(probe.chips(self._sdr.ctx))]
        self._set("sample_rate", int(self.sample_rate_hz), _TUNING_TOLERANCE_HZ)
        for chip in chips:
            self._set(f"loopback{chip}", 0)
            for side in ["tx"] * bool(self._tx) + ["rx"] * bool(self._rx):
                self._set(f"{side}_rf_bandwidth{chip}", int(self.sample_rate_hz))
                self._set(f"{side}_lo{chip}", self._tuning_hz, _TUNING_TOLERANCE_HZ)
        if self._rx:
            # The gain table follows the carrier, and a gain is dropped unless the mode is manual.
            for channel in range(self.end.profile.channels):
                self._set(_per_channel("gain_control_mode", channel), "manual")
                self._set(_per_channel("rx_hardwaregain", channel), self._rx.gain_db)
            self._sdr._rxadc.set_kernel_buffers_count(1)
            self.track_quadrature(True)
        if len(chips) > 1:
            # pyadi-iio synchronises the chips after a new rate, but not after tuning.
            synchronise_chips(self._sdr.ctx)
        if self._mutes and not self._tx:
            probe.power_transmitter(self._sdr.ctx, on=False)

    def _set(self, name: str, value: int | float | str, tolerance: float = 0) -> None:
        """Write a setting and read it back. Asking the class makes a wrong name fail."""
        setting = getattr(type(self._sdr), name)
        setting.fset(self._sdr, value)
        found = setting.fget(self._sdr)
        if found != value and (isinstance(value, str) or abs(found - value) > tolerance):
            raise V2VBeamError(
                f"the board at {self.end.address} took {found} for {name}, not {value}: "
                "close other programs that use it, and check that the rig names the right board"
            )

    @contextlib.contextmanager
    def _talking(self, subject: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno in (errno.EINVAL, errno.EBUSY, errno.ENOMEM, errno.EOPNOTSUPP):
                raise V2VBeamError(
                    f"the board at {self.end.address} refused {subject} ({error.strerror}): close "
                    "other programs that use it, and check the rig with v2vbeam doctor --rig"
                ) from error
            self._link_lost = True
            raise V2VBeamError(
                f"lost the link to the board at {self.end.address} ({error.strerror}): "
                "check its cable and power"
            ) from error

    def track_quadrature(self, on: bool) -> None:
        """Let the receiver's IQ correction adapt, or freeze it so that phases hold."""
        with self._talking("to set its quadrature tracking"):
            for chip in probe.chips(self._sdr.ctx):
                chip.find_channel("voltage0").attrs["quadrature_tracking_en"].value = str(int(on))

    def set_attenuation(self, attenuation_db: float, antenna_count: int) -> None:
        """Set the channels of the first antennas, never stronger than the rig allows."""
        assert self._tx is not None
        if not self._tx.min_attenuation_db <= attenuation_db <= MAX_ATTENUATION_DB:
            raise ValueError(f"an attenuation of {attenuation_db} dB is outside the rig's range")
        with self._talking("a transmit gain"):
            for channel in self._tx.wiring[:antenna_count]:
                self._set(_per_channel("tx_hardwaregain", channel), -float(attenuation_db))

    def play(self, waveform: Samples, *, cyclic: bool) -> None:
        """Send each antenna's samples until ``stop``, or once.

        Buffers that are sent once must all be of one length. All channels stay enabled and unused
        ones get zeros, as pyadi-iio mangles any other choice of channels.
        """
        assert self._tx is not None
        parts = (waveform * np.float32(DAC_RMS / DAC_STEP)).view(np.float32).round()
        limit = DAC_FULL_SCALE // DAC_STEP - 1
        self.clipped_tx_samples += int(np.count_nonzero(np.abs(parts) > limit))
        codes = np.zeros((self.end.profile.channels, waveform.shape[1]), np.complex64)
        rows = list(self._tx.wiring[: len(waveform)])
        codes[rows] = (parts.clip(-limit, limit) * DAC_STEP).view(np.complex64)
        with self._talking("a transmit buffer"):
            if self._sdr._txbuf is None:
                self._sdr.tx_cyclic_buffer = cyclic
            self._sdr.tx(list(codes) if len(codes) > 1 else codes[0])

    def stop(self) -> None:
        """End the transmission, and drop whatever is still queued."""
        destroy(self._sdr._txbuf)
        self._sdr.tx_destroy_buffer()

    def capture(self, length: int, antenna_count: int) -> RawBlock | None:
        """The next ``length`` samples; ``None`` if the board timed out or sent too few.

        Each capture has a buffer of its own, so it cannot hold stale samples.
        """
        assert self._rx is not None
        sdr, channel_count = self._sdr, self.end.profile.channels
        sdr.rx_buffer_size = length
        with self._talking("a receive buffer"):
            # rx() would convert each sample to complex128, at a tenth of this speed.
            sdr._rx_init_channels()
            try:
                opened_s = time.monotonic()
                sdr._rxbuf.refill()
                codes = np.frombuffer(sdr._rxbuf.read(), "<i2")
            except TimeoutError:
                return None
            finally:
                destroy(sdr._rxbuf)
                sdr.rx_destroy_buffer()
        if len(codes) != 2 * channel_count * length:
            return None
        channels = codes.view("<i4").reshape(length, channel_count)
        antennas = channels.take(self._rx.wiring[:antenna_count], axis=1)
        return RawBlock(antennas.view("<i2").reshape(length, -1, 2), opened_s)

    def _close(self, cause: BaseException | None) -> None:
        if self._release() or not (self._answered and self._mutes):
            return
        try:
            self._mute_anew(_MUTING_TRIES if self._tx else 1)
        except (OSError, V2VBeamError) as error:
            if self._tx:
                before = f"{cause}. " if isinstance(cause, V2VBeamError) else ""
                raise V2VBeamError(
                    f"{before}The transmitter at {self.end.address} could not be reached to mute "
                    "it: switch the board off"
                ) from error

    def _mute_anew(self, tries: int) -> None:
        """Mute through a new connection. A cable that was knocked needs a moment to come back."""
        try:
            with probe.connection(self.end.address) as context:
                probe.mute(context)
        except (OSError, V2VBeamError):
            if tries == 1:
                raise
            time.sleep(_MUTING_PAUSE_S)
            self._mute_anew(tries - 1)

    def _release(self) -> bool:
        """Let go of the board, and tell whether it could be muted on the way."""
        if self._sdr is None:
            return False
        context = self._sdr.ctx
        try:
            if self._link_lost:
                return False
            if self._mutes:
                probe.turn_down(context)
                self.stop()
                probe.power_transmitter(context, on=False)
            if self._rx:
                # Both would outlast us, and puzzle the next program.
                self._sdr._rxadc.set_kernel_buffers_count(_DEFAULT_BLOCKS)
                self.track_quadrature(True)
        except (OSError, V2VBeamError):
            return False
        else:
            return True
        finally:
            self.stop()
            self._sdr = None
            destroy(context)


def _per_channel(setting: str, channel: int) -> str:
    chip, on_chip = divmod(channel, CHANNELS_PER_CHIP)
    return f"{setting}{'_chip_b' if chip else ''}_chan{on_chip}"
