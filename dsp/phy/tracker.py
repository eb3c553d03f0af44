"""Following the channel through a frame.

The channel of each port and stream is ``exp(j (phase + tilt k)) sum_r c_r basis[r, k]`` on
carrier k. Phase (frequency offset, phase noise), tilt (sample-clock offset) and every c_r
(Doppler) have a Kalman filter each. They learn from all 52 carriers: from soft decisions on the
first pass, and from the decoder's decisions, in both directions, on a second one.
"""

from typing import NamedTuple

import numpy as np

from dsp.arrays import FloatArray, Samples
from dsp.compiled import kernel, part
from dsp.phy.demapper import expect_symbol
from dsp.phy.demodulator import BACK_OFF
from dsp.phy.equaliser import equalise_symbol, match_pilots, residual, spread_symbol
from dsp.phy.header import Header
from dsp.phy.kalman import inflate, observe, predict
from dsp.phy.lanes import Lanes, conjugate, fill, join, load, power, store, total
from dsp.phy.numerology import CARRIER_COUNT, CARRIER_INDICES, FFT_SIZE, SYMBOL_SAMPLES
from dsp.phy.scrambler import PILOT_POLARITY
from dsp.phy.subspace import BASES, STRENGTHS, Subspace, carrier_ramp, signal_power
from dsp.phy.training import STEADY_PHASE_NOISE, Training

_MEAN_SQUARED_CARRIER = float((CARRIER_INDICES**2).mean())
_PHASE, _TILT = 0, 1

# What the filters expect, as variances per symbol.
_FREQUENCY_NOISE = 1e-7
_TILT_NOISE = 1e-10
_CLOCK_DRIFT = (30e-6 * SYMBOL_SAMPLES * 2 * np.pi / FFT_SIZE) ** 2
_DOPPLER_HZ = 400.0
# Even a single path changes its amplitude a little.
_LEAST_FADING = 0.01
# The backward run starts where the forward run ended, but must not count its evidence again.
_FORGETTING = 30.0


class _Filters(NamedTuple):
    """A row stands for one stream of one port."""

    span: int
    phase_noise: float
    coefficients: Samples
    """``(rows, rank, 2)``: each c_r and its speed."""
    covariances: FloatArray
    """``(rows, rank, 3)``."""
    speed_noises: FloatArray
    angles: FloatArray
    """``(2, 2)``: phase and tilt, each with its speed."""
    angle_covariances: FloatArray
    responses: Samples
    """``(rows, 52)``: the sums over r, as last predicted."""
    slopes: Samples
    """``(rows, 52)``: how the log-likelihood of the last block rises with ``responses``."""


def track(
    spectra: Samples,
    training: Training,
    header: Header,
    bandwidth_hz: float,
    sent: Samples | None = None,
) -> Samples:
    """The channel during each data symbol, ``(ports, streams, symbols, 52)``.

    Given what was ``sent``, each symbol's channel comes from the symbols before and after it. The
    symbol itself has no say but in the phase, so a wrong decision cannot confirm itself.
    """
    return _track(
        spectra,
        np.empty((header.streams, *spectra.shape[1:]), np.complex64) if sent is None else sent,
        header.rate.bits_per_carrier if sent is None else 0,
        training.responses,
        training.noise,
        training.subspace,
        training.phase_noise,
        training.step_variance * SYMBOL_SAMPLES**2,
        (header.data_start + BACK_OFF - training.time) / SYMBOL_SAMPLES,
        2 * np.pi * _DOPPLER_HZ * SYMBOL_SAMPLES / bandwidth_hz,
    )


@kernel
def _track(
    spectra: Samples,
    sent: Samples,
    bits_per_carrier: int,
    responses: Samples,
    noise: float,
    subspace: Subspace,
    phase_noise: float,
    frequency_variance: float,
    lead: float,
    doppler_rad: float,
) -> Samples:
    """With ``bits_per_carrier`` of 0, ``sent`` is given; otherwise it is filled on the way."""
    span, rank, tilt_rad = subspace
    row_count, (port_count, symbol_count, _) = len(responses), spectra.shape
    filters = _Filters(
        span,
        phase_noise,
        np.zeros((row_count, rank, 2), np.complex64),
        np.zeros((row_count, rank, 3)),
        np.empty((row_count, rank)),
        np.zeros((2, 2)),
        np.zeros((2, 3)),
        np.empty((row_count, CARRIER_COUNT), np.complex64),
        np.empty((row_count, CARRIER_COUNT), np.complex64),
    )
    _start(filters, responses, noise, tilt_rad, frequency_variance, doppler_rad)
    run_count = 1 if bits_per_carrier else 2
    channels = np.empty(
        (run_count, port_count, len(sent), symbol_count, CARRIER_COUNT), np.complex64
    )
    errors = np.empty((run_count, symbol_count))
    for run in range(run_count):
        _run(spectra, sent, bits_per_carrier, filters, lead, run == 0, channels[run], errors[run])
    if run_count == 2:
        _merge(channels, errors)
    return channels[0]  # type: ignore[no-any-return]


@part
def _start(
    filters: _Filters,
    responses: Samples,
    noise: float,
    tilt_rad: float,
    frequency_variance: float,
    doppler_rad: float,
) -> None:
    span, _, coefficients, covariances, speed_noises, angles, angle_covariances, _, _ = filters
    # What all paths have in common is the phase filter's work.
    fading = max(1 - STRENGTHS[span, 0] / CARRIER_COUNT, _LEAST_FADING)
    energy = 0.0
    for row in range(len(responses)):
        response = load(responses[row]) * carrier_ramp(0.0, -tilt_rad)
        mean_power = signal_power(response, noise)
        energy += CARRIER_COUNT * mean_power
        for direction in range(coefficients.shape[1]):
            prior = STRENGTHS[span, direction] * mean_power
            trust = prior / (prior + noise)
            coefficients[row, direction, 0] = total(response * load(BASES[span, direction])) * trust
            covariances[row, direction, 0] = noise * trust
            covariances[row, direction, 2] = prior * fading * doppler_rad**2
            speed_noises[row, direction] = covariances[row, direction, 2] * doppler_rad
    angles[_TILT, 0] = tilt_rad
    angle_covariances[_PHASE, 0] = noise / (2 * energy)
    angle_covariances[_PHASE, 2] = frequency_variance
    angle_covariances[_TILT, 0] = noise / (2 * energy * _MEAN_SQUARED_CARRIER)
    angle_covariances[_TILT, 2] = _CLOCK_DRIFT


@part
def _run(
    spectra: Samples,
    sent: Samples,
    bits_per_carrier: int,
    filters: _Filters,
    lead: float,
    forwards: bool,
    channel: Samples,
    errors: FloatArray,
) -> None:
    """Fill in the channel as predicted for each symbol, and the power of its error."""
    symbol_count, stream_count = spectra.shape[1], len(sent)
    elapsed = lead + (stream_count - 1) / 2 if forwards else 0.0
    if not forwards:
        _forget(filters)
    for block in range(0, symbol_count, stream_count):
        first = block if forwards else symbol_count - stream_count - block
        error = _advance(filters, elapsed)
        elapsed = stream_count if forwards else -stream_count
        for symbol in range(first, first + stream_count):
            errors[symbol] = error
        _write_channel(filters, first, channel)
        variance, certainty = fill(0.0), 1.0
        if bits_per_carrier:
            if filters.phase_noise > STEADY_PHASE_NOISE:
                # The phase may have moved too far for decisions to find it; pilots always can.
                match = match_pilots(spectra, channel, first, sent)
                slope = np.arctan2(match.imag, match.real) * abs(match)
                _correct(
                    filters.angles[_PHASE], filters.angle_covariances[_PHASE], slope, abs(match)
                )
                _write_channel(filters, first, channel)
            variance, certainty = _decide(spectra, channel, first, bits_per_carrier, sent)
        _find_slopes(spectra, channel, sent, first, variance, filters)
        _learn(filters, certainty * stream_count)
        # Phase noise cannot be predicted, so the block's own view of its phase is used.
        _write_channel(filters, first, channel)


@part
def _forget(filters: _Filters) -> None:
    for row in range(len(filters.covariances)):
        for direction in range(filters.covariances.shape[1]):
            inflate(filters.covariances[row, direction], _FORGETTING)
    for angle in (_PHASE, _TILT):
        inflate(filters.angle_covariances[angle], _FORGETTING)


@part
def _advance(filters: _Filters, elapsed: float) -> float:
    """Move all filters on in time, and return the power of the responses' error."""
    span, _, coefficients, covariances, speed_noises, angles, angle_covariances, responses, _ = (
        filters
    )
    for angle in (_PHASE, _TILT):
        angles[angle, 0] += elapsed * angles[angle, 1]
    predict(angle_covariances[_PHASE], elapsed, filters.phase_noise, _FREQUENCY_NOISE)
    predict(angle_covariances[_TILT], elapsed, _TILT_NOISE, 0.0)
    error = 0.0
    for row in range(len(responses)):
        response = fill(0j)
        for direction in range(coefficients.shape[1]):
            predict(covariances[row, direction], elapsed, 0.0, speed_noises[row, direction])
            error += covariances[row, direction, 0]
            coefficients[row, direction, 0] += coefficients[row, direction, 1] * np.float32(elapsed)
            response += load(BASES[span, direction]) * coefficients[row, direction, 0]
        store(responses[row], response)
    return error


@part
def _ramp(angles: FloatArray, offset: int, stream_count: int) -> Lanes:
    """The turn of each carrier in one symbol of the block, whose middle the filters are at."""
    phase_rad = angles[_PHASE, 0] + angles[_PHASE, 1] * (offset - (stream_count - 1) / 2)
    # The phase grows without bound, and lanes have only single precision.
    return carrier_ramp(phase_rad - 2 * np.pi * np.rint(phase_rad / (2 * np.pi)), angles[_TILT, 0])


@part
def _write_channel(filters: _Filters, first: int, channel: Samples) -> None:
    stream_count = channel.shape[1]
    for offset in range(stream_count):
        ramp = _ramp(filters.angles, offset, stream_count)
        for port in range(len(channel)):
            for stream in range(stream_count):
                response = load(filters.responses[port * stream_count + stream])
                store(channel[port, stream, first + offset], response * ramp)


@part
def _decide(
    spectra: Samples, channel: Samples, first: int, bits_per_carrier: int, sent: Samples
) -> tuple[Lanes, float]:
    """Enter a block's soft decisions in ``sent``.

    Returns their summed variance, and the share of a known block's information that they carry.
    """
    summed = snr = fill(0.0)
    for symbol in range(first, first + len(sent)):
        values, snr = equalise_symbol(spectra, channel, symbol)
        mean, variance = expect_symbol(values, snr, bits_per_carrier, PILOT_POLARITY[symbol + 1])
        spread_symbol(mean, symbol, sent)
        summed += variance
    doubt, weight = snr * summed, total(snr) * len(sent)
    return summed, max((1 - total(doubt) / weight) * (1 - total(snr * doubt) / weight), 0.15)


@part
def _find_slopes(
    spectra: Samples,
    channel: Samples,
    sent: Samples,
    first: int,
    variance: Lanes,
    filters: _Filters,
) -> None:
    stream_count, slopes = len(sent), filters.slopes
    for row in range(len(slopes)):
        store(slopes[row], load(filters.responses[row]) * -variance)
    for offset in range(stream_count):
        unturn = conjugate(_ramp(filters.angles, offset, stream_count))
        for port in range(len(spectra)):
            rest = residual(spectra, channel, sent, port, first + offset) * unturn
            for stream in range(stream_count):
                slope = slopes[port * stream_count + stream]
                store(slope, load(slope) + rest * conjugate(load(sent[stream, first + offset])))


@part
def _learn(filters: _Filters, information: float) -> None:
    """Correct the angles, and then the coefficients by what the angles leave unexplained."""
    span, _, coefficients, covariances, _, angles, angle_covariances, responses, slopes = filters
    turning = energy = fill(0.0)
    for row in range(len(responses)):
        response = load(responses[row])
        turning += (load(slopes[row]) * conjugate(response)).imag
        energy += power(response) * information
    carriers = load(CARRIER_INDICES)
    turn = _correct(angles[_PHASE], angle_covariances[_PHASE], total(turning), total(energy))
    tilt = _correct(
        angles[_TILT],
        angle_covariances[_TILT],
        total(turning * carriers),
        total(energy * carriers * carriers),
    )
    explained = join(0.0, (turn + tilt * carriers) * information)
    for row in range(len(responses)):
        rest = load(slopes[row]) - load(responses[row]) * explained
        for direction in range(coefficients.shape[1]):
            slope = total(rest * load(BASES[span, direction]))
            value_gain, speed_gain = observe(covariances[row, direction], information)
            coefficients[row, direction, 0] += slope * np.float32(value_gain)
            coefficients[row, direction, 1] += slope * np.float32(speed_gain)


@part
def _correct(angle: FloatArray, covariance: FloatArray, slope: float, information: float) -> float:
    # Only the half of the noise that is across the signal disturbs an angle.
    value_gain, speed_gain = observe(covariance, 2 * information)
    angle[0] += 2 * value_gain * slope
    angle[1] += 2 * speed_gain * slope
    return 2 * value_gain * slope


@part
def _merge(channels: Samples, errors: FloatArray) -> None:
    """Average the backward run into the forward one, each by its reliability."""
    for symbol in range(errors.shape[1]):
        share = errors[0, symbol] / (errors[0, symbol] + errors[1, symbol])
        for port in range(channels.shape[1]):
            for stream in range(channels.shape[2]):
                forward = load(channels[0, port, stream, symbol])
                backward = load(channels[1, port, stream, symbol])
                store(channels[0, port, stream, symbol], forward + (backward - forward) * share)
