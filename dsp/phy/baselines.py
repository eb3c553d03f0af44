"""The usual channel estimators, to compare ours with."""

import numpy as np

from dsp.arrays import FloatArray, Samples
from dsp.compiled import kernel
from dsp.phy.demapper import expect_symbol
from dsp.phy.equaliser import equalise_block, fill_residual, spread_block
from dsp.phy.header import Header
from dsp.phy.numerology import CARRIER_COUNT, CARRIERS, PILOT_COLUMNS, PILOT_VALUES
from dsp.phy.scrambler import pilot_polarity
from dsp.phy.training import Training

# Spectral-temporal averaging with its usual settings, alpha = 2 and beta = 2.
_STA_UPDATE = 0.5
_STA_REACH = 2
_HARD = 1e9


def least_squares(spectra: Samples, training: Training, header: Header) -> Samples:
    """The long training field's estimate, turned by each symbol's four pilots."""
    return _estimate(spectra, training, header, update=0.0)


def spectral_temporal_average(spectra: Samples, training: Training, header: Header) -> Samples:
    """As ``least_squares``, then updated from hard decisions, averaged over carriers and time."""
    return _estimate(spectra, training, header, update=_STA_UPDATE)


def _estimate(spectra: Samples, training: Training, header: Header, update: float) -> Samples:
    polarity = pilot_polarity(1, spectra.shape[1])
    bits_per_carrier, tilt_rad = header.rate.bits_per_carrier, training.subspace[2]
    return _follow(spectra, training.responses.copy(), polarity, bits_per_carrier, update, tilt_rad)


@kernel
def _follow(
    spectra: Samples,
    responses: Samples,
    polarity: FloatArray,
    bits_per_carrier: int,
    update: float,
    tilt_rad: float,
) -> Samples:
    port_count, stream_count, symbol_count = len(spectra), responses.shape[1], spectra.shape[1]
    channel = np.empty((port_count, stream_count, symbol_count, CARRIER_COUNT), np.complex64)
    values, decided = np.zeros((2, symbol_count, CARRIER_COUNT), np.complex64)
    snrs = np.empty((symbol_count, CARRIER_COUNT), np.float32)
    sent = np.empty((stream_count, symbol_count, CARRIER_COUNT), np.complex64)
    variances = np.zeros(CARRIER_COUNT, np.float32)
    for first in range(0, symbol_count, stream_count):
        block = range(first, first + stream_count)
        for symbol in block:
            for pilot in range(len(PILOT_COLUMNS)):
                decided[symbol, PILOT_COLUMNS[pilot]] = PILOT_VALUES[pilot] * polarity[symbol]
        spread_block(decided, first, sent)
        for symbol in block:
            turn = _pilot_turn(spectra, responses, sent, symbol)
            for port, stream, column in np.ndindex(responses.shape):
                responses[port, stream, column] *= turn
                channel[port, stream, symbol, column] = responses[port, stream, column]
        if update:
            equalise_block(spectra, channel, first, values, snrs)
            for symbol in block:
                snrs[symbol] = _HARD
                expect_symbol(
                    values, snrs, symbol, bits_per_carrier, polarity[symbol], decided, variances
                )
            spread_block(decided, first, sent)
            _average(spectra, channel, sent, first, update, tilt_rad, responses)
    return channel


@kernel
def _pilot_turn(spectra: Samples, responses: Samples, sent: Samples, symbol: int) -> complex:
    match = 1e-30 + 0j
    for port in range(len(spectra)):
        for stream in range(len(sent)):
            for column in PILOT_COLUMNS:
                expected = responses[port, stream, column] * sent[stream, symbol, column]
                match += spectra[port, symbol, column] * expected.conjugate()
    return match / abs(match)


@kernel
def _average(
    spectra: Samples,
    channel: Samples,
    sent: Samples,
    first: int,
    update: float,
    tilt_rad: float,
    responses: Samples,
) -> None:
    residual, measured = np.empty((2, CARRIER_COUNT), np.complex64)
    # Neighbours are averaged without the tilt that the timing puts on them.
    untilt = np.exp(-1j * tilt_rad * CARRIERS)
    for port, stream in np.ndindex(responses.shape[:2]):
        measured[:] = 0
        energy = np.zeros(CARRIER_COUNT)
        for symbol in range(first, first + len(sent)):
            fill_residual(spectra, channel, sent, port, symbol, residual)
            for column in range(CARRIER_COUNT):
                value = sent[stream, symbol, column]
                measured[column] += residual[column] * value.conjugate()
                energy[column] += value.real**2 + value.imag**2
        for column in range(CARRIER_COUNT):
            change = measured[column] / max(energy[column], 1e-3)
            measured[column] = (responses[port, stream, column] + change) * untilt[column]
        for column in range(CARRIER_COUNT):
            nearby = measured[max(column - _STA_REACH, 0) : column + _STA_REACH + 1]
            mean = nearby.sum() / len(nearby) * untilt[column].conjugate()
            responses[port, stream, column] += update * (mean - responses[port, stream, column])
