"""Decoding a frame's data: one pass for a clean frame, more while the FCS fails."""

from typing import NamedTuple

import numpy as np

from dsp.arrays import Samples
from dsp.phy.header import Header, Layout
from dsp.phy.numerology import CARRIER_COUNT
from dsp.phy.rates import RATES
from dsp.phy.receiver.decoding.equaliser import equalise
from dsp.phy.receiver.decoding.payload import Payload, decide
from dsp.phy.receiver.estimating.baselines import BASELINES
from dsp.phy.receiver.estimating.channel_filters import TrackerModel, TrackerState, initial_state
from dsp.phy.receiver.estimating.noise import LEAST_GAP, has_capacity
from dsp.phy.receiver.estimating.refiner import refine
from dsp.phy.receiver.estimating.tracker import track_channel
from dsp.phy.receiver.estimating.training import PreambleEstimate, TrainingEstimate, data_training
from dsp.phy.receiver.synchronising.demodulator import Synchronisation, demodulate_data
from dsp.simd.compiled import kernel

_MOST_PASSES = 4
# Empirical: a pass that fits the samples hardly better than the one before is the last.
_LEAST_PROGRESS = 1.02


class Decoded(NamedTuple):
    """One attempt's outcome."""

    payload: Payload
    channel: Samples
    """``(ports, streams, symbols, 52)``, as demodulated."""
    values: Samples
    """Equalised, ``(symbols, 52)``."""


@kernel
def decode_payload(
    samples: Samples, preamble: PreambleEstimate, layout: Layout, model: TrackerModel
) -> Decoded:
    """Decode the data symbols. Extra work is spent only on a frame whose FCS fails."""
    training = data_training(samples, preamble, layout)
    spectra = demodulate_data(samples, preamble.sync, layout)
    return track_and_refine(spectra, training, layout, initial_state(training, layout, model))


def decode_silence() -> None:
    """Have ``decode_payload`` compiled without the kernels that lead up to it."""
    layout = Header(RATES[0], 1).layout
    samples = np.zeros((1, layout.sample_count), np.complex64)
    sync = Synchronisation(0, 0.0, np.zeros(1, np.complex64), np.ones(1))
    training = TrainingEstimate(np.ones((1, CARRIER_COUNT), np.complex64), 1.0, (0, 1, 0.0), 0.0, 0)
    decode_payload(
        samples, PreambleEstimate(sync, training, 0, 0.0), layout, TrackerModel(0.0, 0.0)
    )


def decode_with_baseline(
    spectra: Samples, training: TrainingEstimate, layout: Layout, name: str
) -> Decoded:
    """One pass with the channel of the baseline ``name``."""
    channel = BASELINES[name](spectra, training, layout)
    values, snrs = equalise(spectra, channel)
    return Decoded(decide(values, snrs, layout), channel, values)


@kernel
def track_and_refine(
    spectra: Samples, training: TrainingEstimate, layout: Layout, state: TrackerState
) -> Decoded:
    """A pass of the tracker from ``state``, then decoder-aided ones while they help the FCS."""
    channel, values, snrs = track_channel(spectra, state, layout)
    payload = decide(values, snrs, layout)
    if not payload.fcs_ok and has_capacity(snrs, layout.rate_index, LEAST_GAP):
        for _ in range(_MOST_PASSES):
            earlier_snr = payload.quality.carrier_snr
            if payload.fcs_ok or payload.quality.is_codeword:
                break
            channel, values, snrs = refine(
                spectra, channel, payload.symbols, training, layout, state.model
            )
            payload = decide(values, snrs, layout)
            if payload.quality.carrier_snr < _LEAST_PROGRESS * earlier_snr:
                break
    return Decoded(payload, channel, values)
