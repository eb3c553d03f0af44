"""Puncturing and interleaving, as one look-up table per rate."""

import functools

import numpy as np
from numpy.typing import NDArray

from dsp.phy.numerology import DATA_CARRIER_COUNT
from dsp.phy.rates import Rate


@functools.cache
def bit_sources(rate: Rate) -> NDArray[np.uint16]:
    """Where each bit of each data carrier comes from in a symbol's unpunctured code.

    Shaped ``(bits_per_carrier, 48)``. The transmitter gathers through it, the receiver scatters.
    """
    count = rate.coded_bits_per_symbol
    sent = np.flatnonzero(np.resize(rate.puncturing, 2 * rate.data_bits_per_symbol))
    index = np.arange(count)
    # The first permutation spreads neighbours over the carriers, the second over strong and
    # weak bits of the constellation.
    spread = count // 16 * (index % 16) + index // 16
    group = max(rate.bits_per_carrier // 2, 1)
    target = group * (spread // group) + (spread + count - 16 * spread // count) % group
    sources = np.empty(count, np.uint16)
    sources[target] = sent
    return np.ascontiguousarray(sources.reshape(DATA_CARRIER_COUNT, -1).T)
