"""From bits to subcarrier values: code, interleave, map and add pilots."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Bits, FloatArray, Samples
from dsp.compiled import kernel
from dsp.phy.code import convolve
from dsp.phy.interleaver import bit_sources
from dsp.phy.numerology import (
    CARRIER_COUNT,
    DATA_CARRIER_COUNT,
    DATA_COLUMNS,
    PILOT_COLUMNS,
    PILOT_VALUES,
)
from dsp.phy.rates import Rate
from dsp.phy.scrambler import pilot_polarity


def half_spacing(bits_per_carrier: int) -> float:
    """Half the distance between neighbouring points, at a mean power of 1."""
    return 1.0 if bits_per_carrier == 1 else math.sqrt(1.5 / (2**bits_per_carrier - 1))


@functools.cache
def constellation(bits_per_carrier: int) -> Samples:
    """The Gray-coded points, indexed by their bits with the first bit highest.

    >>> (constellation(2) * 2**0.5).round()
    array([-1.-1.j, -1.+1.j,  1.-1.j,  1.+1.j], dtype=complex64)
    """
    level_count = 2 ** max(bits_per_carrier // 2, 1)
    rank = np.arange(level_count)
    levels = np.empty(level_count)
    levels[rank ^ rank >> 1] = (2 * rank - level_count + 1) * half_spacing(bits_per_carrier)
    points = levels if bits_per_carrier == 1 else np.add.outer(levels, 1j * levels).ravel()
    return points.astype(np.complex64)


def map_bits(bits: Bits, rate: Rate, first_symbol: int) -> Samples:
    """The ``(symbols, 52)`` values that carry ``bits``, which fill whole symbols."""
    symbol_count = len(bits) // rate.data_bits_per_symbol
    return _fill_symbols(
        convolve(bits).reshape(symbol_count, -1),
        bit_sources(rate),
        constellation(rate.bits_per_carrier),
        pilot_polarity(first_symbol, symbol_count),
    )


@kernel
def _fill_symbols(
    coded: Bits, sources: NDArray[np.uint16], points: Samples, polarity: FloatArray
) -> Samples:
    symbols = np.empty((len(coded), CARRIER_COUNT), np.complex64)
    labels = np.empty(DATA_CARRIER_COUNT, np.uint8)
    for symbol in range(len(coded)):
        labels[:] = 0
        for bit in range(len(sources)):
            for carrier in range(DATA_CARRIER_COUNT):
                labels[carrier] = 2 * labels[carrier] + coded[symbol, sources[bit, carrier]]
        for carrier in range(DATA_CARRIER_COUNT):
            symbols[symbol, DATA_COLUMNS[carrier]] = points[labels[carrier]]
        for pilot in range(len(PILOT_COLUMNS)):
            symbols[symbol, PILOT_COLUMNS[pilot]] = PILOT_VALUES[pilot] * polarity[symbol]
    return symbols
