"""The tracker's state-space model of the channel, and its bank of Kalman filters.

For each port and stream, on carrier k, with the basis b_r of ``subspace``:

    channel         H[k] = exp(j (phase + tilt k)) sum_r c_r b_r[k]
    measurement     Y[k] = H[k] X[k] + noise of power 1
    gradient        G[k] = exp(-j (phase + tilt k)) (Y[k] E[X[k]]* - H[k] E[|X[k]|^2])

Phase (frequency offset, phase noise), tilt (sample-clock offset) and every c_r (Doppler) have a
constant-velocity filter each, decoupled from the others. All ports share phase and tilt. With
A[k] = sum_r c_r b_r[k], their gradients are 2 sum_k Im(G A*) and 2 sum_k k Im(G A*), and that of
c_r is sum_k G b_r. Time is counted in symbols, from the first data symbol.

The tilt and the c_r, here called the paths, change slowly. They are updated from G summed over a
stretch of symbols, within which each c_r moves at its speed. The phase's variance is raised while
its innovations are larger than it predicts, so the filter adapts to a poor oscillator.
"""

from typing import NamedTuple

import numpy as np

from dsp.arrays import FloatArray, Samples
from dsp.phy.header import Layout
from dsp.phy.numerology import CARRIER_COUNT, CARRIER_INDICES, FFT_SIZE, SYMBOL_SAMPLES
from dsp.phy.receiver.estimating.kalman import inflate, observe, predict
from dsp.phy.receiver.estimating.subspace import BASES, STRENGTHS, carrier_ramp, signal_power
from dsp.phy.receiver.estimating.training import TrainingEstimate
from dsp.phy.receiver.synchronising.demodulator import BACK_OFF
from dsp.simd.compiled import kernel, part
from dsp.simd.lanes import SPLIT_ROW, conjugate, fill, join, load, power, store, total
from dsp.simd.memory import empty, zeros

_MEAN_SQUARED_CARRIER = float((CARRIER_INDICES**2).mean())
_PHASE, _TILT = 0, 1

# Empirical: the process noise of the frequency and of the tilt, as variances per symbol.
_FREQUENCY_NOISE = 1e-7
_TILT_NOISE = 1e-10
# Two clocks within the standard's 20 ppm differ by up to 40; the prior's deviation is 30.
_CLOCK_DRIFT = (30e-6 * SYMBOL_SAMPLES * 2 * np.pi / FFT_SIZE) ** 2
# That of clocks 500 ppm apart. A spike can suggest far more, and the filters would then diverge.
_FASTEST_TILT = 500e-6 * SYMBOL_SAMPLES * 2 * np.pi / FFT_SIZE
# Empirical: the share of its power with which even a single path fades.
_LEAST_FADING = 0.01
# Empirical. The backward run starts where the forward run ended, but must not count its evidence
# again, so the covariances grow by this factor.
_FORGETTING = 30.0
# Over a stretch of n symbols, process noise q adds q n^3 / 3 to the channel's error. Empirical:
# this share of the noise's power is harmless.
_STRETCH_ERROR = 0.002
_LONGEST_STRETCH = 8
# The phase's squared innovations, over their variance, average 1 if the model holds. Over this many
# blocks, noise alone seldom takes their mean to the limit: beyond it, the oscillator wanders.
_SURPRISE_BLOCKS = 8
_SURPRISE_LIMIT = 2.0
# A spike counts as five standard deviations, so that it is soon forgotten.
_LARGEST_SURPRISE = 25.0


class TrackerModel(NamedTuple):
    """How fast the channel is expected to change."""

    doppler_rad: float
    """The RMS Doppler shift of the paths, in radians per symbol."""
    phase_noise: float
    """The variance that the common phase gains per symbol, in rad^2."""


class TrackerState(NamedTuple):
    """A row stands for one stream of one port."""

    model: TrackerModel
    span: int
    stride: int
    """The symbols in a stretch."""
    times: FloatArray
    """At which the phase, and the paths, hold."""
    coefficients: Samples
    """``(rows, rank, 2)``: each c_r and its speed."""
    covariances: FloatArray
    """``(rows, rank, 4)``: each filter's covariance, and the process noise of its speed."""
    angles: FloatArray
    """``(2, 2)``: phase and tilt, each with its speed."""
    angle_covariances: FloatArray
    surprise: FloatArray
    """``(1,)``: the running mean of the phase's normalised squared innovations."""
    responses: FloatArray
    """A split row each: the tilted A, as last predicted."""
    slopes: FloatArray
    """Its change per symbol."""
    gradients: FloatArray
    """The tilted G, summed over the stretch."""
    ramp: FloatArray
    """One split row: the tilt's ``exp(j tilt k)``, as last predicted."""


@kernel
def initial_state(training: TrainingEstimate, layout: Layout, model: TrackerModel) -> TrackerState:
    """The LMMSE estimate from the training, with speeds of 0 and their prior variances."""
    row_count, (span, rank, _) = len(training.responses), training.subspace
    times, rows = empty(2, np.float64), (row_count, *SPLIT_ROW)
    times[0] = times[1] = (training.time - layout.data_start - BACK_OFF) / SYMBOL_SAMPLES
    coefficients = zeros((row_count, rank, 2), np.complex64)
    covariances = zeros((row_count, rank, 4), np.float64)
    angles, angle_covariances = zeros((2, 2), np.float64), zeros((2, 3), np.float64)
    surprise = empty(1, np.float64)
    surprise[0] = 1.0
    stride = _initialise(
        training, model.doppler_rad, coefficients, covariances, angles, angle_covariances
    )
    return TrackerState(
        model,
        span,
        stride + stride % layout.streams,
        times,
        coefficients,
        covariances,
        angles,
        angle_covariances,
        surprise,
        empty(rows, np.float32),
        empty(rows, np.float32),
        empty(rows, np.float32),
        empty(SPLIT_ROW, np.float32),
    )


@part
def _initialise(
    training: TrainingEstimate,
    doppler_rad: float,
    coefficients: Samples,
    covariances: FloatArray,
    angles: FloatArray,
    angle_covariances: FloatArray,
) -> int:
    """Fill in the filters, and return the longest harmless stretch."""
    responses, noise, (span, _, tilt_rad), step_variance, _ = training
    # What all paths have in common is the phase filter's work.
    fading = max(1 - STRENGTHS[span, 0] / CARRIER_COUNT, _LEAST_FADING)
    energy, speed_share = 0.0, fading * doppler_rad * doppler_rad
    for row in range(len(responses)):
        response = load(responses[row]) * carrier_ramp(-tilt_rad)
        mean_power = signal_power(response, noise)
        energy += CARRIER_COUNT * mean_power
        for direction in range(coefficients.shape[1]):
            prior = STRENGTHS[span, direction] * mean_power
            wiener_gain = prior / (prior + noise)
            coefficients[row, direction, 0] = total(
                response * (load(BASES[span, direction]) * wiener_gain)
            )
            covariances[row, direction, 0] = noise * wiener_gain
            covariances[row, direction, 2] = prior * speed_share
            covariances[row, direction, 3] = prior * speed_share * doppler_rad
    angles[_TILT, 0] = tilt_rad
    angle_covariances[_PHASE, 0] = noise / (2 * energy)
    angle_covariances[_PHASE, 2] = step_variance * SYMBOL_SAMPLES * SYMBOL_SAMPLES
    angle_covariances[_TILT, 0] = noise / (2 * energy * _MEAN_SQUARED_CARRIER)
    angle_covariances[_TILT, 2] = _CLOCK_DRIFT
    process_noise, stride = energy / CARRIER_COUNT * speed_share * doppler_rad, _LONGEST_STRETCH
    while stride > 1 and process_noise * stride * stride * stride > 3 * _STRETCH_ERROR:
        stride -= 1
    return stride


@part
def discount_state(state: TrackerState) -> None:
    """Keep the estimates, but as a weak prior."""
    for row in range(len(state.covariances)):
        for direction in range(state.covariances.shape[1]):
            inflate(state.covariances[row, direction], _FORGETTING)
    for angle in range(2):
        inflate(state.angle_covariances[angle], _FORGETTING)


@part
def predict_phase(state: TrackerState, time: float) -> None:
    """The phase's time update."""
    elapsed, state.times[_PHASE] = time - state.times[_PHASE], time
    state.angles[_PHASE, 0] += elapsed * state.angles[_PHASE, 1]
    predict(state.angle_covariances[_PHASE], elapsed, state.model.phase_noise, _FREQUENCY_NOISE)


@part
def observe_phase(state: TrackerState, gradient: float, information: float) -> float:
    """The phase's measurement update, from sum_k Im(G A*) and J sum_k |A|^2. Returns its step."""
    covariance = state.angle_covariances[_PHASE]
    spread = information * (covariance[0] * information + 0.5)
    squared = min(gradient * gradient / spread, _LARGEST_SURPRISE)
    state.surprise[0] += (squared - state.surprise[0]) * (1 / _SURPRISE_BLOCKS)
    excess = state.surprise[0] - _SURPRISE_LIMIT
    if excess > 0:
        # Where the signal is gone, a variance above 1 rad^2 would mean nothing, and overflow.
        covariance[0] += min(excess, 1.0) * min(covariance[0] + 0.5 / information, 1.0)
    return _correct(state.angles[_PHASE], covariance, gradient, information)


@part
def predict_paths(state: TrackerState, time: float) -> float:
    """The paths' time update, to a stretch's middle. Returns the summed variance of all c_r."""
    coefficients, angles = state.coefficients, state.angles
    elapsed, state.times[_TILT] = time - state.times[_TILT], time
    angles[_TILT, 1] = min(max(angles[_TILT, 1], -_FASTEST_TILT), _FASTEST_TILT)
    angles[_TILT, 0] += elapsed * angles[_TILT, 1]
    predict(state.angle_covariances[_TILT], elapsed, _TILT_NOISE, 0.0)
    store(state.ramp, carrier_ramp(angles[_TILT, 0]))
    error = 0.0
    for row in range(len(coefficients)):
        response = slope = fill(0j)
        for direction in range(coefficients.shape[1]):
            covariance, basis = (
                state.covariances[row, direction],
                load(BASES[state.span, direction]),
            )
            predict(covariance, elapsed, 0.0, covariance[3])
            error += covariance[0]
            speed = coefficients[row, direction, 1]
            coefficients[row, direction, 0] += speed * np.float32(elapsed)
            response, slope = (
                response + basis * coefficients[row, direction, 0],
                slope + basis * speed,
            )
        slope = slope + response * join(0.0, load(CARRIER_INDICES) * angles[_TILT, 1])
        store(state.responses[row], response * load(state.ramp))
        store(state.slopes[row], slope * load(state.ramp))
        store(state.gradients[row], fill(0j))
    return error


@part
def update_paths(state: TrackerState, length: int, information: float) -> None:
    """The measurement update from a stretch's gradients, in sequence: the tilt, then each c_r.

    The c_r see G - j (phase step + tilt step k) J A, so that no innovation counts twice. The
    ``information`` J equals the stretch's ``length`` if its symbols are known.
    """
    coefficients, responses, gradients = state.coefficients, state.responses, state.gradients
    tilt_gradients, energy, carriers = fill(0.0), fill(0.0), load(CARRIER_INDICES)
    for row in range(len(responses)):
        tilt_gradients += (load(gradients[row]) * conjugate(load(responses[row]))).imag
        energy += power(load(responses[row]))
    step_rad = _correct(
        state.angles[_TILT],
        state.angle_covariances[_TILT],
        np.float64(total(tilt_gradients * carriers)),
        total(energy * carriers * carriers) * information,
    )
    explained = join(0.0, carriers * (step_rad * information))
    for row in range(len(responses)):
        rest = load(gradients[row]) - load(responses[row]) * explained
        rest *= conjugate(load(state.ramp))
        for direction in range(coefficients.shape[1]):
            gradient = total(rest * load(BASES[state.span, direction]))
            value_gain, speed_gain = observe(state.covariances[row, direction], information)
            # Once the track is lost, doubtful decisions would overshoot further with every stretch.
            share = min(1 / (value_gain * length), 1.0)
            coefficients[row, direction, 0] += gradient * np.float32(share * value_gain)
            coefficients[row, direction, 1] += gradient * np.float32(share * speed_gain)


@part
def _correct(
    angle: FloatArray, covariance: FloatArray, gradient: float, information: float
) -> float:
    # No angle is further off than half a turn; a spike that says so would unsettle the filters.
    gradient = min(max(gradient, -np.pi * information), np.pi * information)
    # Only the half of the noise that is across the signal disturbs an angle.
    value_gain, speed_gain = observe(covariance, 2 * information)
    angle[0] += 2 * value_gain * gradient
    angle[1] += 2 * speed_gain * gradient
    return 2 * value_gain * gradient
