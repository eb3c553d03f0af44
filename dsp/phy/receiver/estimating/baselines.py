"""The usual channel estimators, to compare ours with.

Both start from the long training field's least-squares estimate, and turn it in each symbol by
the pilots' common phase error, arg(sum Y (H X)*). Spectral-temporal averaging (STA) then updates
it from hard decisions X:

    H[k] += (mean of Y[l] / X[l] over |l - k| <= beta  -  H[k]) / alpha
"""

import numpy as np

from dsp.arrays import Samples
from dsp.phy.header import BITS_PER_CARRIER, Layout
from dsp.phy.numerology import CARRIER_COUNT
from dsp.phy.receiver.decoding.demapper import nearest_symbol
from dsp.phy.receiver.decoding.equaliser import (
    equalise_symbol,
    match_pilots,
    residual,
    spread_symbol,
)
from dsp.phy.receiver.estimating.subspace import carrier_ramp
from dsp.phy.receiver.estimating.training import TrainingEstimate
from dsp.phy.scrambler import PILOT_POLARITY
from dsp.simd.compiled import kernel, part
from dsp.simd.lanes import Lanes, conjugate, fill, load, phasor, power, store
from dsp.simd.memory import empty, zeros

# Spectral-temporal averaging with its usual settings, alpha = 2 and beta = 2.
_STA_UPDATE = 0.5
_STA_REACH = 2
_NEIGHBOURS = np.convolve(np.ones(CARRIER_COUNT), np.ones(2 * _STA_REACH + 1), "same").astype("f4")


def least_squares(spectra: Samples, training: TrainingEstimate, layout: Layout) -> Samples:
    """The long training field's estimate, turned by each symbol's four pilots."""
    return _estimate(spectra, training, layout, update=0.0)


def spectral_temporal_average(
    spectra: Samples, training: TrainingEstimate, layout: Layout
) -> Samples:
    """As ``least_squares``, then updated from hard decisions, averaged over carriers and time."""
    return _estimate(spectra, training, layout, update=_STA_UPDATE)


BASELINES = {"ls": least_squares, "sta": spectral_temporal_average}


def _estimate(
    spectra: Samples, training: TrainingEstimate, layout: Layout, update: float
) -> Samples:
    responses = training.responses.reshape(len(spectra), layout.streams, CARRIER_COUNT).copy()
    return _follow(
        spectra, responses, BITS_PER_CARRIER[layout.rate_index], update, training.subspace[2]
    )


@kernel
def _follow(
    spectra: Samples, responses: Samples, bits_per_carrier: int, update: float, tilt_rad: float
) -> Samples:
    port_count, stream_count, symbol_count = len(spectra), responses.shape[1], spectra.shape[1]
    channel = empty((port_count, stream_count, symbol_count, CARRIER_COUNT), np.complex64)
    sent = empty((stream_count, symbol_count, CARRIER_COUNT), np.complex64)
    padded = zeros(CARRIER_COUNT + 2 * _STA_REACH, np.complex64)
    for first in range(0, symbol_count, stream_count):
        last = first + stream_count
        _turn(responses, 1 + 0j, first, channel)
        match = match_pilots(spectra, channel, sent, first, first)
        _turn(responses, phasor(np.arctan2(match.imag, match.real)), first, channel)
        if update:
            for symbol in range(first, last):
                values, _ = equalise_symbol(spectra, channel, symbol)
                polarity = PILOT_POLARITY[symbol + 1]
                decided = nearest_symbol(values, bits_per_carrier, polarity)
                spread_symbol(decided, symbol, sent)
            for port in range(port_count):
                for stream in range(stream_count):
                    known = load(responses[port, stream])
                    measured = known + _change(spectra, channel, sent, port, stream, first)
                    averaged = _average_neighbours(measured, tilt_rad, padded)
                    store(responses[port, stream], known + (averaged - known) * update)
    return channel


@part
def _turn(responses: Samples, turn: complex, first: int, channel: Samples) -> None:
    """Turn the responses, and make them the channel of one block."""
    for port in range(len(responses)):
        for stream in range(responses.shape[1]):
            turned = load(responses[port, stream]) * turn
            store(responses[port, stream], turned)
            for symbol in range(first, first + responses.shape[1]):
                store(channel[port, stream, symbol], turned)


@part
def _change(
    spectra: Samples, channel: Samples, sent: Samples, port: int, stream: int, first: int
) -> Lanes:
    """How far one block's least-squares estimate lies from ``channel``."""
    change, energy = fill(0j), fill(1e-3)
    for symbol in range(first, first + len(sent)):
        values = load(sent[stream, symbol])
        change += residual(spectra, channel, sent, port, symbol) * conjugate(values)
        energy += power(values)
    return change / energy


@part
def _average_neighbours(response: Lanes, tilt_rad: float, padded: Samples) -> Lanes:
    """Neighbours are averaged without the tilt that the timing puts on them."""
    tilt = carrier_ramp(tilt_rad)
    store(padded[_STA_REACH:], response * conjugate(tilt))
    summed = fill(0j)
    for shift in range(2 * _STA_REACH + 1):
        summed += load(padded[shift:])
    return summed * tilt / load(_NEIGHBOURS)
