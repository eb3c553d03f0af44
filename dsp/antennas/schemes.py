"""Transmit schemes: how a frame's streams are spread over the antennas.

Every scheme radiates the same total power.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dsp.antennas.network import PhaseNetwork
from dsp.arrays import ComplexArray, FloatArray, IntArray
from dsp.errors import InputError, unknown_name

Weights = Callable[[PhaseNetwork, IntArray, FloatArray], ComplexArray]


@dataclass(frozen=True)
class Scheme:
    """A row of ``SCHEMES``."""

    name: str
    label: str
    weights: Weights
    """From the network, packet indices and times to ``(..., packets, antennas, streams)``."""
    ramps: bool = False
    """Whether the phase shifters keep turning while a packet is sent."""
    space_time: bool = False
    """Whether the streams are an Alamouti pair."""
    delayed: bool = False
    """Whether the streams are cyclically delayed copies of one frame."""

    def fits(self, antenna_count: int) -> bool:
        return antenna_count == 2 or not self.space_time

    def cyclic_delays(self, antenna_count: int) -> tuple[int, ...]:
        """Each stream's delay in samples, or nothing if the streams are not delayed copies.

        Steps of 4 match 802.11n's 200 ns at 20 MHz. They shrink so that the spread leaves half
        of the guard interval to the channel, as long as whole samples allow.
        """
        if not self.delayed:
            return ()
        step = max(1, min(4, 8 // max(antenna_count - 1, 1)))
        return tuple(range(0, step * antenna_count, step))


def _first_antenna(network: PhaseNetwork, packets: IntArray, times_s: FloatArray) -> ComplexArray:
    return _switched(network, np.zeros_like(packets), times_s)


def _switched(network: PhaseNetwork, packets: IntArray, times_s: FloatArray) -> ComplexArray:
    """Packet k leaves antenna ``k mod L_s`` at full power."""
    return np.eye(len(network), dtype=complex)[packets % len(network), :, None]


def _ramped(network: PhaseNetwork, packets: IntArray, times_s: FloatArray) -> ComplexArray:
    """``b_m = exp(j (alpha_m t + beta_m)) / sqrt(L_s)``."""
    return np.asarray(network.phasors(times_s)[..., None] / np.sqrt(len(network)))


def _stream_each(network: PhaseNetwork, packets: IntArray, times_s: FloatArray) -> ComplexArray:
    """Each antenna sends its own stream, behind its unknown but fixed offset."""
    return _ramped(network, packets, np.zeros_like(times_s)) * np.eye(len(network))


SCHEMES = {
    scheme.name: scheme
    for scheme in (
        Scheme("single", "Single antenna", _first_antenna),
        Scheme("abn", "ABN", _ramped, ramps=True),
        Scheme("asn", "ASN", _switched),
        Scheme("alamouti", "Alamouti", _stream_each, space_time=True),
        Scheme("cdd", "Cyclic delay", _stream_each, delayed=True),
    )
}


def find_scheme(name: str, antenna_count: int) -> Scheme:
    """The scheme called ``name``, if it can drive ``antenna_count`` antennas."""
    if name not in SCHEMES:
        raise unknown_name("scheme", name, SCHEMES)
    if not SCHEMES[name].fits(antenna_count):
        raise InputError(
            f"{name} needs exactly 2 transmit antennas, not {antenna_count}: "
            "use 2 antennas or another scheme"
        )
    return SCHEMES[name]
