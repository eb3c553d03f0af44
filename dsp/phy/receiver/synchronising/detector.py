"""Frame detection by delay and correlate (Schmidl and Cox) on the short training field.

The samples are taken in chunks u_i of one short period, each without its own mean, which removes
DC. A correlation coefficient removes scale and gain steps:

    r_i = u_i^H u_(i+1) / (|u_i| |u_(i+1)|),    M_i = |r_i + ... + r_(i+8)| / 9

A local maximum of M above the threshold is a candidate, for the synchroniser to confirm.
"""

import numpy as np

from dsp.arrays import FloatArray, IntArray, Samples
from dsp.phy.numerology import SHORT_PERIOD
from dsp.simd.compiled import kernel, part
from dsp.simd.lanes import Lanes, conjugate, load, power, total
from dsp.simd.memory import empty, zeros

WINDOW_CHUNKS = 9
"""The short training field holds this many pairs of neighbouring periods."""
_PEAK_CHUNKS = 2
# A field's rising edge makes a lesser peak up to this far before it.
_EDGE_CHUNKS = 8
_LATER = WINDOW_CHUNKS + 1
LOOK_BACK_SAMPLES = _PEAK_CHUNKS * SHORT_PERIOD
LOOK_AHEAD_SAMPLES = (2 * WINDOW_CHUNKS + _EDGE_CHUNKS + 3) * SHORT_PERIOD

# A frame gives SNR / (1 + SNR), so this is -6 dB. Noise passes it in one chunk of 200, and the
# synchroniser then turns it down.
_THRESHOLD = 0.2
# From 6 dB up, the synchroniser would go from such a peak to the field itself, in twice the time.
_CLEAR = 0.8
# With this share of the power of a chunk's mean, what is left beside it is rounding error.
_ROUNDING = 1e-11


@part
def _centred_chunk(row: Samples, start: int) -> tuple[Lanes, float]:
    """One chunk without its mean, and the factor that gives it an energy of 1 (0 for silence)."""
    chunk = load(row[start:], SHORT_PERIOD)
    mean = total(chunk) * np.float32(1 / SHORT_PERIOD)
    centred = chunk - mean
    energy = total(power(centred))
    is_silent = energy <= _ROUNDING * (mean.real**2 + mean.imag**2) + 1e-36
    return centred, 0.0 if is_silent else 1 / np.sqrt(energy)


@part
def correlate_chunks(row: Samples, start: int, correlations: Samples) -> None:
    """Fill in the coefficient between each chunk from ``start`` on and the next."""
    earlier, earlier_scale = _centred_chunk(row, start)
    for chunk in range(len(correlations)):
        later, scale = _centred_chunk(row, start + (chunk + 1) * SHORT_PERIOD)
        correlations[chunk] = total(later * conjugate(earlier)) * (scale * earlier_scale)
        earlier, earlier_scale = later, scale


@kernel
def find_candidates(samples: Samples, start: int, stop: int) -> IntArray:
    """Likely starts of frames, on the grid of chunks from ``start`` up to ``stop``."""
    count = (stop - start + SHORT_PERIOD - 1) // SHORT_PERIOD + _PEAK_CHUNKS + _EDGE_CHUNKS
    correlations = empty(count + _LATER + WINDOW_CHUNKS, np.complex64)
    windows = empty(count + _LATER, np.complex64)
    summed, scores = zeros(count + _LATER, np.complex64), zeros(count, np.float32)
    # One live port among dead ones must do, and so must many weak ones together.
    for port in range(len(samples)):
        correlate_chunks(samples[port], start - LOOK_BACK_SAMPLES, correlations)
        _sum_windows(correlations, windows, summed)
        _raise_scores(scores, windows, 1.0)
    if len(samples) > 1:
        _raise_scores(scores, summed, 1 / len(samples))

    candidates = empty(count, np.int64)
    found = 0
    for chunk in range(_PEAK_CHUNKS, count - _EDGE_CHUNKS):
        score = scores[chunk]
        if score <= (_THRESHOLD * WINDOW_CHUNKS) ** 2:
            continue
        is_peak = True
        for distance in range(1, _PEAK_CHUNKS + 1):
            is_peak &= (score > scores[chunk - distance]) & (score >= scores[chunk + distance])
        for distance in range(1, _EDGE_CHUNKS + 1):
            is_peak &= scores[chunk + distance] <= max(score, (_CLEAR * WINDOW_CHUNKS) ** 2)
        if is_peak:
            candidates[found] = start + (chunk - _PEAK_CHUNKS) * SHORT_PERIOD
            found += 1
    return candidates[:found]


@part
def _sum_windows(correlations: Samples, windows: Samples, summed: Samples) -> None:
    """Fill in each window's sum of coefficients, and add it to ``summed``."""
    for chunk in range(len(windows)):
        window = np.complex64(0)
        for offset in range(WINDOW_CHUNKS):
            window += correlations[chunk + offset]
        windows[chunk] = window
        summed[chunk] += window


@part
def _raise_scores(scores: FloatArray, windows: Samples, weight: float) -> None:
    """A tone repeats too, but goes on repeating where a frame's long training field would be."""
    for chunk in range(len(scores)):
        here = windows[chunk]
        change = here - windows[chunk + _LATER]
        changed = change.real * change.real + change.imag * change.imag
        score = min(here.real * here.real + here.imag * here.imag, changed + changed)
        scores[chunk] = max(scores[chunk], score * np.float32(weight))
