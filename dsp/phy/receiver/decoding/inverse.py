"""Reading a strong frame without the trellis, by the code's feedforward inverse.

The code is linear over GF(2) and not catastrophic, punctured or not. So each input bit is the sum
of a few coded bits near it (Massey and Sain). That corrects nothing: only the FCS vouches for it.
"""

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Bits
from dsp.phy.code import GENERATORS, MEMORY, filter_bits
from dsp.phy.rates import RATES
from dsp.simd.compiled import kernel, part
from dsp.simd.memory import zeros

# Each puncturing pattern's inverse fits in this many steps, of which some follow the bit's own.
_STEPS, _LATER_STEPS = 20, 2
_EARLIER_STEPS = _STEPS - _LATER_STEPS - 1
# A byte serves each phase of the pattern with two bits, for A and B.
_ALL_A, _ALL_B = 0b010101, 0b101010
_RUN = 384


def _inverse(puncturing: tuple[int, ...], phase: int) -> list[int]:
    """Per step, which of A and B (bits 0 and 1) to add up, by Gaussian elimination."""
    pivots: dict[int, tuple[int, int]] = {}

    def reduce(inputs: int, coded: int) -> tuple[int, int]:
        while pivot := pivots.get(inputs.bit_length()):
            inputs, coded = inputs ^ pivot[0], coded ^ pivot[1]
        return inputs, coded

    # The latest steps come first, so that the sum reaches back no further than it must.
    for place in reversed(range(2 * _STEPS)):
        if puncturing[(place + 2 * (phase - _EARLIER_STEPS)) % len(puncturing)]:
            inputs, coded = reduce(GENERATORS[place % 2] << place // 2, 1 << place)
            if inputs:
                pivots[inputs.bit_length()] = inputs, coded
    rest, coded = reduce(1 << _EARLIER_STEPS + MEMORY, 0)
    assert not rest, "the inverse needs more steps"
    return [coded >> 2 * step & 0b11 for step in range(_STEPS)]


def _tables(puncturing: tuple[int, ...]) -> tuple[Bits, Bits]:
    phases = np.arange(len(puncturing) // 2)
    taps = sum(np.array(_inverse(puncturing, phase)) << 2 * phase for phase in phases.tolist())
    return np.array(taps, np.uint8), np.resize(0b11 << 2 * phases, _RUN).astype(np.uint8)


_TAPS, _PHASES = map(np.array, zip(*(_tables(rate.puncturing) for rate in RATES), strict=True))


@kernel
def invert_code(soft: NDArray[np.int16], rate_index: int, bit_count: int) -> Bits:
    """The first ``bit_count`` input bits, if no sign in ``soft`` or in its tail is wrong."""
    signs, bits = zeros(bit_count + _STEPS, np.uint8), zeros(bit_count, np.uint8)
    _take_signs(soft, bit_count + _LATER_STEPS, signs)
    filter_bits(signs, _TAPS[rate_index], bits)
    _pick_phases(bits, _PHASES[rate_index])
    return bits


@part
def _take_signs(soft: NDArray[np.int16], step_count: int, signs: Bits) -> None:
    for step in range(step_count):
        first, second = soft[2 * step], soft[2 * step + 1]
        signs[_EARLIER_STEPS + step] = _ALL_A * (first > 0) | _ALL_B * (second > 0)


@part
def _pick_phases(sums: Bits, phases: Bits) -> None:
    """Replace each byte by the sum of the two bits of its own phase."""
    for first in range(0, len(sums), _RUN):
        for index in range(min(_RUN, len(sums) - first)):
            at, both = first + index, phases[index]
            sums[at] = 0 < np.uint8(sums[at] & both) < both
