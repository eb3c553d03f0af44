"""From samples to subcarrier values."""

from typing import NamedTuple

import numpy as np
import scipy.fft

from dsp.arrays import FloatArray, IntArray, Samples
from dsp.compiled import kernel
from dsp.phy.header import Header
from dsp.phy.numerology import CARRIER_BINS, FFT_SIZE, GUARD_SAMPLES, SYMBOL_SAMPLES

BACK_OFF = GUARD_SAMPLES // 2
"""FFT windows start this early, so that paths and clock drift have room on both sides."""

PHASE_REFERENCE = 216
"""The window position, midway between the long periods, at which the phase is defined as 0."""


class Lock(NamedTuple):
    """What it takes to read a frame's symbols."""

    start: int
    step_rad: float
    """The frequency offset, in radians per sample."""
    dc: Samples
    """Per port."""
    gains: FloatArray
    """Per port."""


def data_windows(header: Header) -> IntArray:
    """Where each data symbol's FFT window begins, from the start of the frame."""
    return np.arange(header.data_start + BACK_OFF, header.sample_count, SYMBOL_SAMPLES)


def demodulate(samples: Samples, lock: Lock, windows: IntArray) -> Samples:
    """The spectrum of each window, shaped ``(ports, windows, 52)``."""
    periods = _cut_periods(samples, lock.start, lock.step_rad, lock.dc, lock.gains, windows)
    return np.asarray(scipy.fft.fft(periods, overwrite_x=True).take(CARRIER_BINS, axis=2))


@kernel
def _cut_periods(
    samples: Samples, start: int, step_rad: float, dc: Samples, gains: FloatArray, windows: IntArray
) -> Samples:
    periods = np.empty((len(samples), len(windows), FFT_SIZE), np.complex64)
    ramp = np.empty(FFT_SIZE, np.complex64)
    step, turn = np.exp(-1j * step_rad), 1 + 0j
    for index in range(FFT_SIZE):
        ramp[index] = turn
        turn *= step
    for window in range(len(windows)):
        turn = np.exp(-1j * step_rad * (windows[window] - PHASE_REFERENCE))
        first = np.uint64(start + windows[window])
        for port in range(len(samples)):
            weight, offset = np.complex64(turn * gains[port]), dc[port]
            for index in range(FFT_SIZE):
                value = samples[port, first + np.uint64(index)] - offset
                periods[port, window, index] = value * weight * ramp[index]
    return periods
