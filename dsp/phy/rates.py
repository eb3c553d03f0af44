"""The eight modulation and coding rates."""

from dataclasses import dataclass
from functools import cached_property

from dsp.errors import InputError
from dsp.phy.numerology import (
    DATA_CARRIER_COUNT,
    DEFAULT_BANDWIDTH_HZ,
    SYMBOL_SAMPLES,
    check_bandwidth,
)

# Which bits of the rate-1/2 code, A0 B0 A1 B1 ..., are sent.
_HALF = (1, 1)
_TWO_THIRDS = (1, 1, 1, 0)
_THREE_QUARTERS = (1, 1, 1, 0, 0, 1)


@dataclass(frozen=True, eq=False)
class Rate:
    """A modulation and a code rate, at any clock."""

    signal_code: int
    """The RATE field, with the first bit sent as the lowest."""
    bits_per_carrier: int
    puncturing: tuple[int, ...]

    @cached_property
    def coded_bits_per_symbol(self) -> int:
        return DATA_CARRIER_COUNT * self.bits_per_carrier

    @cached_property
    def data_bits_per_symbol(self) -> int:
        return self.coded_bits_per_symbol * len(self.puncturing) // (2 * sum(self.puncturing))

    def mbps(self, bandwidth_hz: float = DEFAULT_BANDWIDTH_HZ) -> float:
        return self.data_bits_per_symbol * bandwidth_hz / SYMBOL_SAMPLES / 1e6


RATES = (
    Rate(0b1011, 1, _HALF),
    Rate(0b1111, 1, _THREE_QUARTERS),
    Rate(0b1010, 2, _HALF),
    Rate(0b1110, 2, _THREE_QUARTERS),
    Rate(0b1001, 4, _HALF),
    Rate(0b1101, 4, _THREE_QUARTERS),
    Rate(0b1000, 6, _TWO_THIRDS),
    Rate(0b1100, 6, _THREE_QUARTERS),
)
SIGNAL_RATE = RATES[0]


def find_rate(rate_mbps: float, bandwidth_hz: float = DEFAULT_BANDWIDTH_HZ) -> Rate:
    """The rate that carries ``rate_mbps`` in a channel of ``bandwidth_hz``.

    >>> find_rate(6).data_bits_per_symbol, find_rate(6, 20e6).data_bits_per_symbol
    (48, 24)
    """
    check_bandwidth(bandwidth_hz)
    for rate in RATES:
        if rate.mbps(bandwidth_hz) == rate_mbps:
            return rate
    choices = ", ".join(f"{rate.mbps(bandwidth_hz):g}" for rate in RATES)
    raise InputError(
        f"a {bandwidth_hz / 1e6:g} MHz channel has no rate of {rate_mbps:g} Mbit/s: "
        f"choose from {choices}"
    )
