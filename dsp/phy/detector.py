"""A cheap first look for frames: where do the samples repeat like a short training field?

The samples are taken in chunks of one short period. Each chunk loses its own mean, which removes
DC, and is compared with the next by a correlation coefficient, which removes scale and gain steps.
"""

import numpy as np

from dsp.arrays import IntArray, Samples
from dsp.compiled import kernel
from dsp.phy.numerology import SHORT_PERIOD

WINDOW_CHUNKS = 9
"""The short training field holds this many pairs of neighbouring periods."""
_PEAK_CHUNKS = 2
LOOK_BACK_SAMPLES = _PEAK_CHUNKS * SHORT_PERIOD
LOOK_AHEAD_SAMPLES = (2 * WINDOW_CHUNKS + _PEAK_CHUNKS + 3) * SHORT_PERIOD

# A frame gives SNR / (1 + SNR), so this is -6 dB. Noise passes it in one chunk of 200, and the
# synchroniser then turns it down.
_THRESHOLD = 0.2
# Below this share of a chunk's energy, what is left beside its mean is rounding error.
_ROUNDING = np.float32(2e-6)


@kernel
def chunk_correlations(samples: Samples, start: int, count: int) -> Samples:
    """The coefficient between each of ``count`` chunks from ``start`` and the next, per port."""
    correlations = np.zeros((len(samples), count), np.complex64)
    share = np.float32(1 / SHORT_PERIOD)
    for port in range(len(samples)):
        row = samples[port, start:]
        earlier_sum, earlier_spread, product = np.complex64(0), 0.0, np.complex64(0)
        for chunk in range(count + 1):
            first = np.uint64(chunk * SHORT_PERIOD)
            earlier = np.uint64(max(chunk - 1, 0) * SHORT_PERIOD)
            total, product, energy = np.complex64(0), np.complex64(0), np.float32(0)
            for offset in range(SHORT_PERIOD):
                value = row[first + np.uint64(offset)]
                total += value
                energy += value.real * value.real + value.imag * value.imag
                product += value * row[earlier + np.uint64(offset)].conjugate()
            spread = energy - (total.real * total.real + total.imag * total.imag) * share
            spread = spread if spread > _ROUNDING * energy else np.float32(0)
            if spread > 0 and earlier_spread > 0:
                product -= total * earlier_sum.conjugate() * share
                scale = 1 / np.sqrt(earlier_spread * spread)
                correlations[port, chunk - 1] = complex(product.real * scale, product.imag * scale)
            earlier_sum, earlier_spread = total, np.float64(spread)
    return correlations


@kernel
def find_candidates(samples: Samples, start: int, stop: int) -> IntArray:
    """Likely starts of frames, on the grid of chunks from ``start`` up to ``stop``."""
    count = (stop - start + SHORT_PERIOD - 1) // SHORT_PERIOD + 2 * _PEAK_CHUNKS
    later = WINDOW_CHUNKS + 1
    correlations = chunk_correlations(
        samples, start - LOOK_BACK_SAMPLES, count + later + WINDOW_CHUNKS
    )
    windows = np.zeros((len(samples), count + later), np.complex64)
    for port in range(len(samples)):
        for offset in range(WINDOW_CHUNKS):
            shifted = correlations[port, offset:]
            for chunk in range(count + later):
                windows[port, chunk] += shifted[chunk]

    scores = np.zeros(count)
    for chunk in range(count):
        here, after = 0j, 0j
        for port in range(len(samples)):
            own, own_after = windows[port, chunk], windows[port, chunk + later]
            # One live port among dead ones must do, and so must many weak ones together.
            scores[chunk] = max(scores[chunk], _score(own + 0j, own_after + 0j))
            here, after = here + own, after + own_after
        scores[chunk] = max(scores[chunk], _score(here, after) / len(samples))

    candidates = np.empty(count, np.int64)
    found = 0
    for chunk in range(_PEAK_CHUNKS, count - _PEAK_CHUNKS):
        score = scores[chunk]
        is_peak = score > (_THRESHOLD * WINDOW_CHUNKS) ** 2
        for distance in range(1, _PEAK_CHUNKS + 1):
            is_peak &= (score > scores[chunk - distance]) & (score >= scores[chunk + distance])
        if is_peak:
            candidates[found] = start + (chunk - _PEAK_CHUNKS) * SHORT_PERIOD
            found += 1
    return candidates[:found]


@kernel
def _score(here: complex, after: complex) -> float:
    """A tone repeats too, but goes on repeating where a frame's long training field would be."""
    change = here - after
    return min(here.real**2 + here.imag**2, 2 * (change.real**2 + change.imag**2))
