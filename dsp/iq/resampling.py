"""A streaming resampler for any ratio of sample rates."""

import functools
import math

import numpy as np

from dsp.arrays import FloatArray, Samples, as_samples
from dsp.simd.compiled import kernel
from dsp.simd.memory import empty

# A Kaiser window for 65 dB of rejection.
_KAISER_BETA = 6.2
# Steps of 1/512 of the slower sample period leave a timing error below -60 dB.
_PHASES = 512
# The filter loop runs in whole vectors when the tap count is a multiple of this.
_TAP_MULTIPLE = 16


class Resampler:
    """A windowed sinc without delay: output ``k`` lies at input sample ``k * step``.

    ``cutoff`` (at -6 dB) and ``reach`` (half the filter's length) refer to the lower of the two
    sample rates. The defaults are flat over the used subcarriers and reject all that would fold
    onto them. Samples that are not finite count as zero.

    >>> resampler = Resampler(1, step=2.5)
    >>> resampler.feed(np.ones((1, 250), np.complex64))[0, 40:43].real.round(3)
    array([1., 1., 1.], dtype=float32)
    """

    def __init__(self, rows: int, step: float, *, cutoff: float = 0.5, reach: int = 13) -> None:
        self._step = step
        self._taps = _filter_bank(max(step, 1.0), cutoff, reach)
        self._width = self._taps.shape[1]
        # I and Q are held apart, so that each is one plain dot product.
        self._held: FloatArray = np.zeros((rows, 2, self._width // 2 - 1), np.float32)
        self._dropped = 0
        self._received = 0
        self._produced = 0

    def feed(self, samples: Samples) -> Samples:
        """The outputs that ``samples`` complete. They do not depend on where blocks are cut."""
        self._received += samples.shape[1]
        return self._advance(samples, self._received - self._width // 2 - 1)

    def flush(self) -> Samples:
        """The remaining outputs, up to the end of the input."""
        silence = np.zeros((len(self._held), self._width), np.complex64)
        return self._advance(silence, self._received)

    def _advance(self, samples: Samples, end: int) -> Samples:
        """Take in ``samples``, and give the outputs that lie before input sample ``end``."""
        held = _append(self._held, as_samples(samples))
        count = max(math.ceil(end / self._step) - self._produced, 0)
        output = _filter(held, self._taps, self._step, self._produced, count, self._dropped)
        self._produced += count
        used = min(int(self._produced * self._step) - self._dropped, held.shape[2])
        self._held = held[:, :, used:].copy()
        self._dropped += used
        return output


@functools.lru_cache(maxsize=8)
def _filter_bank(stretch: float, cutoff: float, reach: int) -> FloatArray:
    """One row of taps for each fraction of an input sample, from 0 to 1 inclusive."""
    width = _TAP_MULTIPLE * math.ceil((2 * reach * stretch + 1) / _TAP_MULTIPLE)
    fractions = np.linspace(0, 1, math.ceil(_PHASES / stretch) + 1)
    distance = (np.arange(width) - (width // 2 - 1) - fractions[:, None]) / stretch
    inside = np.maximum(1 - (distance / reach) ** 2, 0)
    taps = np.sinc(2 * cutoff * distance) * np.i0(_KAISER_BETA * np.sqrt(inside)) * (inside > 0)
    return np.asarray(taps / taps.sum(axis=1, keepdims=True), np.float32)


@kernel
def _append(held: FloatArray, samples: Samples) -> FloatArray:
    kept = held.shape[2]
    joined = empty((len(held), 2, kept + samples.shape[1]), np.float32)
    zero = np.float32(0)
    for row in range(len(held)):
        for index in range(kept):
            joined[row, 0, index] = held[row, 0, index]
            joined[row, 1, index] = held[row, 1, index]
        source, real, imaginary = samples[row], joined[row, 0, kept:], joined[row, 1, kept:]
        for index in range(len(source)):
            value = source[index]
            finite = np.isfinite(value.real) & np.isfinite(value.imag)
            real[index] = value.real if finite else zero
            imaginary[index] = value.imag if finite else zero
    return joined


@kernel
def _filter(
    held: FloatArray, taps: FloatArray, step: float, first: int, count: int, dropped: int
) -> Samples:
    output = empty((len(held), count), np.complex64)
    phases = len(taps) - 1
    for row in range(len(held)):
        real, imaginary = held[row, 0], held[row, 1]
        for index in range(count):
            position = (first + index) * step
            whole = int(position)
            phase = int((position - whole) * phases + 0.5)
            start = whole - dropped
            real_sum = imaginary_sum = np.float32(0)
            for tap in range(taps.shape[1]):
                real_sum += taps[phase, tap] * real[start + tap]
                imaginary_sum += taps[phase, tap] * imaginary[start + tap]
            output[row, index] = complex(real_sum, imaginary_sum)
    return output
