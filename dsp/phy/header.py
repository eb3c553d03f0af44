"""The SIGNAL field, and the frame layout that it announces."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsp.arrays import Bits
from dsp.phy.numerology import (
    HEADER_SAMPLES,
    SERVICE_BITS,
    SYMBOL_SAMPLES,
    TAIL_BITS,
    TRAINING_SAMPLES,
)
from dsp.phy.rates import RATES, Rate

SIGNAL_BITS = 24
_RESERVED_BIT = 4
_LENGTH_BIT = 5
_PARITY_BIT = 17
_CODES = [rate.signal_code for rate in RATES]
_RATE_INDICES = tuple(_CODES.index(code) if code in _CODES else -1 for code in range(16))
BITS_PER_CARRIER = tuple(rate.bits_per_carrier for rate in RATES)
DATA_BITS_PER_SYMBOL = tuple(rate.data_bits_per_symbol for rate in RATES)


class Layout(NamedTuple):
    """A header as the plain numbers that kernels work with."""

    rate_index: int
    """Its place in ``RATES``."""
    psdu_bytes: int
    """0 if SIGNAL is not valid."""
    streams: int
    symbol_count: int
    """Of data. With two streams they come in whole pairs."""
    data_start: int
    """The first data sample. An Alamouti frame has a second long training field before it."""
    sample_count: int


@dataclass(frozen=True)
class Header:
    """What SIGNAL says about a frame."""

    rate: Rate
    psdu_bytes: int
    streams: int = 1
    """2 for an Alamouti frame, which sets the bit that the standard reserves."""

    @property
    def word(self) -> int:
        """SIGNAL, with its first bit lowest."""
        word = self.rate.signal_code | (self.streams - 1) << _RESERVED_BIT
        word |= int(self.psdu_bytes) << _LENGTH_BIT
        return word | (word.bit_count() & 1) << _PARITY_BIT

    @functools.cached_property
    def layout(self) -> Layout:
        return read_signal(self.word)

    @property
    def symbol_count(self) -> int:
        return self.layout.symbol_count

    @property
    def data_start(self) -> int:
        return self.layout.data_start

    @property
    def sample_count(self) -> int:
        return self.layout.sample_count


def header_bits(header: Header) -> Bits:
    """The 24 bits of SIGNAL."""
    octets = np.frombuffer(header.word.to_bytes(3, "little"), np.uint8)
    return np.unpackbits(octets, bitorder="little")


def read_signal(word: int) -> Layout:
    """The frame that SIGNAL announces. If it cannot be right, the frame ends with it.

    The receiver compiles this function too.
    """
    rate_index, psdu_bytes = _RATE_INDICES[word & 0b1111], word >> _LENGTH_BIT & 0xFFF
    parity = 0
    for bit in range(SIGNAL_BITS):
        parity ^= word >> bit & 1
    if rate_index < 0 or psdu_bytes == 0 or parity:
        return Layout(0, 0, 1, 0, HEADER_SAMPLES, HEADER_SAMPLES)
    streams, bits = 1 + (word >> _RESERVED_BIT & 1), SERVICE_BITS + 8 * psdu_bytes + TAIL_BITS
    symbol_count = streams * -(-bits // (streams * DATA_BITS_PER_SYMBOL[rate_index]))
    data_start = HEADER_SAMPLES + (streams - 1) * TRAINING_SAMPLES
    sample_count = data_start + symbol_count * SYMBOL_SAMPLES
    return Layout(rate_index, psdu_bytes, streams, symbol_count, data_start, sample_count)


# Traffic repeats a few headers, and this runs for every frame.
@functools.lru_cache(maxsize=1024)
def parse_header(word: int) -> Header | None:
    """The header whose first bit is ``word``'s lowest; ``None`` if it cannot be right."""
    rate_index, psdu_bytes, streams, *_ = read_signal(word)
    return Header(RATES[rate_index], psdu_bytes, streams) if psdu_bytes else None
