"""OFDM demodulation: from samples x to subcarrier values Y.

For the window that begins t samples into the frame, with frequency offset w:

    Y[k] = gain sum_n (x[start + t + n] - dc) exp(-j w (t + n - PHASE_REFERENCE)) exp(-2j pi k n/64)
"""

from typing import NamedTuple

import numpy as np

from dsp.arrays import FloatArray, Samples
from dsp.mixer import block_ramp
from dsp.phy.fft import spectrum
from dsp.phy.header import Layout
from dsp.phy.numerology import CARRIER_COUNT, FFT_SIZE, GUARD_SAMPLES, SYMBOL_SAMPLES
from dsp.simd.compiled import kernel, part
from dsp.simd.lanes import Lanes, clip, join, load, phasor, store
from dsp.simd.memory import empty

BACK_OFF = GUARD_SAMPLES // 2
"""FFT windows start this early, so that paths and clock drift have room on both sides."""

PHASE_REFERENCE = 216
"""The window position, midway between the long periods, at which the phase is defined as 0."""

# Far above any frame, and low enough that no later product of single-precision values overflows.
_LARGEST_VALUE = 1e5


class Synchronisation(NamedTuple):
    """A frame's timing, frequency offset, DC and scale."""

    start: int
    """The column of its first sample, by the middle of its paths."""
    step_rad: float
    """The frequency offset, in radians per sample."""
    dc: Samples
    """Per port."""
    gains: FloatArray
    """Per port: the factor that gives the noise on a subcarrier a power of 1."""


@kernel
def demodulate_data(samples: Samples, sync: Synchronisation, layout: Layout) -> Samples:
    """The spectrum of each data symbol, shaped ``(ports, symbols, 52)``."""
    first = layout.data_start + BACK_OFF
    return demodulate(samples, sync, first, SYMBOL_SAMPLES, layout.symbol_count)


@kernel
def demodulate(
    samples: Samples, sync: Synchronisation, first: int, spacing: int, count: int
) -> Samples:
    """The spectra of ``count`` windows, ``spacing`` apart from the frame's sample ``first``."""
    spectra = empty((len(samples), count, CARRIER_COUNT), np.complex64)
    _fill_spectra(samples, sync, first, spacing, spectra)
    return spectra


@part
def _fill_spectra(
    samples: Samples, sync: Synchronisation, first: int, spacing: int, spectra: Samples
) -> None:
    for port in range(len(samples)):
        ramp = block_ramp(-sync.step_rad) * sync.gains[port]
        for window in range(spectra.shape[1]):
            at = first + window * spacing
            period = load(samples[port, sync.start + at :], FFT_SIZE) - sync.dc[port]
            turn = phasor(sync.step_rad * (PHASE_REFERENCE - at))
            store(spectra[port, window], limit(spectrum(period * ramp) * turn))


@part
def limit(values: Lanes) -> Lanes:
    """Cut a spike down to size, in a spectrum whose noise has power 1."""
    return join(clip(values.real, _LARGEST_VALUE), clip(values.imag, _LARGEST_VALUE))
