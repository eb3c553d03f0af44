"""Power measured on samples."""

import numpy as np

from dsp.arrays import FloatArray, Samples, as_samples
from dsp.simd.compiled import kernel


def varying_power(samples: Samples, span: slice) -> FloatArray:
    """Mean power of each row within ``span``, without its DC."""
    first, last, _ = span.indices(samples.shape[1])
    power = np.empty(len(samples))
    _fill_variances(as_samples(samples).view(np.float32), first, max(last, first), power)
    return power


@kernel
def _fill_variances(parts: FloatArray, first: int, last: int, power: FloatArray) -> None:
    for row in range(len(parts)):
        real = imaginary = energy = 0.0
        for index in range(first, last):
            i, q = np.float64(parts[row, 2 * index]), np.float64(parts[row, 2 * index + 1])
            real, imaginary, energy = real + i, imaginary + q, energy + i * i + q * q
        count = last - first
        power[row] = (energy - (real * real + imaginary * imaginary) / count) / (count - 1)
