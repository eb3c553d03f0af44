"""Following the channel through a frame.

The channel of each port and stream is ``exp(j (phase + tilt k)) sum_r c_r basis[r, k]`` on
carrier k. Phase (frequency offset, phase noise), tilt (sample-clock offset) and every c_r
(Doppler) have a Kalman filter each. They learn from all 52 carriers: from soft decisions on the
first pass, and from the decoder's decisions, in both directions, on a second one.
"""

from typing import NamedTuple

import numpy as np

from dsp.arrays import FloatArray, Samples
from dsp.compiled import kernel
from dsp.phy.demapper import expect_symbol
from dsp.phy.demodulator import BACK_OFF
from dsp.phy.equaliser import equalise_block, fill_residual, scaled, spread_block
from dsp.phy.header import Header
from dsp.phy.kalman import observe, predict
from dsp.phy.numerology import CARRIER_COUNT, CARRIERS, FFT_SIZE, SYMBOL_SAMPLES
from dsp.phy.scrambler import pilot_polarity
from dsp.phy.subspace import BASES, STRENGTHS, fill_ramp, project, signal_powers
from dsp.phy.training import Training

_CARRIERS = CARRIERS.astype(np.float32)
_PHASE, _TILT = 0, 1

# What the filters expect, as variances per symbol.
_PHASE_NOISE = 1e-4
_FREQUENCY_NOISE = 1e-7
_TILT_NOISE = 1e-10
_CLOCK_DRIFT = (30e-6 * SYMBOL_SAMPLES * 2 * np.pi / FFT_SIZE) ** 2
_DOPPLER_HZ = 400.0
# Even a single path changes its amplitude a little.
_LEAST_FADING = 0.01
# The backward run starts where the forward run ended, but must not count its evidence again.
_FORGETTING = 30.0


class _Filters(NamedTuple):
    basis: FloatArray
    """``(rank, 52)``."""
    coefficients: Samples
    """Values and speeds, ``(2, ports * streams, rank)``."""
    covariances: FloatArray
    """A row for each coefficient, in the same order."""
    speed_noises: FloatArray
    angles: FloatArray
    """Phase and tilt, each with its speed."""
    angle_covariances: FloatArray


def track(spectra: Samples, training: Training, header: Header, bandwidth_hz: float) -> Samples:
    """The channel during each data symbol, ``(ports, streams, symbols, 52)``, found blindly."""
    sent = np.empty((header.streams, *spectra.shape[1:]), np.complex64)
    polarity = pilot_polarity(1, spectra.shape[1])
    filters, lead = _prepare(training, header, bandwidth_hz)
    return _run(spectra, sent, _Filters(*filters), lead, header.rate.bits_per_carrier, polarity)[0]


def smooth(
    spectra: Samples, sent: Samples, training: Training, header: Header, bandwidth_hz: float
) -> Samples:
    """The channel during each symbol from the symbols before and after it, given ``sent``.

    A symbol has no say in its own channel, so a wrong decision cannot confirm itself.
    """
    no_polarity = pilot_polarity(1, 0)
    arrays, lead = _prepare(training, header, bandwidth_hz)
    filters = _Filters(*arrays)
    forward, forward_errors = _run(spectra, sent, filters, lead, 0, no_polarity)
    filters.covariances[:] *= _FORGETTING
    filters.angle_covariances[:] *= _FORGETTING
    backward, backward_errors = _run(spectra, sent, filters, 0.0, 0, no_polarity)
    backward -= forward
    backward *= (forward_errors / (forward_errors + backward_errors))[:, None]
    return forward + backward


def _prepare(
    training: Training, header: Header, bandwidth_hz: float
) -> tuple[tuple[FloatArray, Samples, FloatArray, FloatArray, FloatArray, FloatArray], float]:
    """The filters at the training's time, and the symbols from then to the first block's middle."""
    lead = (header.data_start + BACK_OFF - training.time) / SYMBOL_SAMPLES
    doppler_rad = 2 * np.pi * _DOPPLER_HZ * SYMBOL_SAMPLES / bandwidth_hz
    filters = _start_filters(
        training.responses.reshape(-1, CARRIER_COUNT),
        training.noise,
        training.subspace,
        training.step_variance * SYMBOL_SAMPLES**2,
        doppler_rad,
    )
    return filters, lead + (header.streams - 1) / 2


@kernel
def _start_filters(
    responses: Samples,
    noise: float,
    subspace: tuple[int, int, float],
    frequency_variance: float,
    doppler_rad: float,
) -> tuple[FloatArray, Samples, FloatArray, FloatArray, FloatArray, FloatArray]:
    span, rank, tilt_rad = subspace
    basis = BASES[span, :rank].copy()
    powers = signal_powers(responses, noise)
    coefficients = np.zeros((2, len(responses), rank), np.complex64)
    project(responses, basis, tilt_rad, coefficients[0])
    covariances = np.zeros((len(responses) * rank, 3))
    speed_noises = np.empty(len(covariances))
    # What all paths have in common is the phase filter's work.
    fading = max(1 - STRENGTHS[span, 0] / CARRIER_COUNT, _LEAST_FADING)
    for row in range(len(responses)):
        for direction in range(rank):
            index = row * rank + direction
            prior = STRENGTHS[span, direction] * powers[row]
            coefficients[0, row, direction] *= prior / (prior + noise)
            covariances[index, 0] = noise * prior / (prior + noise)
            covariances[index, 2] = prior * fading * doppler_rad**2
            speed_noises[index] = covariances[index, 2] * doppler_rad
    angles, angle_covariances = np.zeros((2, 2)), np.zeros((2, 3))
    angles[_TILT, 0] = tilt_rad
    phase_variance = noise / (2 * CARRIER_COUNT * powers.sum())
    angle_covariances[_PHASE, 0], angle_covariances[_PHASE, 2] = phase_variance, frequency_variance
    angle_covariances[_TILT, 0] = phase_variance / (_CARRIERS**2).mean()
    angle_covariances[_TILT, 2] = _CLOCK_DRIFT
    return basis, coefficients, covariances, speed_noises, angles, angle_covariances


@kernel
def _run(
    spectra: Samples,
    sent: Samples,
    filters: _Filters,
    lead: float,
    bits_per_carrier: int,
    polarity: FloatArray,
) -> tuple[Samples, FloatArray]:
    """The channel as predicted for each symbol, and the power of its error.

    Runs forwards from ``lead`` symbols before the first block, or with no lead backwards from the
    last. With ``bits_per_carrier`` of 0, ``sent`` is given; otherwise it is filled on the way.
    """
    port_count, symbol_count, stream_count = len(spectra), spectra.shape[1], len(sent)
    channel = np.empty((port_count, stream_count, symbol_count, CARRIER_COUNT), np.complex64)
    errors = np.empty(symbol_count, np.float32)
    values, means = np.empty((2, symbol_count, CARRIER_COUNT), np.complex64)
    snrs = np.empty((symbol_count, CARRIER_COUNT), np.float32)
    responses, slopes = np.empty((2, port_count * stream_count, CARRIER_COUNT), np.complex64)
    ramps = np.empty((stream_count, CARRIER_COUNT), np.complex64)
    variances = np.empty(CARRIER_COUNT, np.float32)
    residual = np.empty(CARRIER_COUNT, np.complex64)
    stride = stream_count if lead > 0 else -stream_count
    elapsed = lead
    for block in range(0, symbol_count, stream_count):
        first = block if lead > 0 else symbol_count - stream_count - block
        error = _advance(filters, elapsed, responses)
        elapsed = stride
        for offset in range(stream_count):
            errors[first + offset] = error
            phase_rad = filters.angles[_PHASE, 0]
            phase_rad += filters.angles[_PHASE, 1] * (offset - (stream_count - 1) / 2)
            fill_ramp(phase_rad, filters.angles[_TILT, 0], ramps[offset])
        _write_channel(responses, ramps, first, channel)

        variances[:] = 0
        certainty = 1.0
        if bits_per_carrier:
            equalise_block(spectra, channel, first, values, snrs)
            for symbol in range(first, first + stream_count):
                expect_symbol(
                    values, snrs, symbol, bits_per_carrier, polarity[symbol], means, variances
                )
            spread_block(means, first, sent)
            certainty = _certainty(snrs, first, variances, stream_count)

        _fill_slopes(spectra, channel, sent, first, responses, ramps, variances, residual, slopes)
        turn_rad = _learn(filters, responses, slopes, certainty * stream_count)
        # Phase noise cannot be predicted, so the symbol's own view of its phase is used.
        ramps *= np.complex64(complex(np.cos(turn_rad), np.sin(turn_rad)))
        _write_channel(responses, ramps, first, channel)
    return channel, errors


@kernel
def _advance(filters: _Filters, elapsed: float, responses: Samples) -> float:
    """Move all filters on in time, fill ``responses`` and return the power of their error."""
    basis, coefficients, covariances, speed_noises, angles, angle_covariances = filters
    for angle in (_PHASE, _TILT):
        angles[angle, 0] += elapsed * angles[angle, 1]
    predict(angle_covariances, _PHASE, elapsed, _PHASE_NOISE, _FREQUENCY_NOISE)
    predict(angle_covariances, _TILT, elapsed, _TILT_NOISE, 0.0)
    error = 0.0
    for row in range(len(responses)):
        for column in range(CARRIER_COUNT):
            responses[row, column] = 0
        for direction in range(len(basis)):
            index = row * len(basis) + direction
            predict(covariances, index, elapsed, 0.0, speed_noises[index])
            error += covariances[index, 0]
            value = coefficients[0, row, direction]
            value += scaled(coefficients[1, row, direction], np.float32(elapsed))
            coefficients[0, row, direction] = value
            for column in range(CARRIER_COUNT):
                responses[row, column] += scaled(value, basis[direction, column])
    return error


@kernel
def _write_channel(responses: Samples, ramps: Samples, first: int, channel: Samples) -> None:
    stream_count = len(ramps)
    for port in range(len(channel)):
        for stream in range(stream_count):
            row = port * stream_count + stream
            for offset in range(stream_count):
                for column in range(CARRIER_COUNT):
                    gain = responses[row, column] * ramps[offset, column]
                    channel[port, stream, first + offset, column] = gain


@kernel
def _certainty(snrs: FloatArray, first: int, variances: FloatArray, stream_count: int) -> float:
    """The share of a known symbol's information that a soft decision still carries."""
    doubt = weighted_doubt = total = np.float32(0)
    for column in range(CARRIER_COUNT):
        snr, variance = snrs[first, column], variances[column]
        total += snr
        doubt += snr * variance
        weighted_doubt += snr * snr * variance
    total *= np.float32(stream_count)
    return max((1 - doubt / total) * (1 - weighted_doubt / total), 0.15)


@kernel
def _fill_slopes(
    spectra: Samples,
    channel: Samples,
    sent: Samples,
    first: int,
    responses: Samples,
    ramps: Samples,
    variances: FloatArray,
    residual: Samples,
    slopes: Samples,
) -> None:
    """The slope of the block's log-likelihood against each carrier of ``responses``."""
    stream_count = len(sent)
    for row in range(len(responses)):
        for column in range(CARRIER_COUNT):
            slopes[row, column] = scaled(responses[row, column], -variances[column])
    for port in range(len(spectra)):
        for offset in range(stream_count):
            fill_residual(spectra, channel, sent, port, first + offset, residual)
            for stream in range(stream_count):
                row = port * stream_count + stream
                for column in range(CARRIER_COUNT):
                    turned = sent[stream, first + offset, column] * ramps[offset, column]
                    slopes[row, column] += residual[column] * turned.conjugate()


@kernel
def _learn(filters: _Filters, responses: Samples, slopes: Samples, information: float) -> float:
    """Correct the angles, then the coefficients by what is left. Returns the step in phase."""
    basis, coefficients, covariances, _, angles, angle_covariances = filters
    phase_slope = tilt_slope = energy = tilt_energy = np.float32(0)
    for row in range(len(responses)):
        for column in range(CARRIER_COUNT):
            response, carrier = responses[row, column], _CARRIERS[column]
            turning = (slopes[row, column] * response.conjugate()).imag
            power = response.real * response.real + response.imag * response.imag
            phase_slope += turning
            tilt_slope += turning * carrier
            energy += power
            tilt_energy += power * carrier * carrier
    turn_rad = _correct(angles, angle_covariances, _PHASE, phase_slope, information * energy)
    tilt_rad = _correct(angles, angle_covariances, _TILT, tilt_slope, information * tilt_energy)

    turn, tilt = np.float32(turn_rad * information), np.float32(tilt_rad * information)
    for row in range(len(responses)):
        for column in range(CARRIER_COUNT):
            explained = scaled(responses[row, column], turn + tilt * _CARRIERS[column])
            slopes[row, column] -= np.complex64(complex(-explained.imag, explained.real))
        for direction in range(len(basis)):
            slope = np.complex64(0)
            for column in range(CARRIER_COUNT):
                slope += scaled(slopes[row, column], basis[direction, column])
            value_gain, speed_gain = observe(covariances, row * len(basis) + direction, information)
            coefficients[0, row, direction] += scaled(slope, np.float32(value_gain))
            coefficients[1, row, direction] += scaled(slope, np.float32(speed_gain))
    return turn_rad


@kernel
def _correct(
    angles: FloatArray, covariances: FloatArray, angle: int, slope: np.float32, information: float
) -> float:
    # Only the half of the noise that is across the signal disturbs an angle.
    value_gain, speed_gain = observe(covariances, angle, 2 * information)
    angles[angle, 0] += 2 * value_gain * slope
    angles[angle, 1] += 2 * speed_gain * slope
    return 2 * value_gain * float(slope)
