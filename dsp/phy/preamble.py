"""The training fields, and what a delay does to them."""

import numpy as np

from dsp.arrays import Samples
from dsp.phy.numerology import CARRIER_BINS, CARRIER_COUNT, CARRIERS, FFT_SIZE


def _signs(text: str) -> list[int]:
    return [1 if sign == "+" else -1 for sign in text]


SHORT_TRAINING = np.zeros(CARRIER_COUNT, np.complex64)
SHORT_TRAINING[CARRIERS % 4 == 0] = np.sqrt(13 / 6) * (1 + 1j) * np.array(_signs("+-+--+--++++"))

LONG_TRAINING = np.array(
    _signs("++--++-+-++++++--++-+-++++" + "+--++-+-+-----++--+-+-++++"), np.complex64
)
LONG_GUARD_SAMPLES = 32

_LONG_GRID = np.zeros(FFT_SIZE, complex)
_LONG_GRID[CARRIER_BINS] = LONG_TRAINING
LONG_PERIOD = np.array(np.fft.ifft(_LONG_GRID) * FFT_SIZE / np.sqrt(CARRIER_COUNT), np.complex64)
"""One period of the long training field as samples, with a power of 1."""

ALAMOUTI_PREAMBLE_DELAY = 5
"""Cyclic delay of the second antenna up to SIGNAL, in samples.

At this delay the two antennas' signals are nearly orthogonal over the used carriers, so their
sum keeps its power whatever their phases.
"""


def delay_response(delay_samples: float) -> Samples:
    """What a cyclic delay does to each subcarrier."""
    return np.array(np.exp(-2j * np.pi * CARRIERS * delay_samples / FFT_SIZE), np.complex64)
