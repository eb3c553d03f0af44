"""From equalised values to soft bits for the decoder, and to soft symbols for the tracker.

On each axis, with the value y, the nearest decision boundary b and half the spacing d:

    soft bit        snr (y - b), the piecewise-linear form of the max-log likelihood ratio
    soft symbol     E[x] = b + d t,    var[x] = d^2 (1 - t^2),    t = tanh(2 d snr (y - b))
"""

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import FloatArray, Samples
from dsp.phy.header import BITS_PER_CARRIER, DATA_BITS_PER_SYMBOL
from dsp.phy.interleaver import BIT_PLACES, TABLE_ROW
from dsp.phy.mapping import HALF_SPACINGS, IS_DATA
from dsp.phy.numerology import PILOTS
from dsp.phy.receiver.decoding.viterbi import SOFT_LIMIT
from dsp.simd.compiled import kernel, part
from dsp.simd.lanes import Lanes, clip, fill, join, load, magnitude, nearest, store, total
from dsp.simd.memory import empty, zeros

# The soft value of a point that lies on its place next to a boundary, at the frame's mean SNR.
# It leaves a factor of 8 up to the decoder's limit, and 5 bits below.
_NOMINAL_SOFT = 32


@kernel
def soft_bits(values: Samples, snrs: FloatArray, rate_index: int) -> NDArray[np.int16]:
    """Each coded bit's distance from its nearest boundary, times its SNR; 0 if it is punctured."""
    soft = empty(len(values) * 2 * DATA_BITS_PER_SYMBOL[rate_index], np.int16)
    table = zeros((BITS_PER_CARRIER[rate_index] + 1) * TABLE_ROW, np.int16)
    _fill_soft_bits(values, snrs, rate_index, table, soft)
    return soft


@part
def _fill_soft_bits(
    values: Samples,
    snrs: FloatArray,
    rate_index: int,
    table: NDArray[np.int16],
    soft: NDArray[np.int16],
) -> None:
    bits_per_carrier, count = BITS_PER_CARRIER[rate_index], 2 * DATA_BITS_PER_SYMBOL[rate_index]
    bits_per_axis, spacing = (bits_per_carrier + 1) // 2, HALF_SPACINGS[bits_per_carrier]
    places, scale = BIT_PLACES[rate_index], _NOMINAL_SOFT / (mean_snr(snrs) * spacing)
    for symbol in range(len(values)):
        value, weight = load(values[symbol]), load(snrs[symbol]) * scale
        for axis in range(1 + (bits_per_carrier > 1)):
            distance = value.imag if axis else value.real
            for depth in range(bits_per_axis):
                row = table[(axis * bits_per_axis + depth) * TABLE_ROW :]
                store(row, clip(distance * weight, SOFT_LIMIT))
                # Gray coding: folding the axis at one bit's boundary shows the next bit's.
                distance = spacing * (1 << bits_per_axis - depth - 1) - magnitude(distance)
        for first in range(0, count, 8):
            for index in range(first, first + 8):
                soft[symbol * count + index] = table[places[index]]


@part
def mean_snr(snrs: FloatArray) -> float:
    summed = fill(0.0)
    for symbol in range(len(snrs)):
        summed += load(snrs[symbol])
    return float(total(summed) / snrs.size)


@part
def nearest_symbol(values: Lanes, bits_per_carrier: int, polarity: float) -> Lanes:
    """The hard decision on each carrier."""
    spacing, last_boundary = HALF_SPACINGS[bits_per_carrier], _last_boundary(bits_per_carrier)
    real, imaginary = _nearest_level(values.real, spacing, last_boundary), fill(0.0)
    if bits_per_carrier > 1:
        imaginary = _nearest_level(values.imag, spacing, last_boundary)
    return join(real, imaginary) * load(IS_DATA) + load(PILOTS) * polarity


@part
def _nearest_level(values: Lanes, spacing: float, last_boundary: int) -> Lanes:
    steps = nearest(values * (0.5 / spacing) - 0.5) + 0.5
    return clip(steps, last_boundary + 0.5) * (2 * spacing)


@part
def _last_boundary(bits_per_carrier: int) -> int:
    """In steps of the levels' distance."""
    return (1 << (bits_per_carrier - 1) // 2) - 1


@part
def expect_symbol(
    values: Lanes, snrs: Lanes, bits_per_carrier: int, polarity: float
) -> tuple[Lanes, Lanes]:
    """The mean and the variance of what was sent on each carrier."""
    spacing, last_boundary = HALF_SPACINGS[bits_per_carrier], _last_boundary(bits_per_carrier)
    real, real_variance = _expect_level(values.real, snrs, spacing, last_boundary)
    imaginary, imaginary_variance = fill(0.0), fill(0.0)
    if bits_per_carrier > 1:
        imaginary, imaginary_variance = _expect_level(values.imag, snrs, spacing, last_boundary)
    is_data = load(IS_DATA)
    mean = join(real, imaginary) * is_data + load(PILOTS) * polarity
    return mean, (real_variance + imaginary_variance) * is_data


@part
def _expect_level(
    values: Lanes, snrs: Lanes, spacing: float, last_boundary: int
) -> tuple[Lanes, Lanes]:
    """The mean and variance on one axis, given that one of the two nearest levels was sent."""
    boundary = clip(nearest(values * (0.5 / spacing)), last_boundary) * (2 * spacing)
    # A parabola stands in for tanh, within 0.04. It reaches 1 at 2.
    half_llr = clip((values - boundary) * snrs * (2 * spacing), 2)
    tanh = half_llr * (1 - 0.25 * magnitude(half_llr))
    return boundary + spacing * tanh, spacing * spacing * (1 - tanh * tanh)
