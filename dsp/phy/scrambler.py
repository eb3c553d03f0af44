"""The x^7 + x^4 + 1 scrambler, which also gives the pilots their polarity.

A seed is the register's first state, with x7 as its highest bit.
"""

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Bits, IntArray
from dsp.errors import InputError
from dsp.phy.numerology import MAX_PSDU_BYTES, SERVICE_BITS, TAIL_BITS
from dsp.simd.compiled import kernel
from dsp.simd.memory import empty

PERIOD = 127
DEFAULT_SEED = 0b1011101
"""The seed of the standard's worked example."""
_REGISTER_BITS = 7


def _run_register() -> tuple[Bits, IntArray]:
    """One period of output from the all-ones state, and the state before each bit of it."""
    states = [PERIOD]
    for _ in range(PERIOD):
        feedback = (states[-1] >> 6 ^ states[-1] >> 3) & 1
        states.append((states[-1] << 1 | feedback) & PERIOD)
    return np.array([state & 1 for state in states[1:]], np.uint8), np.array(states[:-1])


_ONE_PERIOD, _STATES = _run_register()
_POSITIONS = np.zeros(PERIOD + 1, np.int64)
_POSITIONS[_STATES] = np.arange(PERIOD)
# Long enough for the longest frame with its padding, from any seed.
_SEQUENCE = np.resize(_ONE_PERIOD, 8 * MAX_PSDU_BYTES + 8 * PERIOD)

PILOT_POLARITY = 1 - 2 * _SEQUENCE[: 3 * MAX_PSDU_BYTES // 8].astype(np.float32)
"""The sign of the pilots in each symbol. SIGNAL is symbol 0."""


def check_seed(seed: int) -> None:
    if not 1 <= seed <= PERIOD:
        raise InputError(f"the scrambler seed must be from 1 to {PERIOD}, not {seed}")


@kernel
def scramble_psdu(psdu: NDArray[np.uint8], seed: int, bit_count: int) -> Bits:
    """SERVICE, PSDU, tail and padding up to ``bit_count``, scrambled."""
    bits = _SEQUENCE[_POSITIONS[seed] : _POSITIONS[seed] + bit_count].copy()
    payload = bits[SERVICE_BITS:]
    for index in range(len(psdu)):
        for bit in range(8):
            payload[8 * index + bit] ^= psdu[index] >> bit & 1
    for bit in range(TAIL_BITS):
        payload[8 * len(psdu) + bit] = 0
    return bits


@kernel
def descramble_psdu(bits: Bits, psdu_bytes: int) -> tuple[NDArray[np.uint8], int]:
    """The PSDU in a frame's decoded bits, and the seed.

    The first seven bits were zeros, so they show the register's state seven steps on.
    """
    state = 0
    for index in range(_REGISTER_BITS):
        state = state << 1 | bits[index]
    position = (_POSITIONS[state] + PERIOD - _REGISTER_BITS) % PERIOD
    payload, sequence = bits[SERVICE_BITS:], _SEQUENCE[position + SERVICE_BITS :]
    psdu = empty(psdu_bytes, np.uint8)
    for index in range(psdu_bytes):
        octet = np.uint8(0)
        for bit in range(8):
            at = 8 * index + bit
            octet = np.uint8(octet | (payload[at] ^ sequence[at]) << bit)
        psdu[index] = octet
    return psdu, _STATES[position]
