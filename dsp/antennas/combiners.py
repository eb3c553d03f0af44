"""Receive combiners: which antennas are summed into which of the receiver's ports.

The antennas of a port are summed through phase shifters before detection, as in one RF chain.
The receiver then weighs the ports per subcarrier (MRC).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dsp.antennas.network import PhaseNetwork
from dsp.arrays import ComplexArray
from dsp.errors import InputError, unknown_name

Ports = tuple[tuple[int, ...], ...]
Grouping = Sequence[Sequence[int]] | None


@dataclass(frozen=True)
class Combiner:
    """A row of ``COMBINERS``."""

    name: str
    label: str
    ports: Callable[[int, Grouping], Ports]
    """From the antenna count and the user's grouping to the antennas of each port."""


def _grouped(antenna_count: int, grouping: Grouping) -> Ports:
    if not grouping or not all(grouping):
        raise InputError(
            "the hybrid combiner needs the antennas of each port, such as ports = [[0, 1], [2, 3]]"
        )
    used = [antenna for port in grouping for antenna in port]
    for antenna in used:
        if not 0 <= antenna < antenna_count:
            raise InputError(f"ports name antenna {antenna}: use 0 to {antenna_count - 1}")
        if used.count(antenna) > 1:
            raise InputError(f"ports name antenna {antenna} twice: each antenna feeds one port")
    return tuple(tuple(port) for port in grouping)


COMBINERS = {
    combiner.name: combiner
    for combiner in (
        Combiner("single", "Single antenna", lambda count, _: ((0,),)),
        Combiner("acn", "ACN", lambda count, _: (tuple(range(count)),)),
        Combiner("mrc", "MRC", lambda count, _: tuple((antenna,) for antenna in range(count))),
        Combiner("hybrid", "Hybrid ACN-MRC", _grouped),
    )
}


def find_ports(combiner: str, antenna_count: int, grouping: Grouping = None) -> Ports:
    """The antennas of each port.

    >>> find_ports("acn", 2), find_ports("mrc", 2)
    (((0, 1),), ((0,), (1,)))
    """
    if combiner not in COMBINERS:
        raise unknown_name("combiner", combiner, COMBINERS)
    return COMBINERS[combiner].ports(antenna_count, grouping)


def port_weights(ports: Ports, network: PhaseNetwork, times_s: ArrayLike) -> ComplexArray:
    """The weights at the start of each packet, shaped ``(..., packets, ports, antennas)``.

    Each port is scaled so that its noise power is that of one antenna.
    """
    wiring = np.zeros((len(ports), len(network)))
    for port, antennas in enumerate(ports):
        wiring[port, list(antennas)] = len(antennas) ** -0.5
    return network.phasors(times_s)[..., None, :] * wiring
