"""The marker that precedes packets on a bench, so that they are found even when they are lost.

It is a rising and a falling chirp. A frequency offset moves their correlation peaks in opposite
directions, so two filters give both the time and the offset, about 20 dB below the weakest packet
that decodes. Only the measurement uses it: the receiver never sees it.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from dsp.arrays import FloatArray, Samples
from dsp.simd.compiled import kernel
from dsp.simd.memory import zeros

MARKER_AMPLITUDE = 2.0
"""On each antenna. A chirp has no peaks, so it can be stronger than a frame."""
HEARD_SCORE = 25.0
"""Noise scores 1 on average, and this much once in 10**10 samples."""
_CHIRP_SAMPLES = 1024
_FFT_SAMPLES = 8192
_SWEEP = 0.75
"""The chirps' width as a fraction of the sample rate."""
_ANTENNA_DELAY = 4
"""At multiples of this the antennas' chirps are orthogonal, so they cannot cancel."""
_PROFILE_REACH = 20
_MAX_SHIFT = 110
"""Samples by which a peak can move: an offset of 8 % of the sample rate."""

MARKER_SAMPLES = 2 * _CHIRP_SAMPLES + 64
SEARCH_MARGIN = 2 * _MAX_SHIFT + _PROFILE_REACH
"""Samples that ``read_marker`` needs on either side of a marker."""

_TIMES = np.arange(_CHIRP_SAMPLES) - (_CHIRP_SAMPLES - 1) / 2
_RISING = np.exp(1j * np.pi * _SWEEP / _CHIRP_SAMPLES * _TIMES**2).astype(np.complex64)


class Marker(NamedTuple):
    """A marker as it arrived."""

    start: int
    offset: float
    """The frequency offset in cycles per sample, to within 0.0004."""
    power: float
    """Mean power per antenna, noise included."""


def marker_waveform(antenna_count: int) -> Samples:
    """Each antenna's marker."""
    waveform = np.zeros((antenna_count, MARKER_SAMPLES), np.complex64)
    chirps = MARKER_AMPLITUDE * np.concatenate([_RISING, _RISING.conj()])
    for antenna, row in enumerate(waveform):
        row[antenna * _ANTENNA_DELAY :][: len(chirps)] = chirps
    return waveform


def marker_scores(samples: Samples) -> FloatArray:
    """How well a marker that starts at each sample fits, whatever the level."""
    return _scores(samples, _RISING)


def read_marker(samples: Samples, scores: FloatArray, peak: int, antenna_count: int) -> Marker:
    """The marker of ``antenna_count`` senders whose score is highest at ``peak``."""
    # Antennas and echoes give both chirps the same cluster of peaks: match the clusters.
    cluster = scores[peak - _PROFILE_REACH : peak + _PROFILE_REACH + 1]
    first = peak + _CHIRP_SAMPLES - SEARCH_MARGIN
    nearby = samples[:, first : first + _CHIRP_SAMPLES + 2 * SEARCH_MARGIN]
    match = np.correlate(_scores(nearby, _RISING.conj()), cluster, "valid")
    shift = (int(match.argmax()) - 2 * _MAX_SHIFT) / 2
    start = round(peak + shift - (antenna_count - 1) * _ANTENNA_DELAY / 2)
    chirps = samples[:, start + _PROFILE_REACH : start + 2 * _CHIRP_SAMPLES - _PROFILE_REACH]
    return Marker(start, shift * _SWEEP / _CHIRP_SAMPLES, float(chirps.var(axis=1).mean()))


def _scores(samples: Samples, chirp: Samples) -> FloatArray:
    count = samples.shape[1] - _CHIRP_SAMPLES + 1
    step = _FFT_SAMPLES - _CHIRP_SAMPLES
    varying = np.zeros((len(samples), -(-count // step) * step + _CHIRP_SAMPLES), np.complex64)
    np.subtract(samples, samples.mean(axis=1, keepdims=True), out=varying[:, : samples.shape[1]])
    # Overlap-save correlation.
    spectra = scipy.fft.fft(sliding_window_view(varying, _FFT_SAMPLES, axis=1)[:, ::step])
    spectra *= scipy.fft.fft(chirp, _FFT_SAMPLES).conj()
    fits = scipy.fft.ifft(spectra, overwrite_x=True)[..., :step].reshape(len(samples), -1)
    return _over_energy(fits, varying, count)


@kernel
def _over_energy(fits: Samples, samples: Samples, count: int) -> FloatArray:
    """The power of each fit over the energy of the samples that it was made on."""
    energy = zeros(count + _CHIRP_SAMPLES, np.float64)
    scores = zeros(count, np.float32)
    for row in range(len(samples)):
        total = 0.0
        for index in range(count + _CHIRP_SAMPLES - 1):
            total += samples[row, index].real ** 2 + samples[row, index].imag ** 2
            energy[index + 1] += total
        for index in range(count):
            scores[index] += fits[row, index].real ** 2 + fits[row, index].imag ** 2
    # Where the converter stands still, rounding errors must not pass for a fit.
    floor = 1e-9 * energy[len(energy) - 1] + 1e-30
    for index in range(count):
        scores[index] /= energy[index + _CHIRP_SAMPLES] - energy[index] + floor
    return scores
