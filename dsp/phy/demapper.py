"""From equalised values to soft bits for the decoder, and to soft symbols for the tracker."""

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Bits, FloatArray, Samples
from dsp.compiled import kernel
from dsp.phy.interleaver import bit_sources
from dsp.phy.mapping import half_spacing
from dsp.phy.numerology import (
    CARRIER_COUNT,
    DATA_CARRIER_COUNT,
    DATA_COLUMNS,
    PILOT_COLUMNS,
    PILOT_VALUES,
)
from dsp.phy.rates import Rate
from dsp.phy.viterbi import SOFT_LIMIT, viterbi

# The soft value of a point that lies on its place next to a boundary, at the frame's mean SNR.
_NOMINAL_SOFT = 32
_DATA_COLUMNS = DATA_COLUMNS.astype(np.uint8)


def decode_bits(values: Samples, snrs: FloatArray, rate: Rate, bit_count: int) -> Bits:
    """Demap, deinterleave, depuncture and decode ``(symbols, 52)`` equalised values."""
    spacing = half_spacing(rate.bits_per_carrier)
    soft = soft_bits(values, snrs, bit_sources(rate), spacing, 2 * rate.data_bits_per_symbol)
    return viterbi(soft, bit_count)


@kernel
def soft_bits(
    values: Samples,
    snrs: FloatArray,
    sources: NDArray[np.uint16],
    spacing: float,
    coded_per_symbol: int,
) -> NDArray[np.int16]:
    """Each bit's distance from its nearest boundary, times its SNR. Punctured bits stay 0."""
    soft = np.zeros((len(values), coded_per_symbol), np.int16)
    bits_per_axis = max(len(sources) // 2, 1)
    total = np.float32(0)
    for snr in snrs.ravel():
        total += snr
    scale = np.float32(_NOMINAL_SOFT * snrs.size / (total * spacing))
    limit = np.float32(SOFT_LIMIT)
    distances = np.empty((2, CARRIER_COUNT), np.float32)
    levels = np.empty(CARRIER_COUNT, np.int16)
    for symbol in range(len(values)):
        for column in range(CARRIER_COUNT):
            value = values[symbol, column]
            distances[0, column], distances[1, column] = value.real, value.imag
        for bit in range(len(sources)):
            axis, depth = divmod(bit, bits_per_axis)
            # Gray coding: folding the axis at one bit's boundary shows the next bit's.
            fold = np.float32(spacing * 2 ** (bits_per_axis - depth - 1))
            for column in range(CARRIER_COUNT):
                distance = distances[axis, column]
                level = distance * snrs[symbol, column] * scale
                level = level if level < limit else limit
                levels[column] = np.int16(level if level > -limit else -limit)
                distances[axis, column] = fold - abs(distance)
            for carrier in range(DATA_CARRIER_COUNT):
                soft[symbol, sources[bit, carrier]] = levels[_DATA_COLUMNS[carrier]]
    return soft.ravel()


@kernel
def expect_symbol(
    values: Samples,
    snrs: FloatArray,
    symbol: int,
    bits_per_carrier: int,
    polarity: float,
    means: Samples,
    variances: FloatArray,
) -> None:
    """Fill row ``symbol`` of ``means`` with what was probably sent, and add up its variance."""
    level_count = 2 ** max(bits_per_carrier // 2, 1)
    spacing = np.float32(1 if bits_per_carrier == 1 else np.sqrt(1.5 / (level_count**2 - 1)))
    last_boundary = np.float32(level_count // 2 - 1)
    has_quadrature = np.float32(bits_per_carrier > 1)
    for column in range(CARRIER_COUNT):
        value, snr = values[symbol, column], snrs[symbol, column]
        real, real_variance = _expect_level(value.real, snr, spacing, last_boundary)
        imaginary, imaginary_variance = _expect_level(value.imag, snr, spacing, last_boundary)
        means[symbol, column] = complex(real, imaginary * has_quadrature)
        variances[column] += real_variance + imaginary_variance * has_quadrature
    for pilot in range(len(PILOT_COLUMNS)):
        means[symbol, PILOT_COLUMNS[pilot]] = PILOT_VALUES[pilot] * polarity
        variances[PILOT_COLUMNS[pilot]] = 0


@kernel
def _expect_level(
    value: np.float32, snr: np.float32, spacing: np.float32, last_boundary: np.float32
) -> tuple[np.float32, np.float32]:
    """The mean and variance of one axis, given that one of the two nearest levels was sent."""
    step = np.float32(2) * spacing
    boundary = _clip(np.rint(value / step), last_boundary) * step
    # A rational stand-in for tanh, which reaches 1 at 3.
    odds = _clip((value - boundary) * snr * step, np.float32(3))
    lean = odds * (np.float32(27) + odds * odds) / (np.float32(27) + np.float32(9) * odds * odds)
    return boundary + spacing * lean, spacing * spacing * (np.float32(1) - lean * lean)


@kernel
def _clip(value: np.float32, limit: np.float32) -> np.float32:
    value = value if value < limit else limit
    return value if value > -limit else -limit
