"""The SIGNAL field, and the frame layout that it announces."""

import functools
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Bits
from dsp.phy.numerology import HEADER_SAMPLES, SYMBOL_SAMPLES, TRAINING_SAMPLES
from dsp.phy.rates import RATES, Rate

SIGNAL_BITS = 24
_RESERVED_BIT = 4
_LENGTH_BIT = 5
_PARITY_BIT = 17
_RATES_BY_CODE = {rate.signal_code: rate for rate in RATES}


@dataclass(frozen=True)
class Header:
    """What SIGNAL says about a frame."""

    rate: Rate
    psdu_bytes: int
    streams: int = 1
    """2 for an Alamouti frame, which sets the bit that the standard reserves."""

    @functools.cached_property
    def symbol_count(self) -> int:
        return self.rate.symbol_count(self.psdu_bytes, self.streams)

    @functools.cached_property
    def data_start(self) -> int:
        """The first data sample. An Alamouti frame has a second long training field before it."""
        return HEADER_SAMPLES + (self.streams - 1) * TRAINING_SAMPLES

    @functools.cached_property
    def sample_count(self) -> int:
        return self.data_start + self.symbol_count * SYMBOL_SAMPLES


def header_bits(header: Header) -> Bits:
    """The 24 bits of SIGNAL."""
    word = (
        header.rate.signal_code
        | (header.streams - 1) << _RESERVED_BIT
        | header.psdu_bytes << _LENGTH_BIT
    )
    word |= (word.bit_count() & 1) << _PARITY_BIT
    return np.unpackbits(np.frombuffer(word.to_bytes(3, "little"), np.uint8), bitorder="little")


# Traffic repeats a few headers, and this runs for every frame.
@functools.lru_cache(maxsize=1024)
def parse_header(word: int) -> Header | None:
    """The header whose first bit is ``word``'s lowest; ``None`` if it cannot be right."""
    rate = _RATES_BY_CODE.get(word & 0b1111)
    psdu_bytes = word >> _LENGTH_BIT & 0xFFF
    if rate is None or psdu_bytes == 0 or word.bit_count() & 1:
        return None
    return Header(rate, psdu_bytes, 1 + (word >> _RESERVED_BIT & 1))
