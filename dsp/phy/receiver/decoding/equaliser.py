"""Maximum-ratio combining of ports and Alamouti pairs, subcarrier by subcarrier.

    one stream      snr = sum_p |H_p|^2,    X = sum_p H_p* Y_p / snr
    a pair (a, b)   a = sum_p (H_p0* Y_p + H'_p1 Y'_p*) / snr
                    b = sum_p (H_p1* Y_p - H'_p0 Y'_p*) / snr

A prime marks the pair's second symbol, and its snr sums the powers of the two gains used.
Spectra are ``(ports, symbols, 52)`` with noise of power 1, and channels are
``(ports, streams, symbols, 52)``. A block is as many symbols as there are streams.
"""

import numpy as np

from dsp.arrays import FloatArray, Samples
from dsp.phy.numerology import CARRIER_COUNT, PILOTS
from dsp.phy.scrambler import PILOT_POLARITY
from dsp.simd.compiled import kernel, part
from dsp.simd.lanes import Lanes, Rows, conjugate, fill, load, power, store, total
from dsp.simd.memory import empty


@kernel
def equalise(spectra: Samples, channel: Samples) -> tuple[Samples, FloatArray]:
    """Estimates of the sent values, and the SNR of each; both ``(symbols, 52)``."""
    values = empty((spectra.shape[1], CARRIER_COUNT), np.complex64)
    snrs = empty((spectra.shape[1], CARRIER_COUNT), np.float32)
    for symbol in range(spectra.shape[1]):
        value, snr = equalise_symbol(spectra, channel, symbol)
        store(values[symbol], value)
        store(snrs[symbol], snr)
    return values, snrs


@part
def equalise_symbol(spectra: Rows, channel: Rows, symbol: int) -> tuple[Lanes, Lanes]:
    """One row of each of ``equalise``'s results."""
    is_pair = channel.shape[1] == 2
    stream = symbol & 1 if is_pair else 0
    first = symbol - stream
    matched, snr = fill(0j), fill(1e-12)
    for port in range(len(spectra)):
        gain = load(channel[port, stream, first])
        matched += conjugate(gain) * load(spectra[port, first])
        snr += power(gain)
        if is_pair:
            # The pair's second symbol carries this value's conjugate on the other stream.
            gain = load(channel[port, 1 - stream, first + 1])
            matched += gain * conjugate(load(spectra[port, first + 1])) * (1 - 2 * stream)
            snr += power(gain)
    return matched / snr, snr


@part
def spread_symbol(values: Lanes, symbol: int, sent: Rows) -> None:
    """Enter one symbol's values in ``sent``, ``(streams, symbols, 52)``, as the sender does.

    Alamouti sends a pair (a, b) as (a, -b*) on the first stream and (b, a*) on the second.
    """
    stream = symbol & 1 if len(sent) == 2 else 0
    store(sent[stream, symbol - stream], values)
    if len(sent) == 2:
        store(sent[1 - stream, symbol - stream + 1], conjugate(values) * (1 - 2 * stream))


@kernel
def spread_symbols(symbols: Samples, stream_count: int) -> Samples:
    """What each stream sends, ``(streams, symbols, 52)``."""
    sent = empty((stream_count, len(symbols), CARRIER_COUNT), np.complex64)
    for symbol in range(len(symbols)):
        spread_symbol(load(symbols[symbol]), symbol, sent)
    return sent


@part
def residual(spectra: Rows, channel: Rows, sent: Rows, port: int, symbol: int) -> Lanes:
    """What ``channel`` and ``sent`` leave unexplained in one symbol of one port."""
    rest = load(spectra[port, symbol])
    for stream in range(len(sent)):
        rest -= load(channel[port, stream, symbol]) * load(sent[stream, symbol])
    return rest


@part
def correlate_block(spectra: Rows, channel: Rows, sent: Rows, first: int) -> Lanes:
    """The block from row ``first``, times the conjugate of what ``channel`` makes of ``sent``."""
    match = fill(0j)
    for port in range(len(spectra)):
        for symbol in range(first, first + len(sent)):
            for stream in range(len(sent)):
                expected = load(channel[port, stream, symbol]) * load(sent[stream, symbol])
                match += load(spectra[port, symbol]) * conjugate(expected)
    return match


@part
def match_pilots(spectra: Rows, channel: Rows, sent: Rows, first: int, data_symbol: int) -> complex:
    """The same over the pilots, if row ``first`` is ``data_symbol``. ``sent`` is scratch."""
    for offset in range(len(sent)):
        pilots = load(PILOTS) * (PILOT_POLARITY[data_symbol + offset + 1] + 0j)
        spread_symbol(pilots, first + offset, sent)
    return complex(total(correlate_block(spectra, channel, sent, first)) + 1e-30)
