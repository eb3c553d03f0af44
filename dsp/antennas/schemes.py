"""Transmit schemes: how a frame's streams are spread over the antennas.

Every scheme radiates the same total power.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from dsp.antennas.network import PhaseNetwork
from dsp.arrays import ComplexArray, FloatArray, IntArray
from dsp.errors import InputError, unknown_name
from dsp.phy.header import Header
from dsp.phy.preamble import delay_response
from dsp.phy.rates import Rate

Weights = Callable[[PhaseNetwork, IntArray, FloatArray], ComplexArray]


@runtime_checkable
class Scheme(Protocol):
    """A way to spread packets over the antennas. List one in a scenario's ``tx.schemes``.

    It counts as one RF chain, unless it has a number ``rf_chains``.
    """

    @property
    def name(self) -> str:
        """For tables and file names: letters, digits, ``-`` and ``_``."""

    def weights(self, packets: IntArray, times_s: FloatArray, antenna_count: int) -> ArrayLike:
        """Complex weights, ``(packets, antennas)``, with a total power of 1 in each row.

        Args:
            packets: k of each packet, counted by its sender; a burst starts at any k.
            times_s: When each leaves.
            antenna_count: L_s. The antennas' unknown phase offsets are added afterwards.
        """


# A header works out its layout once.
_header = functools.lru_cache(maxsize=16)(Header)


@dataclass(frozen=True)
class SchemeSpec:
    """All that the packet path and the theory need to know of a scheme."""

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
    switches: bool = False
    """Whether the weights depend on a packet's index, and so on where a burst starts."""
    rf_chains: int | None = 1
    """``None`` is one for each antenna."""

    def header(self, rate: Rate, psdu_bytes: int) -> Header:
        """The header, and with it the length, of this scheme's frames."""
        return _header(rate, psdu_bytes, 2 if self.space_time else 1)

    def on_carriers(self, weights: ComplexArray) -> ComplexArray:
        """From ``(..., antennas, streams)`` to ``(..., carriers or 1, antennas, data streams)``."""
        if not self.delayed:
            return weights[..., None, :, :]
        responses = [delay_response(delay) for delay in self.cyclic_delays(weights.shape[-1])]
        return np.asarray(np.swapaxes(weights @ responses, -1, -2)[..., None])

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
        SchemeSpec("single", "Single antenna", _first_antenna),
        SchemeSpec("abn", "ABN", _ramped, ramps=True),
        SchemeSpec("asn", "ASN", _switched, switches=True),
        SchemeSpec("alamouti", "Alamouti", _stream_each, space_time=True, rf_chains=None),
        SchemeSpec("cdd", "Cyclic delay", _stream_each, delayed=True, rf_chains=None),
    )
}


def find_scheme(name: str, antenna_count: int) -> SchemeSpec:
    """The scheme called ``name``, if it can drive ``antenna_count`` antennas."""
    if name not in SCHEMES:
        raise unknown_name("scheme", name, SCHEMES)
    if not SCHEMES[name].fits(antenna_count):
        raise InputError(
            f"{name} needs exactly 2 transmit antennas, not {antenna_count}: "
            "use 2 antennas or another scheme"
        )
    return SCHEMES[name]


def own_scheme(scheme: Scheme) -> SchemeSpec:
    """A user's scheme, with its weights checked."""

    def weights(network: PhaseNetwork, packets: IntArray, times_s: FloatArray) -> ComplexArray:
        given = np.asarray(scheme.weights(packets.ravel(), times_s.ravel(), len(network)), complex)
        if given.shape != (packets.size, len(network)):
            raise InputError(
                f"scheme {scheme.name!r} gave weights shaped {given.shape}: give one row for each "
                f"of {packets.size} packets, with a column for each of {len(network)} antennas"
            )
        powers = (np.abs(given) ** 2).sum(axis=1)
        if not np.allclose(powers, 1, atol=1e-3):
            raise InputError(
                f"scheme {scheme.name!r} sends a packet with a total power of "
                f"{powers[np.abs(powers - 1).argmax()]:.4g}: scale each row to 1"
            )
        offsets = np.exp(1j * network.offsets_rad[..., None, :])
        return np.asarray(given.reshape(*packets.shape, -1) * offsets)[..., None]

    rf_chains = getattr(scheme, "rf_chains", 1)
    return SchemeSpec(scheme.name, scheme.name, weights, switches=True, rf_chains=rf_chains)


def scheme_label(name: str) -> str:
    """A scheme's name as figures and tables print it."""
    return SCHEMES[name].label if name in SCHEMES else name
