"""Decoder-aided (turbo) channel estimation, for a frame whose FCS failed.

The decoded bits are encoded again and taken as training X. The delay span is chosen anew from the
whole frame, and the channel smoothed in both directions. Interference is then erased softly: with
e = snr |equalised - X|^2 averaged over a carrier or a symbol, an outlier's SNR is multiplied by
(usual e) / e.
"""

import numpy as np

from dsp.arrays import FloatArray, Samples
from dsp.phy.header import Layout
from dsp.phy.numerology import CARRIER_COUNT
from dsp.phy.receiver.decoding.equaliser import equalise, residual, spread_symbols
from dsp.phy.receiver.estimating.channel_filters import TrackerModel, initial_state
from dsp.phy.receiver.estimating.subspace import choose_subspace
from dsp.phy.receiver.estimating.tracker import smooth_channel
from dsp.phy.receiver.estimating.training import TrainingEstimate
from dsp.simd.compiled import kernel, part
from dsp.simd.lanes import conjugate, fill, load, power, store, total
from dsp.simd.memory import empty, zeros

# Empirical: short enough for the channel to stand still, and enough of them to see it fade.
_SNAPSHOT_SYMBOLS = 8
_MOST_SNAPSHOTS = 8
# Errors this many times the usual are interference: for a symbol's 52 values, that is seven
# standard deviations. A carrier has as few values as the frame has symbols, and gets a margin.
_OUTLIER = 2.0
_OUTLIER_DEVIATIONS = 4


@kernel
def refine(
    spectra: Samples,
    channel: Samples,
    symbols: Samples,
    training: TrainingEstimate,
    layout: Layout,
    model: TrackerModel,
) -> tuple[Samples, Samples, FloatArray]:
    """A better channel, equalised values and SNRs, if most of ``symbols`` are what was sent."""
    # The whole frame shows paths that had faded, or were lost in noise, during the training.
    length = min(_SNAPSHOT_SYMBOLS, len(symbols))
    count = min(len(symbols) // length, _MOST_SNAPSHOTS)
    rows = zeros((count * len(training.responses), CARRIER_COUNT), np.complex64)
    noise = _snapshots(spectra, channel, spread_symbols(symbols, layout.streams), length, rows)
    responses, error, _, step_variance, time = training
    training = TrainingEstimate(responses, error, choose_subspace(rows, noise), step_variance, time)

    channel = smooth_channel(spectra, initial_state(training, layout, model), symbols)
    values, snrs = equalise(spectra, channel)
    by_carrier, by_symbol = zeros(CARRIER_COUNT, np.float32), empty(len(values), np.float32)
    _discount_interference(values, symbols, snrs, by_carrier, by_symbol)
    return channel, values, snrs


@part
def _snapshots(
    spectra: Samples, channel: Samples, sent: Samples, length: int, rows: Samples
) -> float:
    """Add unsmoothed estimates over a few stretches to ``rows``. Returns their errors' power."""
    port_count, stream_count, symbol_count, _ = channel.shape
    count, noise = len(rows) // (port_count * stream_count), fill(0.0)
    for snapshot in range(count):
        first = (symbol_count - length) * snapshot // max(count - 1, 1)
        for symbol in range(first, first + length):
            for port in range(port_count):
                rest = residual(spectra, channel, sent, port, symbol)
                noise += power(rest)
                for stream in range(stream_count):
                    change = rest * conjugate(load(sent[stream, symbol]))
                    row = rows[(snapshot * port_count + port) * stream_count + stream]
                    store(row, load(row) + load(channel[port, stream, symbol]) + change)
    # Each row is a sum over its symbols, so the errors of that many add up in it.
    return length * max(float(total(noise) / (count * length * port_count * CARRIER_COUNT)), 1.0)


@part
def _discount_interference(
    values: Samples,
    symbols: Samples,
    snrs: FloatArray,
    by_carrier: FloatArray,
    by_symbol: FloatArray,
) -> None:
    """Lower the SNR of carriers under a tone, and of symbols under a pulse."""
    for symbol in range(len(values)):
        errors = power(load(values[symbol]) - load(symbols[symbol])) * load(snrs[symbol])
        store(by_carrier, load(by_carrier) + errors)
        by_symbol[symbol] = total(errors)
    _turn_into_discounts(by_carrier, _OUTLIER + _OUTLIER_DEVIATIONS / np.sqrt(len(values)))
    _turn_into_discounts(by_symbol, _OUTLIER)
    for symbol in range(len(values)):
        store(snrs[symbol], load(snrs[symbol]) * load(by_carrier) * by_symbol[symbol])


@part
def _turn_into_discounts(powers: FloatArray, outlier: float) -> None:
    """Compare each power with the mean of those that are no outliers."""
    usual = np.inf
    for _ in range(3):
        summed, count = 1e-20, 0
        for value in powers:
            if value <= outlier * usual:
                summed, count = summed + value, count + 1
        usual = summed / max(count, 1)
    for index in range(len(powers)):
        powers[index] = usual / powers[index] if powers[index] > outlier * usual else 1.0
