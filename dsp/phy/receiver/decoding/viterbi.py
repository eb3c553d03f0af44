"""Soft-decision Viterbi decoding of the terminated convolutional code.

With soft values a and b for a step's two coded bits, and those bits as A, B = +-1:

    metric[state] = max over its two predecessors of (metric[predecessor] + A a + B b)

``dsp.simd.trellis`` runs that recursion. The traceback covers the whole frame.
"""

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Bits
from dsp.phy.code import STATE_COUNT
from dsp.simd.compiled import kernel, part
from dsp.simd.memory import empty, zeros
from dsp.simd.trellis import CYCLE_STEPS, LANES, run_cycles

SOFT_LIMIT = 255
"""Soft values lie within plus and minus this. Positive means 1, and 0 means unknown."""

# Metrics spread by at most 12 branches of 2 * SOFT_LIMIT and gain one such branch per step, so
# this many cycles between normalisations cannot overflow 16 bits.
_CYCLES_PER_RUN = 8
_HEAD_START = 8192


@kernel
def viterbi(soft: NDArray[np.int16], bit_count: int) -> Bits:
    """The likeliest ``bit_count`` bits that start and end in state 0, from A0 B0 A1 B1 ..."""
    if not 0 <= 2 * bit_count <= len(soft):
        raise ValueError("too few soft values for the number of bits")
    step_count = bit_count + -bit_count % CYCLE_STEPS
    branches, decisions = empty(4 * step_count, np.int16), empty(step_count, np.uint64)
    metrics, bits = zeros(STATE_COUNT, np.int16), empty(step_count, np.uint8)
    _find_paths(soft, bit_count, metrics, branches, decisions)
    _trace_back(decisions, bits)
    return bits[:bit_count]


@part
def _find_paths(
    soft: NDArray[np.int16],
    bit_count: int,
    metrics: NDArray[np.int16],
    branches: NDArray[np.int16],
    decisions: NDArray[np.uint64],
) -> None:
    for step in range(bit_count):
        first, second = soft[2 * step], soft[2 * step + 1]
        branches[4 * step] = -first - second
        branches[4 * step + 1] = second - first
        branches[4 * step + 2] = first - second
        branches[4 * step + 3] = first + second
    metrics[0], cycle_count = _HEAD_START, len(decisions) // CYCLE_STEPS
    for first in range(0, cycle_count, _CYCLES_PER_RUN):
        run_cycles(metrics, branches, decisions, first, min(first + _CYCLES_PER_RUN, cycle_count))
    # The steps that only fill the last cycle stay in state 0.
    for step in range(bit_count, len(decisions)):
        decisions[step] = 0


@part
def _trace_back(decisions: NDArray[np.uint64], bits: Bits) -> None:
    one, oldest, lane = np.uint64(1), np.uint64(0), np.uint64(0)
    for last in range(len(bits) - 1, 0, -CYCLE_STEPS):
        for swapped in range(CYCLE_STEPS):
            step, place = last - swapped, np.uint64(swapped)
            newest = lane >> place & one
            lane = lane & ~(one << place) | oldest << place
            oldest = decisions[step] >> newest * np.uint64(LANES) >> lane & one
            bits[step] = newest
