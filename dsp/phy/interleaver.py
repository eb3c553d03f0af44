"""Puncturing and interleaving, as one look-up table per rate."""

import numpy as np
from numpy.typing import NDArray

from dsp.phy.numerology import DATA_CARRIER_COUNT, DATA_COLUMNS
from dsp.phy.rates import RATES, Rate

TABLE_ROW = 64
"""A symbol's table has a row for each bit of a carrier, and one more for punctured bits."""


def bit_sources(rate: Rate) -> NDArray[np.uint16]:
    """Where each bit of each data carrier comes from in a symbol's unpunctured code.

    Shaped ``(bits_per_carrier, 48)``.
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


def _bit_places(rate: Rate) -> NDArray[np.uint16]:
    places = np.full(2 * RATES[-1].data_bits_per_symbol, rate.bits_per_carrier * TABLE_ROW, "u2")
    places[bit_sources(rate)] = np.arange(rate.bits_per_carrier)[:, None] * TABLE_ROW + DATA_COLUMNS
    return places


BIT_PLACES = np.array([_bit_places(rate) for rate in RATES])
"""By rate: where each bit of a symbol's unpunctured code lies in the table."""
