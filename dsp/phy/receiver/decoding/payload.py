"""From equalised data symbols to a PSDU, and how cleanly it arrived."""

import zlib
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import FloatArray, Samples
from dsp.phy.fcs import FCS_BYTES, FCS_RESIDUE
from dsp.phy.header import BITS_PER_CARRIER, Layout
from dsp.phy.mapping import HALF_SPACINGS, map_psdu
from dsp.phy.numerology import CARRIER_COUNT, CARRIERS, SERVICE_BITS, TAIL_BITS
from dsp.phy.receiver.decoding.demapper import mean_snr, nearest_symbol, soft_bits
from dsp.phy.receiver.decoding.inverse import invert_code
from dsp.phy.receiver.decoding.viterbi import viterbi
from dsp.phy.scrambler import PILOT_POLARITY, descramble_psdu
from dsp.simd.compiled import kernel, part
from dsp.simd.lanes import clip, fill, load, magnitude, power, store, total
from dsp.simd.memory import empty

# Errors e[k] that repeat every 16 samples are a short training field: |sum_k e[k] j^k| is then at
# least half their sum, whatever its frequency offset, and 0.14 of it for noise.
_SHORT_FIELD_COMB = (1j ** (CARRIERS % 4)).astype(np.complex64)
_LEAST_REPETITION = 0.35
# A frame that is strong enough to decode at least doubles the errors' power.
_LEAST_ERROR_RISE = 2.0
# Empirical: real transmitters' own errors can repeat too, but lie more than 25 dB under the frame.
_LEAST_ERROR_SHARE = 0.003
# Empirical: within this many symbols, the tracker has caught up with a moving channel.
_EARLY_SYMBOLS = 8
# A value then crosses a boundary with a chance of Q(sqrt(2 x 7)) = 1e-4, and most frames have none.
_CLEAR_DECISIONS = 7.0
_ONES = 0xFFFFFFFF
# What each byte leaves in an empty CRC register.
_CRC_TABLE = np.array([zlib.crc32(bytes([at]), _ONES) ^ _ONES for at in range(256)], np.uint32)


class Quality(NamedTuple):
    """Measured against the symbols that the decoded PSDU encodes to."""

    carrier_snr: float
    error_power: float
    """The square of the EVM."""
    early_noise: float
    """The errors' power in the best of the first symbols, over the noise that was assumed."""
    hides_preamble: bool
    """Whether one symbol's errors look like another frame's short training field."""
    is_codeword: bool
    """Whether every value lies at its point. No further attempt can then change the FCS."""


class Payload(NamedTuple):
    """A decoded PSDU."""

    octets: NDArray[np.uint8]
    fcs_ok: bool
    scrambler_seed: int
    symbols: Samples
    """What it encodes to, ``(symbols, 52)``."""
    quality: Quality

    @property
    def psdu(self) -> bytes:
        return self.octets.tobytes()


@kernel
def decide(values: Samples, snrs: FloatArray, layout: Layout) -> Payload:
    """Demap, decode and descramble ``(symbols, 52)`` equalised values.

    A strong frame is read from its hard decisions first, which takes a fraction of the time.
    """
    soft, bit_count = (
        soft_bits(values, snrs, layout.rate_index),
        SERVICE_BITS + 8 * layout.psdu_bytes,
    )
    bits_per_carrier = BITS_PER_CARRIER[layout.rate_index]
    spacing = HALF_SPACINGS[bits_per_carrier]
    if mean_snr(snrs) * spacing * spacing > _CLEAR_DECISIONS:
        bits = invert_code(soft, layout.rate_index, bit_count)
        octets, seed = descramble_psdu(bits, layout.psdu_bytes)
        if _fcs_matches(octets):
            symbols = empty(values.shape, np.complex64)
            _take_nearest(values, bits_per_carrier, symbols)
            return Payload(octets, True, seed, symbols, _measure(values, snrs, symbols, spacing))
    octets, seed = descramble_psdu(viterbi(soft, bit_count + TAIL_BITS), layout.psdu_bytes)
    symbols = map_psdu(octets, layout, seed)
    quality = _measure(values, snrs, symbols, spacing)
    return Payload(octets, _fcs_matches(octets), seed, symbols, quality)


@part
def _take_nearest(values: Samples, bits_per_carrier: int, symbols: Samples) -> None:
    for symbol in range(len(values)):
        nearest = nearest_symbol(load(values[symbol]), bits_per_carrier, PILOT_POLARITY[symbol + 1])
        store(symbols[symbol], nearest)


@part
def _fcs_matches(octets: NDArray[np.uint8]) -> bool:
    register = np.uint32(_ONES)
    for octet in octets:
        register = np.uint32(_CRC_TABLE[np.uint8(register & 0xFF ^ octet)] ^ register >> 8)
    return bool(len(octets) > FCS_BYTES and register ^ _ONES == FCS_RESIDUE)


@part
def _measure(values: Samples, snrs: FloatArray, symbols: Samples, spacing: float) -> Quality:
    summed_snr, error_power, excess = fill(1e-20), fill(1e-20), fill(0.0)
    noise_energy, early_energy, hides_preamble = 1e-18, np.inf, False
    for symbol in range(len(values)):
        error, snr = power(load(values[symbol]) - load(symbols[symbol])), load(snrs[symbol])
        summed_snr += snr
        error_power += error
        excess += magnitude(error - clip(error, spacing * spacing))
        energy = total(error * snr)
        noise_energy += energy
        if symbol < _EARLY_SYMBOLS:
            early_energy = min(early_energy, np.float64(energy))
        if energy > _LEAST_ERROR_RISE * CARRIER_COUNT and energy > _LEAST_ERROR_SHARE * total(snr):
            repeating = total(load(_SHORT_FIELD_COMB) * (error * snr))
            hides_preamble |= abs(repeating) > _LEAST_REPETITION * energy
    evm_squared = total(error_power) / values.size
    return Quality(
        total(summed_snr) / noise_energy,
        evm_squared,
        early_energy / CARRIER_COUNT,
        hides_preamble,
        evm_squared <= spacing * spacing / 4 and total(excess) == 0,
    )
