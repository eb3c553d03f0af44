"""The Viterbi decoder's add-compare-select step, with all 64 path metrics in vector registers.

A state is the last six input bits. The metrics lie in two vectors of 32 lanes: the oldest bit picks
the vector, and the other five the lane. Both generators tap the newest and the oldest bit, so the
four branches of a lane's butterfly share one metric up to its sign.

A step leaves the newest bit in the oldest one's place. Swapping it with the lane's bit that is now
oldest is far cheaper than shifting all bits, and after five steps each is back where it began. The
code uses generic LLVM vectors, which compile to SSE2, AVX2, AVX-512 or NEON alike.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from dsp.phy.code import MEMORY, OUTPUTS, STATE_COUNT
from dsp.simd.vectors import shuffle

CYCLE_STEPS = MEMORY - 1
"""Step i of a cycle ends by swapping bit ``CYCLE_STEPS - 1 - i`` of the lane."""
LANES = STATE_COUNT // 2
_METRICS, _BRANCHES = (ir.VectorType(ir.IntType(16), size) for size in (LANES, 4))
_CHOICES = ir.IntType(LANES)


def _labels(step: int) -> list[int]:
    """Each lane's coded bits, as 2 A + B, if the oldest and the newest bit are 0."""
    states = [(lane << step | lane >> CYCLE_STEPS - step) % LANES for lane in range(LANES)]
    return [int(2 * OUTPUTS[2 * state, 0] + OUTPUTS[2 * state, 1]) for state in states]


def _select(builder: Any, from_low: Any, from_high: Any, choices: Any) -> Any:
    """The better metric in each lane. ``choices`` gets a bit that is set where it is the second."""
    high_wins = builder.icmp_signed(">", from_high, from_low)
    builder.store(builder.bitcast(high_wins, _CHOICES), choices)
    return builder.select(high_wins, from_high, from_low)


def _step(builder: Any, step: int, halves: list[Any], branches: Any, choices: Any) -> list[Any]:
    (low, high), four = halves, builder.load(branches, align=2)
    branch = shuffle(builder, four, four, _labels(step))
    left, right = [
        _select(
            builder, first(low, branch), second(high, branch), cgutils.gep(builder, choices, at)
        )
        for at, (first, second) in enumerate(
            [(builder.add, builder.sub), (builder.sub, builder.add)]
        )
    ]
    bit = 1 << CYCLE_STEPS - 1 - step
    return [
        shuffle(
            builder,
            left,
            right,
            [lane & ~bit | half | LANES * (lane & bit > 0) for lane in range(LANES)],
        )
        for half in (0, bit)
    ]


@intrinsic  # type: ignore[untyped-decorator]
def run_cycles(_: Any, metrics: Any, branches: Any, decisions: Any, first: Any, last: Any) -> Any:
    """Advance ``metrics`` through the cycles ``first`` to ``last``, then set state 0's to zero.

    ``branches`` holds each step's metric for the four values of 2 A + B. A step's 64 decisions go
    by the newest bit and the lane, before the swap.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vectors, fours, words = (
            builder.bitcast(
                context.make_array(kind)(context, builder, value).data, item.as_pointer()
            )
            for kind, value, item in zip(
                signature.args, arguments, (_METRICS, _BRANCHES, _CHOICES), strict=False
            )
        )
        stored = [cgutils.gep(builder, vectors, half) for half in (0, 1)]
        held = [cgutils.alloca_once_value(builder, builder.load(at, align=2)) for at in stored]
        with cgutils.for_range(builder, arguments[4], start=arguments[3]) as loop:
            halves, number = [builder.load(at) for at in held], loop.index.type
            for step in range(CYCLE_STEPS):
                index = builder.add(builder.mul(loop.index, number(CYCLE_STEPS)), number(step))
                choices = builder.gep(words, [builder.add(index, index)])
                halves = _step(builder, step, halves, builder.gep(fours, [index]), choices)
            for half, at in zip(halves, held, strict=True):
                builder.store(half, at)
        reference = shuffle(builder, builder.load(held[0]), builder.load(held[0]), [0] * LANES)
        for half, at in zip(held, stored, strict=True):
            builder.store(builder.sub(builder.load(half), reference), at, align=2)

    if (metrics.dtype, branches.dtype, branches.layout) != (types.int16, types.int16, "C"):
        return None
    return types.void(metrics, branches, decisions, types.intp, types.intp), generate
