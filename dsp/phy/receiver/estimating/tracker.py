"""Channel tracking through a frame, from all 52 carriers, with the model of ``channel_filters``.

``track_channel`` is a decision-directed Kalman filter: it takes E[X] and E[|X|^2] from soft
decisions. ``smooth_channel`` is a data-aided two-filter smoother: it is given X, runs forwards
and backwards, and weighs the two predictions by their variances,

    H = (P_b H_f + P_f H_b) / (P_f + P_b)

A block is as many symbols as there are streams. The phase is updated after every block, and the
other filters after every stretch of ``TrackerState.stride`` symbols.
"""

import functools
from typing import NamedTuple

import numpy as np

from dsp.arrays import FloatArray, Samples
from dsp.phy.header import BITS_PER_CARRIER, Header, Layout
from dsp.phy.mapping import signal_symbol
from dsp.phy.numerology import CARRIER_COUNT, SYMBOL_SAMPLES
from dsp.phy.receiver.decoding.demapper import expect_symbol
from dsp.phy.receiver.decoding.equaliser import (
    correlate_block,
    equalise,
    equalise_symbol,
    match_pilots,
    residual,
    spread_symbol,
)
from dsp.phy.receiver.estimating.channel_filters import (
    TrackerModel,
    TrackerState,
    discount_state,
    observe_phase,
    predict_paths,
    predict_phase,
    update_paths,
)
from dsp.phy.scrambler import PILOT_POLARITY
from dsp.simd.compiled import kernel, part
from dsp.simd.lanes import SPLIT_ROW, Lanes, conjugate, fill, join, load, phasor, store, total
from dsp.simd.memory import empty

# Empirical. For scale: the paths of the highway models are shifted by 500 to 900 Hz at most.
_DOPPLER_HZ = 400.0
# Empirical, in rad^2 per symbol: at 10 MHz, an oscillator whose line is 2 Hz wide.
_STEADY_PHASE_NOISE = 1e-4
# Empirical: the least share of a known block's information that soft decisions are credited with.
# The pilots alone carry 4/52.
_LEAST_CERTAINTY = 0.15


class Track(NamedTuple):
    """The channel through a frame, and the frame as seen through it."""

    channel: Samples
    """``(ports, streams, symbols, 52)``."""
    values: Samples
    """Equalised, ``(symbols, 52)``."""
    snrs: FloatArray
    """Of each value."""


class _Block(NamedTuple):
    """One block without its common phase, as split rows."""

    received: FloatArray
    """By port and symbol."""
    gains: FloatArray
    """By port, stream and symbol."""
    values: FloatArray
    """Equalised, by symbol."""
    sent: FloatArray
    """E[X], by stream and symbol."""


@functools.cache
def tracker_model(
    bandwidth_hz: float, doppler_hz: float = _DOPPLER_HZ, phase_noise: float = _STEADY_PHASE_NOISE
) -> TrackerModel:
    """The model for an RMS Doppler shift. By default, that of an ordinary radio on a highway."""
    return TrackerModel(2 * np.pi * doppler_hz * SYMBOL_SAMPLES / bandwidth_hz, phase_noise)


@kernel
def track_channel(spectra: Samples, state: TrackerState, layout: Layout) -> Track:
    """Follow the channel under ``spectra``, ``(ports, symbols, 52)``, from ``state`` on."""
    unknown = empty((0, CARRIER_COUNT), np.complex64)
    track = _filter(state, spectra, unknown, BITS_PER_CARRIER[layout.rate_index], 1)[0]
    if layout.streams == 1:
        return track
    # A phase step mixes an Alamouti pair's values, so turning them does not undo it.
    values, snrs = equalise(spectra, track.channel)
    return Track(track.channel, values, snrs)


def train_on_signal(state: TrackerState, signal: Samples, header: Header) -> None:
    """Take in the spectrum of a standard frame's SIGNAL, ``(ports, 1, 52)``, as further training.

    It shows how fast each path moves before the first decision is due.
    """
    state.times[:] += 1
    _filter(state, signal, signal_symbol(header)[None], 1, 1)
    state.times[:] -= 1


@kernel
def smooth_channel(spectra: Samples, state: TrackerState, symbols: Samples) -> Samples:
    """The channel ``(ports, streams, symbols, 52)``, given the ``symbols`` that were sent.

    Each stretch's channel comes from the symbols before and after it. The stretch itself has no say
    but in the phase, so a wrong decision cannot confirm itself.
    """
    forward, forward_variances = _filter(state, spectra, symbols, 1, 1)
    discount_state(state)
    backward, backward_variances = _filter(state, spectra, symbols, 1, -1)
    _merge(forward.channel, forward_variances, backward.channel, backward_variances)
    return forward.channel


@kernel
def _filter(
    state: TrackerState, spectra: Samples, known: Samples, bits_per_carrier: int, direction: int
) -> tuple[Track, FloatArray]:
    """One run through the frame, and the variance of each symbol's prediction.

    It decides on the symbols itself if ``known`` is empty. ``direction`` is 1 or -1.
    """
    ports, symbols, _ = spectra.shape
    streams = len(state.responses) // ports
    track = Track(
        empty((ports, streams, symbols, CARRIER_COUNT), np.complex64),
        empty((symbols, CARRIER_COUNT), np.complex64),
        empty((symbols, CARRIER_COUNT), np.float32),
    )
    block = _Block(
        empty((ports, streams, *SPLIT_ROW), np.float32),
        empty((ports, streams, streams, *SPLIT_ROW), np.float32),
        empty((streams, *SPLIT_ROW), np.float32),
        empty((streams, streams, *SPLIT_ROW), np.float32),
    )
    variances = empty(symbols, np.float64)
    _run(state, block, spectra, known, bits_per_carrier, direction, track, variances)
    return track, variances


@part
def _run(
    state: TrackerState,
    block: _Block,
    spectra: Samples,
    known: Samples,
    bits_per_carrier: int,
    direction: int,
    track: Track,
    variances: FloatArray,
) -> None:
    symbol_count, streams = spectra.shape[1], len(block.sent)
    for done in range(0, symbol_count, state.stride):
        length = min(state.stride, symbol_count - done)
        start = done if direction > 0 else symbol_count - done - length
        middle = start + (length - 1) / 2
        error, information = predict_paths(state, middle), 0.0
        for step in range(0, length, streams):
            first = start + (step if direction > 0 else length - streams - step)
            predict_phase(state, first + (streams - 1) / 2)
            if state.model.phase_noise > _STEADY_PHASE_NOISE and not len(known):
                # The phase may have moved too far for decisions to find it; pilots always can.
                _load_block(state, spectra, first, middle, block)
                _follow_pilots(state, block, first)
            turn, spin = _load_block(state, spectra, first, middle, block)
            variance, certainty, step_rad = _decide(
                state, block, first, known, bits_per_carrier, track
            )
            _add_gradients(state, block, join(variance, step_rad * certainty * streams))
            # Phase noise cannot be predicted, so the block's own view of its phase is used.
            _write_block(block, first, turn, spin, phasor(step_rad), track)
            information += certainty * streams
            variances[first] = variances[first + streams - 1] = error
        update_paths(state, length, information)


@part
def _load_block(
    state: TrackerState, spectra: Samples, first: int, middle: float, block: _Block
) -> tuple[complex, complex]:
    """Fill in what was received and the gains. Returns the phasor that was taken out of the first
    symbol, and in a pair its turn to the second.
    """
    streams, (phase_rad, speed_rad) = len(block.sent), state.angles[0]
    turn = phasor(phase_rad - speed_rad * (streams - 1) / 2)
    spin = phasor(speed_rad) if streams > 1 else turn
    for symbol in range(streams):
        undo = (turn * spin if symbol else turn).conjugate()
        for port in range(len(spectra)):
            store(block.received[port, symbol], load(spectra[port, first + symbol]) * undo)
            for stream in range(streams):
                row = port * streams + stream
                drift = load(state.slopes[row]) * (first + symbol - middle)
                store(block.gains[port, stream, symbol], load(state.responses[row]) + drift)
    return turn, spin


@part
def _follow_pilots(state: TrackerState, block: _Block, first: int) -> None:
    match = match_pilots(block.received, block.gains, block.sent, 0, first)
    observe_phase(state, np.arctan2(match.imag, match.real) * abs(match), abs(match))


@part
def _decide(
    state: TrackerState,
    block: _Block,
    first: int,
    known: Samples,
    bits_per_carrier: int,
    track: Track,
) -> tuple[Lanes, float, float]:
    """Fill in the block's values and what was sent, and update the phase.

    Returns the decisions' summed variance, the share of a known block's information that they
    carry, and the step of the phase.
    """
    summed, snrs, gradients, streams = fill(0.0), fill(0.0), fill(0.0), len(block.sent)
    for symbol in range(streams):
        values, snrs = equalise_symbol(block.received, block.gains, symbol)
        store(block.values[symbol], values)
        store(track.snrs[first + symbol], snrs)
        if len(known):
            mean = load(known[first + symbol])
        else:
            polarity = PILOT_POLARITY[first + symbol + 1]
            mean, variance = expect_symbol(values, snrs, bits_per_carrier, polarity)
            summed += variance
        spread_symbol(mean, symbol, block.sent)
        gradients = (values * conjugate(mean)).imag * snrs
    if streams > 1:
        # Only a single stream's values turn with the phase.
        gradients = correlate_block(block.received, block.gains, block.sent, 0).imag
    uncertainty, weight = snrs * summed, np.float64(total(snrs) * streams)
    certainty = max(
        (1 - total(uncertainty) / weight) * (1 - total(snrs * uncertainty) / weight),
        _LEAST_CERTAINTY,
    )
    return summed, certainty, observe_phase(state, np.float64(total(gradients)), weight * certainty)


@part
def _add_gradients(state: TrackerState, block: _Block, discount: Lanes) -> None:
    """``discount`` times the gains is what the decisions' variance and the phase's step explain."""
    streams = len(block.sent)
    for port in range(len(block.received)):
        for stream in range(streams):
            row = state.gradients[port * streams + stream]
            store(row, load(row) - load(block.gains[port, stream, 0]) * discount)
        for symbol in range(streams):
            innovation = residual(block.received, block.gains, block.sent, port, symbol)
            for stream in range(streams):
                row = state.gradients[port * streams + stream]
                store(row, load(row) + innovation * conjugate(load(block.sent[stream, symbol])))


@part
def _write_block(
    block: _Block, first: int, turn: complex, spin: complex, step: complex, track: Track
) -> None:
    for symbol in range(len(block.sent)):
        store(track.values[first + symbol], load(block.values[symbol]) * step.conjugate())
        for port in range(len(block.received)):
            for stream in range(len(block.sent)):
                gains = load(block.gains[port, stream, symbol]) * (turn * step)
                store(track.channel[port, stream, first + symbol], gains)
        turn *= spin


@part
def _merge(
    forward: Samples,
    forward_variances: FloatArray,
    backward: Samples,
    backward_variances: FloatArray,
) -> None:
    """Average the backward run into the forward one, each by its reliability."""
    for symbol in range(len(forward_variances)):
        share = forward_variances[symbol] / (forward_variances[symbol] + backward_variances[symbol])
        for port in range(len(forward)):
            for stream in range(forward.shape[1]):
                row = forward[port, stream, symbol]
                store(row, load(row) + (load(backward[port, stream, symbol]) - load(row)) * share)
