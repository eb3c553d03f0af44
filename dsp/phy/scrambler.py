"""The x^7 + x^4 + 1 scrambler, which also gives the pilots their polarity."""

import numpy as np

from dsp.arrays import Bits, FloatArray
from dsp.errors import InputError
from dsp.phy.numerology import MAX_PSDU_BYTES

PERIOD = 127
REGISTER_BITS = 7
DEFAULT_SEED = 0b1011101
"""The seed of the standard's worked example."""


def _run_register() -> tuple[Bits, dict[int, int]]:
    """One period of output from the all-ones state, and where each state occurs in it."""
    state, output, positions = 0b1111111, [], {}
    for position in range(PERIOD):
        positions[state] = position
        feedback = (state >> 6 ^ state >> 3) & 1
        output.append(feedback)
        state = (state << 1 | feedback) & 0b1111111
    return np.array(output, np.uint8), positions


_ONE_PERIOD, _POSITIONS = _run_register()
# Long enough for the longest frame with its padding, from any seed.
_SEQUENCE = np.resize(_ONE_PERIOD, 8 * MAX_PSDU_BYTES + 8 * PERIOD)
_POLARITY = 1 - 2 * _SEQUENCE.astype(np.float32)
_SEEDS = {
    _SEQUENCE[position : position + REGISTER_BITS].tobytes(): seed
    for seed, position in _POSITIONS.items()
}


def scramble(bits: Bits, seed: int) -> Bits:
    """Scramble or descramble ``bits``. ``seed`` is the register's first state, x7 highest.

    >>> scramble(np.zeros(8, np.uint8), 127)
    array([0, 0, 0, 0, 1, 1, 1, 0], dtype=uint8)
    """
    if seed not in _POSITIONS:
        raise InputError(f"the scrambler seed must be from 1 to 127, not {seed}")
    first = _POSITIONS[seed]
    return bits ^ _SEQUENCE[first : first + len(bits)]


def find_seed(scrambled: Bits) -> int:
    """The seed of a frame, whose first seven bits were zeros before scrambling.

    Seven zeros match no seed; the frame is then damaged, and any seed will do.
    """
    return _SEEDS.get(scrambled[:REGISTER_BITS].tobytes(), DEFAULT_SEED)


def pilot_polarity(first_symbol: int, symbol_count: int) -> FloatArray:
    """The sign of the pilots in each symbol. SIGNAL is symbol 0."""
    return _POLARITY[first_symbol : first_symbol + symbol_count]
