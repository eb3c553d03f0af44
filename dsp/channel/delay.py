"""Delays by fractions of a sample."""

import functools
import math

import numpy as np
from scipy.special import i0

from dsp.arrays import FloatArray, Samples, as_samples
from dsp.simd.compiled import kernel
from dsp.simd.lanes import fill, load, store
from dsp.simd.memory import empty, zeros

FILTER_REACH = 16
"""How many samples a delayed signal rings before its start and after its end."""
_KAISER_BETA = 7.0
_OFFSETS = np.arange(-FILTER_REACH + 1, FILTER_REACH + 1)
_TAP_COUNT = 2 * FILTER_REACH
MARGIN = _BLOCK = _TAP_COUNT
_FLOATS = 2 * _BLOCK
_TAP_STRIDE = 8
_FRACTIONS = 4096
"""Delays are rounded to this many steps per sample, which errs by less than -70 dB."""


def delay(samples: Samples, delay_samples: float, length: int) -> Samples:
    """``samples`` delayed by ``delay_samples``, within ``length`` samples of silence.

    The interpolator is a windowed sinc that is flat over the used subcarriers.
    """
    delayed = np.zeros((len(samples), length), np.complex64)
    whole, taps = interpolator_taps(delay_samples)
    for row, target in zip(samples, delayed, strict=True):
        padded = np.pad(as_samples(row), (MARGIN, MARGIN + -len(row) % _BLOCK))
        add_filtered(padded.view(np.float32), taps, whole, target.view(np.float32))
    return delayed


def interpolator_taps(delay_samples: float) -> tuple[int, FloatArray]:
    """The first tap's delay, and the taps."""
    whole = math.floor(delay_samples)
    return whole - FILTER_REACH + 1, _tap_table()[round((delay_samples - whole) * _FRACTIONS)]


def interpolator(delays_samples: FloatArray) -> tuple[int, FloatArray]:
    """The taps of ``delay`` on one grid: the first one's delay, and ``(taps, delays)`` weights."""
    wholes = np.floor(delays_samples).astype(int)
    rows = (wholes - wholes.min())[:, None] + np.arange(_TAP_COUNT)
    taps = np.zeros((rows.max() + 1, len(wholes)), np.float32)
    fractions = np.round((delays_samples - wholes) * _FRACTIONS).astype(int)
    taps[rows, np.arange(len(wholes))[:, None]] = _tap_table()[fractions]
    return int(wholes.min() + _OFFSETS[0]), taps


def offset_clock(samples: Samples, clock_ppm: float, anchor_sample: float = 0.0) -> Samples:
    """``samples`` from a sender whose clock is fast by ``clock_ppm``.

    ``out[n] = samples(n + 1e-6 clock_ppm (n - anchor_sample))``.
    """
    padded = np.pad(np.asarray(samples, np.complex64), ((0, 0), (_TAP_COUNT, _TAP_COUNT)))
    return _resample(padded, _tap_table(), clock_ppm * 1e-6, float(anchor_sample))


@functools.cache
def _tap_table() -> FloatArray:
    distance = _OFFSETS - np.linspace(0, 1, _FRACTIONS + 1)[:, None]
    window = i0(_KAISER_BETA * np.sqrt(1 - (distance / FILTER_REACH) ** 2)) / i0(_KAISER_BETA)
    return np.asarray(np.sinc(distance) * window, np.float32)


@kernel
def add_filtered(source: FloatArray, taps: FloatArray, first_delay: int, total: FloatArray) -> None:
    """Add one filtered signal to another. Real taps act on I and Q alike, so both come as floats.

    ``source`` is whole blocks of 32 samples, with ``MARGIN`` zeros before and after them.
    """
    block = empty(_FLOATS, np.float32)
    for first in range(2 * MARGIN, len(source), _FLOATS):
        summed = fill(0.0, _FLOATS)
        for tap in range(_TAP_STRIDE):
            # Taps that lie a whole vector apart share most of their loads.
            for later in range(0, _TAP_COUNT, _TAP_STRIDE):
                summed += load(source[first - 2 * (tap + later) :], _FLOATS) * taps[tap + later]
        at = first + 2 * (first_delay - MARGIN)
        if 0 <= at <= len(total) - _FLOATS:
            store(total[at:], load(total[at:], _FLOATS) + summed)
        else:
            store(block, summed)
            for index in range(max(-at, 0), min(len(total) - at, _FLOATS)):
                total[at + index] += block[index]


@kernel
def _resample(padded: Samples, table: FloatArray, error: float, anchor_sample: float) -> Samples:
    resampled = zeros((len(padded), padded.shape[1] - 2 * _TAP_COUNT), np.complex64)
    for index in range(resampled.shape[1]):
        place = index + error * (index - anchor_sample)
        whole = int(np.floor(place))
        taps = table[round((place - whole) * _FRACTIONS)]
        first = _TAP_COUNT + whole - FILTER_REACH + 1
        if 0 <= first <= padded.shape[1] - _TAP_COUNT:
            for row in range(len(padded)):
                window = padded[row, first:]
                real = imaginary = np.float32(0)
                for tap in range(_TAP_COUNT):
                    real += taps[tap] * window[tap].real
                    imaginary += taps[tap] * window[tap].imag
                resampled[row, index] = complex(real, imaginary)
    return resampled
