"""Thermal noise."""

import numpy as np

from dsp.arrays import FloatArray, Samples
from dsp.simd.compiled import kernel, part
from dsp.simd.lanes import load, logarithm, magnitude, phasors, root, store
from dsp.simd.memory import empty

_BLOCK = 64
# Steele, Lea and Flood's SplitMix64: a counter's step, and the multipliers of its hash.
_GAMMA, _FIRST, _SECOND = map(
    np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)
_HALF_WORD_STEP = np.float32(2.0**-32)


def white_noise(antenna_count: int, length: int, generator: np.random.Generator) -> Samples:
    """Circular Gaussian noise of power 1, independent on each antenna."""
    return seeded_noise(antenna_count, length, generator.bit_generator.random_raw() >> 1)


def seeded_noise(antenna_count: int, length: int, seed: int) -> Samples:
    """The same from a ``seed`` of 63 random bits."""
    count = antenna_count * length
    noise = np.empty(count + -count % _BLOCK, np.complex64)
    _fill_with_noise(seed, noise)
    return noise[:count].reshape(antenna_count, length)


@kernel
def _fill_with_noise(seed: int, noise: Samples) -> None:
    """An exponential power at a uniform phase (Box and Muller).

    With a hashed counter for the uniform numbers, it all runs on vector registers, many times as
    fast as NumPy's generators.
    """
    shares = empty((2, _BLOCK), np.float32)
    for first in range(0, len(noise), _BLOCK):
        _draw_shares(np.uint64(seed) + np.uint64(first) * _GAMMA, shares)
        sizes = root(magnitude(logarithm(load(shares[0], _BLOCK))))
        store(noise[first:], phasors(load(shares[1], _BLOCK) * (2 * np.pi)) * sizes)


@part
def _draw_shares(counter: np.uint64, shares: FloatArray) -> None:
    """Two rows of numbers that are uniform above 0 and up to 1."""
    for index in range(shares.shape[1]):
        counter += _GAMMA
        word = (counter ^ counter >> np.uint64(30)) * _FIRST
        word = (word ^ word >> np.uint64(27)) * _SECOND
        word ^= word >> np.uint64(31)
        high = np.float32(np.uint32(word >> np.uint64(32)))
        shares[0, index] = (high + np.float32(0.5)) * _HALF_WORD_STEP
        shares[1, index] = np.float32(np.uint32(word)) * _HALF_WORD_STEP
