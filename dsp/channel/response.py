"""Paths as two antenna arrays see them: a matrix for each path, in time and in frequency."""

import cmath
import contextlib
import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dsp.antennas.array import SPEED_OF_LIGHT_M_S, AntennaArray
from dsp.arrays import ComplexArray, FloatArray, Samples
from dsp.channel.multipath import add_paths
from dsp.channel.paths import Paths
from dsp.errors import InputError
from dsp.phy.numerology import CARRIERS, FFT_SIZE

MAX_EXCESS_DELAY_S = 10e-6
"""Paths that trail the first by more, a detour of 3 km, are left out."""


class PacketChannel(NamedTuple):
    """The paths that one packet meets."""

    gains: ComplexArray
    """``(paths, rx antennas, tx antennas)``, as the packet starts."""
    delays_s: FloatArray
    """``(paths,)``, from the first path."""
    dopplers_hz: FloatArray

    def spectrum(self, frequencies_hz: FloatArray, elapsed_s: ArrayLike = 0.0) -> ComplexArray:
        """H at each time into the packet: ``(..., frequencies, rx antennas, tx antennas)``."""
        turns = np.exp(2j * np.pi * np.multiply.outer(elapsed_s, self.dopplers_hz))
        flat = _delay_phasors(
            np.asarray(frequencies_hz, float).tobytes(), np.asarray(self.delays_s, float).tobytes()
        ) @ (turns[..., None] * self.gains.reshape(len(self.gains), -1))
        return np.asarray(flat.reshape(*flat.shape[:-1], *self.gains.shape[1:]))

    def on_carriers(self, sample_rate_hz: float) -> ComplexArray:
        """H as the packet starts, ``(52, rx, tx)``; ``(1, rx, tx)`` for a single path."""
        if len(self.gains) == 1:
            return self.gains
        carriers_hz = CARRIERS * (sample_rate_hz / FFT_SIZE)
        phasors = _delay_phasors(carriers_hz.tobytes(), np.asarray(self.delays_s, float).tobytes())
        return (phasors @ self.gains.reshape(len(self.gains), -1)).reshape(
            -1, *self.gains.shape[1:]
        )

    def render(self, sent: Samples, sample_rate_hz: float, start: float, length: int) -> Samples:
        """``length`` samples at each receive antenna, if ``sent`` begins to arrive at ``start``."""
        received = np.zeros((self.gains.shape[1], length), np.complex64)
        self.add_to(received, sent, sample_rate_hz, start)
        return received

    def add_to(
        self,
        total: Samples,
        sent: Samples,
        sample_rate_hz: float,
        start: float,
        shift_hz: float = 0.0,
        amplitude: complex = 1,
    ) -> None:
        """Add to the contiguous ``total`` what ``render`` would return.

        It is multiplied by ``amplitude exp(j 2 pi shift_hz t)``, with t from ``total``'s start.
        """
        gains, delays_s, dopplers_hz = self
        add_paths(
            total,
            sent,
            gains,
            delays_s * sample_rate_hz,
            dopplers_hz * (2 * np.pi / sample_rate_hz),
            start,
            shift_hz * (2 * np.pi / sample_rate_hz),
            amplitude,
        )

    def scaled(self, amplitude: complex) -> "PacketChannel":
        """The same paths, ``amplitude`` times as strong."""
        return PacketChannel(self.gains * amplitude, self.delays_s, self.dopplers_hz)


# The packets of a burst share their delays. Arrays come as bytes, to be hashed.
@functools.lru_cache(maxsize=4)
def _delay_phasors(frequencies_hz: bytes, delays_s: bytes) -> ComplexArray:
    distinct_s, tap = np.unique(np.frombuffer(delays_s), return_inverse=True)
    turns = np.outer(np.frombuffer(frequencies_hz), distinct_s)
    phasors: ComplexArray = np.exp(-2j * np.pi * turns)[:, tap]
    return phasors


def packet_channels(
    paths: Paths, times_s: FloatArray, tx_array: AntennaArray, rx_array: AntennaArray
) -> list[PacketChannel]:
    """``paths`` between two arrays, for a packet that leaves at each of ``times_s``."""
    if not isinstance(paths, Paths):
        raise InputError(f"a channel must return Paths, not {type(paths).__name__}")
    try:
        delays_s, dopplers_hz = np.asarray(paths.delays_s), np.asarray(paths.dopplers_hz)
        elapsed_s = times_s[..., None] - np.asarray(paths.time_s) + 0 * delays_s
        gains = np.asarray(paths.gains) * np.exp(2j * np.pi * dopplers_hz * elapsed_s)
        tx = _steering(tx_array, paths.aod_rad, paths.departure_elevation_rad)
        rx = _steering(rx_array, paths.aoa_rad, paths.arrival_elevation_rad)
        matrices = gains[..., None, None] * (rx[..., :, None] * tx[..., None, :])
        fits = matrices.shape[:-3] == times_s.shape and cmath.isfinite(matrices.sum())
    except (TypeError, ValueError):
        fits = False
    if not fits:
        shapes = {name: np.shape(values) for name, values in vars(paths).items()}
        raise InputError(
            f"a channel's Paths must hold finite numbers that broadcast to ({len(times_s)} "
            f"packets, paths), and their shapes are {shapes}"
        )
    shape, zeros = (times_s.size, matrices.shape[-3]), np.zeros(matrices.shape[:-2])
    delays_s, dopplers_hz = (zeros + delays_s).reshape(shape), (zeros + dopplers_hz).reshape(shape)
    matrices = matrices.reshape(*shape, *matrices.shape[-2:])
    if matrices.size and matrices.all() and np.ptp(delays_s) <= MAX_EXCESS_DELAY_S:
        delays_s = delays_s - delays_s.min(axis=1, keepdims=True)
        return list(map(PacketChannel, matrices, delays_s, dopplers_hz))
    return list(map(_trimmed, matrices, delays_s, dopplers_hz))


def burst_packet_channels(
    bursts: Sequence[Paths], times_s: FloatArray, tx_array: AntennaArray, rx_array: AntennaArray
) -> list[PacketChannel]:
    """The same for each burst's paths and row of ``times_s``; in one go if their shapes agree."""
    with contextlib.suppress(TypeError, ValueError):
        if all(isinstance(paths, Paths) for paths in bursts):
            fields = zip(*(vars(paths).values() for paths in bursts), strict=True)
            return packet_channels(Paths(*map(_stacked, fields)), times_s, tx_array, rx_array)
    each = (packet_channels(*at, tx_array, rx_array) for at in zip(bursts, times_s, strict=True))
    return list(itertools.chain.from_iterable(each))


def _stacked(values: Sequence[ArrayLike]) -> ArrayLike:
    """One field of ``Paths``, with an axis for the bursts before those of packets and paths."""
    stack = np.array(values)
    return stack.reshape(len(stack), *(1, 1, *stack.shape[1:])[min(stack.ndim - 1, 2) :])


def _trimmed(gains: ComplexArray, delays_s: FloatArray, dopplers_hz: FloatArray) -> PacketChannel:
    """Without padding and the longest detours, and with the first path at a delay of 0."""
    kept = gains.any(axis=(1, 2))
    if not kept.any():
        return PacketChannel(np.zeros((1, *gains.shape[1:]), complex), np.zeros(1), np.zeros(1))
    delays_s = delays_s - delays_s[kept].min()
    kept &= delays_s <= MAX_EXCESS_DELAY_S
    return PacketChannel(gains[kept], delays_s[kept], dopplers_hz[kept])


def _steering(
    array: AntennaArray, azimuth_rad: ArrayLike, elevation_rad: ArrayLike
) -> ComplexArray:
    """``g(azimuth) exp(j k u . p)`` for each antenna at p, where u is the path's unit vector."""
    level = array.response(azimuth_rad)
    if np.shape(elevation_rad)[-2:] in ((), (1, 1)) and not np.any(elevation_rad):
        return level
    azimuth, elevation = np.broadcast_arrays(azimuth_rad, elevation_rad)
    # ``response`` has counted the positions as if the path were horizontal.
    shrink = np.cos(elevation) - 1
    tilt = np.stack([shrink * np.cos(azimuth), shrink * np.sin(azimuth), np.sin(elevation)], -1)
    lead_m = tilt @ np.transpose([element.position_m for element in array.elements])
    return np.asarray(level * np.exp(2j * np.pi * array.carrier_hz / SPEED_OF_LIGHT_M_S * lead_m))
