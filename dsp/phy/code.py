"""The rate-1/2 convolutional code of constraint length 7."""

import numpy as np

from dsp.arrays import Bits
from dsp.simd.compiled import kernel, part
from dsp.simd.memory import empty, zeros

GENERATORS = (0o133, 0o171)
"""As the standard writes them: the highest bit taps the newest input."""
MEMORY = 6
STATE_COUNT = 1 << MEMORY


def _outputs(register: int) -> list[int]:
    newest_highest = int(f"{register:07b}"[::-1], 2)
    return [(newest_highest & generator).bit_count() & 1 for generator in GENERATORS]


OUTPUTS = np.array([_outputs(register) for register in range(2 * STATE_COUNT)], np.uint8)
"""Coded bits A and B for each content of the register, whose lowest bit is the newest input."""

# For each input in the register, the oldest first: whether A (bit 0) and B (bit 1) hold it.
_TAPS = np.array(
    [2 * OUTPUTS[1 << age, 1] + OUTPUTS[1 << age, 0] for age in range(MEMORY, -1, -1)], np.uint8
)


@kernel
def convolve(bits: Bits) -> Bits:
    """Encode ``bits`` from the zero state, as A0 B0 A1 B1 ..."""
    history, pairs = zeros(MEMORY + len(bits), np.uint8), zeros(len(bits), np.uint8)
    coded = empty(2 * len(bits), np.uint8)
    _encode(bits, history, pairs, coded)
    return coded


@part
def _encode(bits: Bits, history: Bits, pairs: Bits, coded: Bits) -> None:
    for index in range(len(bits)):
        history[MEMORY + index] = 0b11 * bits[index]
    filter_bits(history, _TAPS, pairs)
    for index in range(len(bits)):
        pair = pairs[index]
        coded[2 * index], coded[2 * index + 1] = pair & 1, pair >> 1


@part
def filter_bits(source: Bits, taps: Bits, sums: Bits) -> None:
    """``sums[i] ^= source[i + j] & taps[j]`` over all j: a filter over GF(2) in each bit."""
    for offset in range(len(taps)):
        tap = taps[offset]
        if tap:
            for index in range(len(sums)):
                sums[index] ^= source[index + offset] & tap
