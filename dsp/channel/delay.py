"""Delays by fractions of a sample."""

import numpy as np
from scipy.special import i0

from dsp.arrays import FloatArray, Samples
from dsp.compiled import kernel

FILTER_REACH = 16
"""How many samples a delayed signal rings before its start and after its end."""
_KAISER_BETA = 7.0
_OFFSETS = np.arange(-FILTER_REACH + 1, FILTER_REACH + 1)


def delay(samples: Samples, delay_samples: float, length: int) -> Samples:
    """``samples`` delayed by ``delay_samples``, within ``length`` samples of silence.

    The interpolator is a windowed sinc that is flat over the used subcarriers.
    """
    whole = int(np.floor(delay_samples))
    distance = _OFFSETS - (delay_samples - whole)
    window = i0(_KAISER_BETA * np.sqrt(1 - (distance / FILTER_REACH) ** 2)) / i0(_KAISER_BETA)
    taps = (np.sinc(distance) * window).astype(np.float32)
    delayed = np.zeros((len(samples), length), np.complex64)
    # Real taps act on I and Q alike, so both are filtered as one real signal.
    source = np.require(samples, np.complex64, ("C", "W")).view(np.float32)
    _add_echoes(source, taps, whole + int(_OFFSETS[0]), delayed.view(np.float32))
    return delayed


@kernel
def _add_echoes(source: FloatArray, taps: FloatArray, first_delay: int, total: FloatArray) -> None:
    for row in range(len(source)):
        for tap in range(len(taps)):
            shift = 2 * (first_delay + tap)
            echo = source[row, max(-shift, 0) :]
            target = total[row, max(shift, 0) :]
            weight = taps[tap]
            for index in range(min(len(echo), len(target))):
                target[index] += weight * echo[index]
