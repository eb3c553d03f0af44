"""Thermal noise."""

import numpy as np

from dsp.arrays import Samples

_WORD_STEP = np.float32(2.0**-32)


def white_noise(antenna_count: int, length: int, generator: np.random.Generator) -> Samples:
    """Circular Gaussian noise of power 1, independent on each antenna."""
    # An exponential power at a uniform phase (Box and Muller) runs on NumPy's vector functions,
    # several times as fast as its normal sampler.
    words = generator.integers(2**64, size=antenna_count * length, dtype=np.uint64).view(np.uint32)
    share, turns = (words.astype(np.float32) * _WORD_STEP).reshape(2, antenna_count, length)
    radius = np.sqrt(-np.log(share + _WORD_STEP / 2))
    phase_rad = turns * np.float32(2 * np.pi)
    noise = np.empty((antenna_count, length), np.complex64)
    np.multiply(radius, np.cos(phase_rad), out=noise.real)
    np.multiply(radius, np.sin(phase_rad), out=noise.imag)
    return noise
