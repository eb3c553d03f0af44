"""Thermal noise."""

import numpy as np

from dsp.arrays import Samples


def white_noise(antenna_count: int, length: int, generator: np.random.Generator) -> Samples:
    """Circular Gaussian noise of power 1, independent on each antenna."""
    parts = generator.standard_normal((antenna_count, 2 * length), np.float32)
    parts *= np.float32(np.sqrt(0.5))
    return parts.view(np.complex64)
