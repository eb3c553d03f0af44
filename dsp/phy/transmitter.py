"""From a PSDU to baseband samples."""

import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Samples
from dsp.errors import InputError
from dsp.phy.fft import waveform
from dsp.phy.header import Header, Layout
from dsp.phy.mapping import map_psdu, signal_symbol
from dsp.phy.numerology import (
    CARRIER_BINS,
    CARRIER_COUNT,
    DEFAULT_BANDWIDTH_HZ,
    FFT_SIZE,
    GUARD_SAMPLES,
    HEADER_SAMPLES,
    MAX_PSDU_BYTES,
    SYMBOL_SAMPLES,
    TRAINING_SAMPLES,
)
from dsp.phy.preamble import (
    ALAMOUTI_PREAMBLE_DELAY,
    LONG_GUARD_SAMPLES,
    LONG_TRAINING,
    SHORT_TRAINING,
    delay_response,
)
from dsp.phy.rates import find_rate
from dsp.phy.receiver.decoding.equaliser import spread_symbols
from dsp.phy.scrambler import DEFAULT_SEED, check_seed
from dsp.simd.compiled import kernel, part
from dsp.simd.lanes import load, store
from dsp.simd.memory import empty

FRAME_RMS = math.sqrt(CARRIER_COUNT * (1 - 0.5 / SYMBOL_SAMPLES)) / FFT_SIZE
"""RMS amplitude at the standard's scale. Windowing halves the power of one sample per symbol."""

_ALAMOUTI_RESPONSE = delay_response(ALAMOUTI_PREAMBLE_DELAY)
# Start, length and guard. The short field repeats every 16 samples, so any guard suits it.
_HEAD_FIELDS = [
    (0, TRAINING_SAMPLES, LONG_GUARD_SAMPLES),
    (TRAINING_SAMPLES, TRAINING_SAMPLES, LONG_GUARD_SAMPLES),
    (2 * TRAINING_SAMPLES, SYMBOL_SAMPLES, GUARD_SAMPLES),
    (HEADER_SAMPLES, TRAINING_SAMPLES, LONG_GUARD_SAMPLES),
]


def encode(
    psdu: bytes,
    rate_mbps: float = 6,
    *,
    bandwidth_hz: float = DEFAULT_BANDWIDTH_HZ,
    scrambler_seed: int = DEFAULT_SEED,
) -> Samples:
    """One standard frame as baseband samples.

    Args:
        psdu: 1 to 4095 bytes, sent as given: see ``append_fcs``.
        rate_mbps: 3, 4.5, 6, 9, 12, 18, 24 or 27 at 10 MHz, and in proportion at other bandwidths.
        bandwidth_hz: 5e6, 10e6 or 20e6. It is also the sample rate.
        scrambler_seed: The scrambler's first state, from 1 to 127.

    Returns:
        ``complex64``, shaped ``(1, samples)``. Scale and window are those of the standard's worked
        example: the RMS amplitude is about 0.11, and the frame ends with one extra,
        half-weighted sample.

    >>> encode(bytes(100), rate_mbps=18).shape
    (1, 881)
    """
    return modulate(psdu, Header(find_rate(rate_mbps, bandwidth_hz), len(psdu)), scrambler_seed)


def modulate(
    psdu: bytes, header: Header, scrambler_seed: int, cyclic_delays: Sequence[int] = ()
) -> Samples:
    """A frame's streams, shaped ``(streams, samples)``, each at the standard's scale.

    An Alamouti header gives two streams. ``cyclic_delays`` gives one delayed copy of a standard
    frame per entry.
    """
    if not 1 <= len(psdu) <= MAX_PSDU_BYTES:
        raise InputError(f"a PSDU holds 1 to {MAX_PSDU_BYTES} bytes, not {len(psdu)}")
    check_seed(scrambler_seed)
    head, responses = _head(header, tuple(cyclic_delays))
    octets = np.frombuffer(bytearray(psdu), np.uint8)
    # A plain tuple reaches a kernel sooner than a named one.
    return _modulate(octets, tuple(header.layout), int(scrambler_seed), head, responses)


@functools.lru_cache(maxsize=256)
def _head(header: Header, cyclic_delays: tuple[int, ...]) -> tuple[Samples, Samples]:
    """Each row's samples up to the first of the data, and what its delay does to the carriers.

    Each field's period is extended cyclically. Neighbouring fields share one half-weighted sample.
    """
    responses = np.array([delay_response(delay) for delay in cyclic_delays or [0] * header.streams])
    fields = [SHORT_TRAINING, LONG_TRAINING, signal_symbol(header), LONG_TRAINING]
    grid = np.zeros((len(responses), len(fields), FFT_SIZE), complex)
    grid[..., CARRIER_BINS] = responses[:, None] * fields
    if header.streams == 2:
        # The second long field flips one stream's sign: sum and difference part the channels.
        grid[1, :, CARRIER_BINS] *= np.outer(_ALAMOUTI_RESPONSE, [1, 1, 1, -1])
    periods, head = np.fft.ifft(grid), np.zeros((len(grid), header.data_start + 1), np.complex64)
    for field, (start, length, guard) in enumerate(_HEAD_FIELDS[: 2 + header.streams]):
        extended = periods[:, field, (np.arange(length + 1) - guard) % FFT_SIZE]
        extended[:, ::length] /= 2
        head[:, start : start + length + 1] += extended
    return head, responses


@kernel
def _modulate(
    psdu: NDArray[np.uint8],
    layout: tuple[int, ...],
    scrambler_seed: int,
    head: Samples,
    responses: Samples,
) -> Samples:
    frame = Layout(*layout)
    sent = spread_symbols(map_psdu(psdu, frame, scrambler_seed), frame.streams)
    samples = empty((len(head), frame.sample_count + 1), np.complex64)
    for row in range(len(head)):
        _join_symbols(head[row], sent[row % frame.streams], responses[row], samples[row])
    return samples


@part
def _join_symbols(head: Samples, symbols: Samples, response: Samples, samples: Samples) -> None:
    for index in range(len(head)):
        samples[index] = head[index]
    half = np.float32(0.5)
    for symbol in range(len(symbols)):
        own = samples[len(head) - 1 + symbol * SYMBOL_SAMPLES :]
        overhang = own[0]
        store(own[GUARD_SAMPLES:], waveform(load(symbols[symbol]) * load(response)))
        store(own, load(own[FFT_SIZE:], GUARD_SAMPLES))
        own[0], own[SYMBOL_SAMPLES] = overhang + half * own[0], half * own[GUARD_SAMPLES]
