"""Further attempts at a frame whose failure noise does not explain, each under another model."""

from collections.abc import Iterator

import numpy as np

from dsp.arrays import Samples
from dsp.phy.header import Header
from dsp.phy.numerology import PILOT_COLUMNS, SYMBOL_SAMPLES
from dsp.phy.receiver.decoding.decoder import (
    Decoded,
    decode_with_baseline,
    track_and_refine,
)
from dsp.phy.receiver.decoding.equaliser import equalise
from dsp.phy.receiver.decoding.payload import decide
from dsp.phy.receiver.estimating.baselines import BASELINES
from dsp.phy.receiver.estimating.basis_expansion import fit_channel
from dsp.phy.receiver.estimating.channel_filters import TrackerModel, initial_state
from dsp.phy.receiver.estimating.noise import LEAST_GAP, has_capacity, pilot_change, pilot_responses
from dsp.phy.receiver.estimating.subspace import Subspace, choose_subspace, widen_subspace
from dsp.phy.receiver.estimating.tracker import tracker_model, train_on_signal
from dsp.phy.receiver.estimating.training import (
    SIGNAL_WINDOW,
    PreambleEstimate,
    TrainingEstimate,
    data_training,
)
from dsp.phy.receiver.repairing.ports import null_per_carrier
from dsp.phy.receiver.synchronising.demodulator import demodulate, demodulate_data

# In rad^2 per symbol: at 10 MHz, an oscillator whose line is 1 kHz wide.
_WIDE_PHASE_NOISE = 0.05
# The RMS shift of a Jakes spectrum that ends at 1.5 kHz, which is 275 km/h at 5.9 GHz.
_FAST_DOPPLER_HZ = 1060.0
# Empirical: pilots that change this much more over that many blocks than over one are fading.
_FADING_LAG = 6
_LEAST_FADING_RATIO = 1.5
# Empirical: a power that changed by this factor since the training is a gain step.
_LEAST_POWER_STEP = 2.0
# Empirical: on the benchmark's fading channels most frames need one round, and a few seven.
_MOST_ROUNDS = 8


def decode_robustly(
    samples: Samples, preamble: PreambleEstimate, header: Header, bandwidth_hz: float
) -> Decoded | None:
    """Further attempts under other models, until one passes the FCS; ``None`` if none does."""
    attempts = robust_attempts(samples, preamble, header, bandwidth_hz)
    return next((decoded for decoded in attempts if decoded.payload.fcs_ok), None)


def robust_attempts(
    samples: Samples, preamble: PreambleEstimate, header: Header, bandwidth_hz: float
) -> Iterator[Decoded]:
    """The outcome under each model in turn, the likeliest first."""
    training = data_training(samples, preamble, header.layout)
    spectra = demodulate_data(samples, preamble.sync, header.layout)
    if header.streams == 1:
        signal = demodulate(samples, preamble.sync, SIGNAL_WINDOW, 0, 1)
    else:
        signal = spectra[:, :0]
    yield from _retrack(spectra, signal, training, header, bandwidth_hz)
    may_null = len(spectra) > 1 and header.streams == 1
    if may_null and (nulled := null_per_carrier(spectra, training.responses)):
        subspace = choose_subspace(nulled[1], training.noise)
        combined = training._replace(responses=nulled[1], subspace=subspace)
        yield from _retrack(nulled[0], signal[:1, :0], combined, header, bandwidth_hz)
    # The baselines assume next to nothing, and so survive flaws that no model here foresees.
    for name in BASELINES:
        yield decode_with_baseline(spectra, training, header.layout, name)


def _retrack(
    spectra: Samples,
    signal: Samples,
    training: TrainingEstimate,
    header: Header,
    bandwidth_hz: float,
) -> Iterator[Decoded]:
    """With the noise and gain that the pilots show: for fast fading, then for a poor oscillator."""
    pilots = pilot_responses(spectra, header.streams)
    block_count = pilots.shape[2]
    changes = pilot_change(pilots, 1) if block_count > 1 else np.ones((len(spectra), 1))
    lag = min(_FADING_LAG, block_count // 2)
    # Medians, so that one step does not pass for fading.
    fades = lag > 1 and any(
        np.median(pilot_change(pilots, lag), axis=1)
        > _LEAST_FADING_RATIO * np.median(changes, axis=1)
    )
    scales = (1 / np.sqrt(np.maximum(changes.mean(axis=1), 1))).astype(np.float32)[:, None, None]
    spectra, signal = spectra * scales, signal * scales
    responses = training.responses * np.repeat(scales[:, 0], header.streams, axis=0)
    if fades:
        # Paths that had faded during the training will come back.
        fast = training._replace(
            responses=responses, subspace=widen_subspace(responses, training.noise)
        )
        model = tracker_model(bandwidth_hz, doppler_hz=_FAST_DOPPLER_HZ)
        state = initial_state(fast, header.layout, model)
        if signal.size:
            train_on_signal(state, signal, header)
        yield (decoded := track_and_refine(spectra, fast, header.layout, state))
        if header.streams == 1:
            yield from _refit(spectra, decoded, header, fast.subspace, model)

    data_power = np.mean(np.abs(pilots * scales[..., None]) ** 2)
    power_step = (data_power + 1e-9) / (np.mean(np.abs(responses[:, PILOT_COLUMNS]) ** 2) + 1)
    if not 1 / _LEAST_POWER_STEP < power_step < _LEAST_POWER_STEP:
        responses = responses * np.float32(np.sqrt(power_step))
    wide = training._replace(
        responses=responses,
        subspace=choose_subspace(responses, training.noise),
        step_variance=training.step_variance + _WIDE_PHASE_NOISE / SYMBOL_SAMPLES**2,
    )
    model = tracker_model(bandwidth_hz, phase_noise=_WIDE_PHASE_NOISE)
    yield track_and_refine(spectra, wide, header.layout, initial_state(wide, header.layout, model))


def _refit(
    spectra: Samples, decoded: Decoded, header: Header, subspace: Subspace, model: TrackerModel
) -> Iterator[Decoded]:
    """Fit the whole frame's channel and decode, in turns, while the bits still change."""
    payload, channel = decoded.payload, decoded.channel
    for _ in range(_MOST_ROUNDS):
        fitted = fit_channel(spectra, payload.symbols, channel[:, 0], subspace, model.doppler_rad)
        if fitted is None:
            return
        channel = fitted.reshape(channel.shape)
        values, snrs = equalise(spectra, channel)
        earlier, payload = payload, decide(values, snrs, header.layout)
        yield Decoded(payload, channel, values)
        if payload.psdu == earlier.psdu or not has_capacity(
            snrs, header.layout.rate_index, LEAST_GAP
        ):
            return
