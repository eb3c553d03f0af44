"""From bits to subcarrier values: scramble, code, interleave, map and add pilots."""

import functools

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Bits, Samples
from dsp.phy.code import convolve
from dsp.phy.header import BITS_PER_CARRIER, DATA_BITS_PER_SYMBOL, Header, Layout, header_bits
from dsp.phy.interleaver import BIT_PLACES, TABLE_ROW
from dsp.phy.numerology import CARRIER_COUNT, PILOTS
from dsp.phy.scrambler import PILOT_POLARITY, scramble_psdu
from dsp.simd.compiled import kernel, part
from dsp.simd.lanes import Lanes, fill, join, load, store
from dsp.simd.memory import empty

HALF_SPACINGS = np.array([1.0, 1.0, *(np.sqrt(1.5 / (2**bits - 1)) for bits in range(2, 7))])
"""Half the distance between neighbouring points at a mean power of 1, by bits per carrier."""
IS_DATA = (PILOTS == 0).astype(np.float32)
SIGNAL_RATE_INDEX = 0


@functools.lru_cache(maxsize=256)
def signal_symbol(header: Header) -> Samples:
    """The 52 values of SIGNAL."""
    return map_bits(header_bits(header), SIGNAL_RATE_INDEX, 0).reshape(-1)


def data_symbols(psdu: bytes, header: Header, scrambler_seed: int) -> Samples:
    """The values of the data symbols with their pilots, shaped ``(symbols, 52)``."""
    return map_psdu(np.frombuffer(bytearray(psdu), np.uint8), header.layout, scrambler_seed)


@kernel
def map_psdu(psdu: NDArray[np.uint8], layout: Layout, scrambler_seed: int) -> Samples:
    """``data_symbols``, for kernels."""
    bit_count = layout.symbol_count * DATA_BITS_PER_SYMBOL[layout.rate_index]
    return map_bits(scramble_psdu(psdu, scrambler_seed, bit_count), layout.rate_index, 1)


@kernel
def map_bits(bits: Bits, rate_index: int, first_symbol: int) -> Samples:
    """The symbols that carry ``bits``. SIGNAL is symbol 0."""
    symbols = empty((len(bits) // DATA_BITS_PER_SYMBOL[rate_index], CARRIER_COUNT), np.complex64)
    tables = empty((len(symbols), (BITS_PER_CARRIER[rate_index] + 1) * TABLE_ROW), np.int16)
    _fill_symbols(convolve(bits), rate_index, first_symbol, tables, symbols)
    return symbols


@part
def _fill_symbols(
    coded: Bits, rate_index: int, first_symbol: int, tables: NDArray[np.int16], symbols: Samples
) -> None:
    bits_per_carrier, count = BITS_PER_CARRIER[rate_index], 2 * DATA_BITS_PER_SYMBOL[rate_index]
    bits_per_axis, places = (bits_per_carrier + 1) // 2, BIT_PLACES[rate_index]
    for symbol in range(len(symbols)):
        for first in range(0, count, 8):
            for index in range(first, first + 8):
                tables[symbol, places[index]] = coded[symbol * count + index]
    # A vector cannot be loaded at once from single values that were only just stored.
    for symbol in range(len(symbols)):
        imaginary = fill(0.0)
        if bits_per_carrier > 1:
            imaginary = _level(tables[symbol, bits_per_axis * TABLE_ROW :], bits_per_axis)
        data = join(_level(tables[symbol], bits_per_axis), imaginary) * load(IS_DATA)
        pilots = load(PILOTS) * PILOT_POLARITY[first_symbol + symbol]
        store(symbols[symbol], data * HALF_SPACINGS[bits_per_carrier] + pilots)


@part
def _level(table: NDArray[np.int16], bit_count: int) -> Lanes:
    """The Gray-coded level on one axis, as an odd number. Each earlier bit unfolds the axis."""
    level = fill(0.0)
    for depth in range(bit_count):
        sign = 2 * load(table[(bit_count - 1 - depth) * TABLE_ROW :]) - 1
        level = sign * ((1 << depth) - level)
    return level
