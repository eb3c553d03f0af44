"""From a PSDU to baseband samples."""

import math
from collections.abc import Sequence

import numpy as np
import scipy.fft

from dsp.arrays import IntArray, Samples
from dsp.compiled import kernel
from dsp.errors import InputError
from dsp.phy.equaliser import spread_symbols
from dsp.phy.header import Header
from dsp.phy.mapping import data_symbols, signal_symbol
from dsp.phy.numerology import (
    CARRIER_BINS,
    CARRIER_COUNT,
    DEFAULT_BANDWIDTH_HZ,
    FFT_SIZE,
    GUARD_SAMPLES,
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
from dsp.phy.scrambler import DEFAULT_SEED, check_seed

FRAME_RMS = math.sqrt(CARRIER_COUNT * (1 - 0.5 / SYMBOL_SAMPLES)) / FFT_SIZE
"""RMS amplitude at the standard's scale. Windowing halves the power of one sample per symbol."""

# Each field's length, and how far before its period it starts.
_SHORT_FIELD = (TRAINING_SAMPLES, 0)
_LONG_FIELD = (TRAINING_SAMPLES, LONG_GUARD_SAMPLES)
_SYMBOL_FIELD = (SYMBOL_SAMPLES, GUARD_SAMPLES)
_ALAMOUTI_RESPONSE = delay_response(ALAMOUTI_PREAMBLE_DELAY)


def encode(
    psdu: bytes,
    rate_mbps: float = 6,
    *,
    bandwidth_hz: float = DEFAULT_BANDWIDTH_HZ,
    scrambler_seed: int = DEFAULT_SEED,
) -> Samples:
    """One standard frame, shaped ``(1, samples)``, at a sample rate of ``bandwidth_hz``.

    ``psdu`` is sent as given: see ``append_fcs``. Scale and window are those of the standard's
    worked example, so the frame ends with one extra, half-weighted sample.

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
    spectra = frame_spectra(header, data_symbols(psdu, header, scrambler_seed))
    if cyclic_delays:
        spectra = spectra * np.array([[delay_response(delay)] for delay in cyclic_delays])
    grid = np.zeros((*spectra.shape[:2], FFT_SIZE), np.complex64)
    grid[..., CARRIER_BINS] = spectra
    fields = [_SHORT_FIELD, _LONG_FIELD, _SYMBOL_FIELD] + [_LONG_FIELD] * (header.streams - 1)
    layout = np.empty((grid.shape[1], 2), np.int64)
    layout[: len(fields)] = fields
    layout[len(fields) :] = _SYMBOL_FIELD
    return _join_fields(scipy.fft.ifft(grid, overwrite_x=True), layout, header.sample_count)


def frame_spectra(header: Header, data: Samples) -> Samples:
    """The subcarrier values of each field in turn, shaped ``(streams, fields, 52)``."""
    signal = signal_symbol(header)
    opening = np.array([SHORT_TRAINING, LONG_TRAINING, signal])
    if header.streams == 1:
        return np.concatenate([opening, data])[None]
    first, second = spread_symbols(data, header.streams)
    # The second long field flips the second stream's sign: sum and difference part the channels.
    return np.array(
        [
            np.concatenate([opening, [LONG_TRAINING], first]),
            np.concatenate(
                [opening * _ALAMOUTI_RESPONSE, [-LONG_TRAINING * _ALAMOUTI_RESPONSE], second]
            ),
        ]
    )


@kernel
def _join_fields(periods: Samples, layout: IntArray, sample_count: int) -> Samples:
    """Extend each period cyclically. Neighbouring fields share one half-weighted sample."""
    samples = np.zeros((len(periods), sample_count + 1), np.complex64)
    half = np.float32(0.5)
    for stream in range(len(periods)):
        start = 0
        for field in range(len(layout)):
            length, lead = layout[field, 0], layout[field, 1]
            period, target = periods[stream, field], samples[stream, start:]
            target[0] += half * period[-lead % FFT_SIZE]
            for index in range(1, length):
                target[np.uint64(index)] = period[np.uint64(index - lead) % np.uint64(FFT_SIZE)]
            target[length] = half * period[(length - lead) % FFT_SIZE]
            start += length
    return samples
