"""Combining ports and Alamouti pairs, subcarrier by subcarrier.

Spectra are ``(ports, symbols, 52)`` with noise of power 1, and channels are
``(ports, streams, symbols, 52)``. A block is as many symbols as there are streams.
"""

import numpy as np

from dsp.arrays import FloatArray, Samples
from dsp.compiled import kernel
from dsp.phy.numerology import CARRIER_COUNT


@kernel
def equalise(spectra: Samples, channel: Samples) -> tuple[Samples, FloatArray]:
    """Estimates of the sent values, and the SNR of each; both ``(symbols, 52)``."""
    values = np.empty(spectra.shape[1:], np.complex64)
    snrs = np.empty(spectra.shape[1:], np.float32)
    for first in range(0, spectra.shape[1], channel.shape[1]):
        equalise_block(spectra, channel, first, values, snrs)
    return values, snrs


@kernel
def equalise_block(
    spectra: Samples, channel: Samples, first: int, values: Samples, snrs: FloatArray
) -> None:
    """Fill the rows of ``values`` and ``snrs`` for the block that starts at symbol ``first``."""
    stream_count = channel.shape[1]
    for stream in range(stream_count):
        symbol = first + stream
        for column in range(CARRIER_COUNT):
            values[symbol, column], snrs[symbol, column] = 0, 1e-12
        for port in range(len(spectra)):
            for column in range(CARRIER_COUNT):
                gain = channel[port, stream, first, column]
                values[symbol, column] += gain.conjugate() * spectra[port, first, column]
                snrs[symbol, column] += gain.real * gain.real + gain.imag * gain.imag
            if stream_count == 2:
                # The pair's second symbol carries this value's conjugate on the other stream.
                sign = np.float32(1 - 2 * stream)
                for column in range(CARRIER_COUNT):
                    gain = channel[port, 1 - stream, first + 1, column]
                    value = gain * spectra[port, first + 1, column].conjugate()
                    values[symbol, column] += scaled(value, sign)
                    snrs[symbol, column] += gain.real * gain.real + gain.imag * gain.imag
        for column in range(CARRIER_COUNT):
            share = np.float32(1) / snrs[symbol, column]
            values[symbol, column] = scaled(values[symbol, column], share)


@kernel
def scaled(value: np.complex64, factor: np.float32) -> np.complex64:
    """``value * factor`` in two multiplications; Numba would make the factor complex first."""
    return np.complex64(complex(value.real * factor, value.imag * factor))


@kernel
def spread_block(symbols: Samples, first: int, sent: Samples) -> None:
    """Fill ``sent[stream, symbol, column]`` for one block, as the transmitter would."""
    for stream in range(len(sent)):
        for column in range(CARRIER_COUNT):
            sent[stream, first, column] = symbols[first + stream, column]
    if len(sent) == 2:
        for column in range(CARRIER_COUNT):
            sent[0, first + 1, column] = -symbols[first + 1, column].conjugate()
            sent[1, first + 1, column] = symbols[first, column].conjugate()


@kernel
def spread_symbols(symbols: Samples, stream_count: int) -> Samples:
    """What each stream sends, ``(streams, symbols, 52)``.

    Alamouti sends a pair (a, b) as (a, -b*) on the first stream and (b, a*) on the second.
    """
    sent = np.empty((stream_count, len(symbols), CARRIER_COUNT), np.complex64)
    for first in range(0, len(symbols), stream_count):
        spread_block(symbols, first, sent)
    return sent


@kernel
def fill_residual(
    spectra: Samples, channel: Samples, sent: Samples, port: int, symbol: int, residual: Samples
) -> None:
    """What ``channel`` and ``sent`` leave unexplained in one symbol of one port."""
    for column in range(CARRIER_COUNT):
        residual[column] = spectra[port, symbol, column]
    for stream in range(len(sent)):
        for column in range(CARRIER_COUNT):
            residual[column] -= channel[port, stream, symbol, column] * sent[stream, symbol, column]
