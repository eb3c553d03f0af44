"""Estimates from the training fields: each port's noise, the channel and the frequency offset.

The two long periods give Y_i[k] = H[k] L[k] + N_i[k], with L = +-1. So, per port:

    noise power     mean_k |Y_1 - Y_2|^2 / 2, which is then scaled to 1
    least squares   H[k] = L[k] (Y_1[k] + Y_2[k]) / 2, with errors of power 1/2

SIGNAL is equalised with the LMMSE estimate of ``subspace``. The remaining frequency offset is a
weighted least-squares line through the phases of four training windows.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Bits, ComplexArray, FloatArray, Samples
from dsp.phy.code import convolve
from dsp.phy.header import SIGNAL_BITS, Header, Layout, parse_header
from dsp.phy.mapping import SIGNAL_RATE_INDEX
from dsp.phy.numerology import CARRIER_COUNT, FFT_SIZE, HEADER_SAMPLES
from dsp.phy.preamble import (
    ALAMOUTI_PREAMBLE_DELAY,
    LONG_GUARD_SAMPLES,
    LONG_TRAINING,
    SHORT_TRAINING,
    delay_response,
)
from dsp.phy.receiver.decoding.demapper import soft_bits
from dsp.phy.receiver.decoding.equaliser import equalise
from dsp.phy.receiver.decoding.viterbi import viterbi
from dsp.phy.receiver.estimating.subspace import (
    BASES,
    STRENGTHS,
    Subspace,
    carrier_ramp,
    choose_subspace,
    signal_power,
)
from dsp.phy.receiver.synchronising.demodulator import (
    BACK_OFF,
    PHASE_REFERENCE,
    Synchronisation,
    demodulate,
    limit,
)
from dsp.simd.compiled import kernel, part
from dsp.simd.lanes import Lanes, conjugate, fill, load, power, store, total
from dsp.simd.memory import empty, zeros

# Two windows of short training, and two of long training.
_WINDOWS = np.array([32, 96, 192, 256]) - BACK_OFF
_SHORT_WINDOW, _LONG_WINDOW = _WINDOWS[::2].tolist()
_LONG_SAMPLES = 2 * FFT_SIZE
_KNOWN = np.array([SHORT_TRAINING, SHORT_TRAINING, LONG_TRAINING, LONG_TRAINING])
_LONG_SIGNS = LONG_TRAINING.real.copy()
SIGNAL_WINDOW = HEADER_SAMPLES - FFT_SIZE - BACK_OFF
_ALAMOUTI_WINDOW = HEADER_SAMPLES + LONG_GUARD_SAMPLES - BACK_OFF
_UNDO_ALAMOUTI_DELAY = delay_response(-ALAMOUTI_PREAMBLE_DELAY)

# The error of a mean over the two long periods.
_RESPONSE_NOISE = 0.5
# No real link is cleaner than 35 dB, and the estimators need some noise to weigh against.
_LEAST_NOISE = 10**-3.5
# Empirical: the variance, in rad^2, that a window's phase has at any SNR.
_PHASE_JITTER = 1e-4
# A line through four phases leaves a chi-square of 2 degrees, which exceeds this once in 1000.
_WORST_FIT = 14.0


class TrainingEstimate(NamedTuple):
    """The channel at the start of a frame, in units in which the noise has power 1."""

    responses: Samples
    """Least-squares estimates, ``(ports * streams, 52)``, with a port's streams side by side."""
    noise: float
    """The power of their errors."""
    subspace: Subspace
    step_variance: float
    """Of the frequency offset that remains, in radians per sample."""
    time: int
    """The window position at which the responses hold."""


class PreambleEstimate(NamedTuple):
    """What the training fields and SIGNAL tell about a frame."""

    sync: Synchronisation
    training: TrainingEstimate
    signal_word: int
    """SIGNAL as it was decoded, with its first bit lowest."""
    signal_agreement: float
    """How SIGNAL's soft bits correlate with what they were decoded to: 1 if none was wrong."""

    @property
    def header(self) -> Header | None:
        """``None`` if SIGNAL is not valid."""
        return parse_header(self.signal_word)


@kernel
def estimate_preamble(
    samples: Samples, start: int, step_rad: float, dc: Samples
) -> PreambleEstimate:
    """Measure the training fields of a frame that the synchroniser has found, and decode SIGNAL."""
    port_count = len(samples)
    gains, responses = (
        zeros(port_count, np.float64),
        empty((port_count, CARRIER_COUNT), np.complex64),
    )
    _normalise(samples, start, gains)
    sync = Synchronisation(start, step_rad, dc, gains)
    short = demodulate(samples, sync, _SHORT_WINDOW, FFT_SIZE, 2)
    long = demodulate(samples, sync, _LONG_WINDOW, FFT_SIZE, 2)
    _least_squares(short, long, gains, responses)
    subspace = choose_subspace(responses, _RESPONSE_NOISE)
    channel = empty((port_count, 1, 1, CARRIER_COUNT), np.complex64)
    correlations = zeros(len(_WINDOWS), np.complex128)
    _correlate(short, long, responses, subspace, channel, correlations)
    correction, variance = _fit_frequency(correlations)

    sync = Synchronisation(start, step_rad + correction, dc, gains)
    values, snrs = equalise(demodulate(samples, sync, SIGNAL_WINDOW, 0, 1), channel)
    soft = soft_bits(values, snrs, SIGNAL_RATE_INDEX)
    bits = viterbi(soft, SIGNAL_BITS)
    word, agreement = _read_bits(bits, convolve(bits), soft)
    training = TrainingEstimate(responses, _RESPONSE_NOISE, subspace, variance, PHASE_REFERENCE)
    return PreambleEstimate(sync, training, word, agreement)


@kernel
def data_training(samples: Samples, preamble: PreambleEstimate, layout: Layout) -> TrainingEstimate:
    """The training of each stream. Alamouti's two long fields give their sum and difference."""
    first = preamble.training
    if layout.streams == 1:
        return first
    spectra = demodulate(samples, preamble.sync, _ALAMOUTI_WINDOW, FFT_SIZE, 2)
    responses = empty((2 * len(spectra), CARRIER_COUNT), np.complex64)
    _part_streams(first.responses, spectra, responses)
    noise, time = first.noise / 2, (first.time + _ALAMOUTI_WINDOW + FFT_SIZE // 2) // 2
    return TrainingEstimate(
        responses, noise, choose_subspace(responses, noise), first.step_variance, time
    )


@part
def _part_streams(sums: Samples, spectra: Samples, responses: Samples) -> None:
    for port in range(len(sums)):
        half, periods = load(sums[port]) * 0.5, load(spectra[port, 0]) + load(spectra[port, 1])
        difference = periods * (load(_LONG_SIGNS) * 0.25)
        store(responses[2 * port], half + difference)
        store(responses[2 * port + 1], (half - difference) * load(_UNDO_ALAMOUTI_DELAY))


@part
def _normalise(samples: Samples, start: int, gains: FloatArray) -> None:
    """First gains, which keep the spectra clear of the demodulator's limit at any scale."""
    for port in range(len(samples)):
        energy = total(power(load(samples[port, start + _LONG_WINDOW :], _LONG_SAMPLES)))
        gains[port] = 1 / np.sqrt(np.float64(energy)) if energy > 1e-36 else 0.0


@part
def _least_squares(short: Samples, long: Samples, gains: FloatArray, responses: Samples) -> None:
    """Scale the gains and the spectra to noise of power 1, and fill in the responses."""
    for port in range(len(gains)):
        first, second = load(long[port, 0]), load(long[port, 1])
        energy = total(power(first) + power(second))
        noise = max(np.float64(total(power(first - second))), _LEAST_NOISE * energy)
        scale = np.sqrt(2 * CARRIER_COUNT / noise) if noise > 1e-30 else 0.0
        gains[port] *= scale
        for window in range(2):
            store(short[port, window], limit(load(short[port, window]) * scale))
            store(long[port, window], load(long[port, window]) * scale)
        store(responses[port], (first + second) * (load(_LONG_SIGNS) * (scale / 2)))


@part
def _correlate(
    short: Samples,
    long: Samples,
    responses: Samples,
    subspace: Subspace,
    channel: Samples,
    correlations: ComplexArray,
) -> None:
    """Fill in the smoothed channel, and how each training window correlates with it."""
    for port in range(len(responses)):
        smooth = _smooth(load(responses[port]), *subspace)
        store(channel[port, 0, 0], smooth)
        for window in range(len(correlations)):
            received = load(short[port, window] if window < 2 else long[port, window - 2])
            correlations[window] += total(received * conjugate(smooth * load(_KNOWN[window])))


@part
def _read_bits(bits: Bits, coded: Bits, soft: NDArray[np.int16]) -> tuple[int, float]:
    """SIGNAL as a word, and the agreement of its code with the soft bits."""
    word, agreeing, weight = 0, 0, 1
    for index in range(len(coded)):
        word |= int(bits[index // 2]) << index // 2
        agreeing += int(soft[index]) * (2 * int(coded[index]) - 1)
        weight += abs(int(soft[index]))
    return word, agreeing / weight


@part
def _smooth(response: Lanes, span: int, rank: int, tilt_rad: float) -> Lanes:
    """The minimum-mean-square-error estimate within the subspace."""
    snr = signal_power(response, _RESPONSE_NOISE) / _RESPONSE_NOISE
    tilt = carrier_ramp(tilt_rad)
    level, smooth = response * conjugate(tilt), fill(0j)
    for direction in range(rank):
        basis, prior = load(BASES[span, direction]), STRENGTHS[span, direction] * snr
        smooth += basis * (total(level * basis) * (prior / (prior + 1)))
    return smooth * tilt


@part
def _fit_frequency(correlations: ComplexArray) -> tuple[float, float]:
    """The frequency that fits the training windows' phases, in rad per sample, and its variance.

    Gain control often disturbs the short field, so its windows are dropped until the line fits.
    """
    step_rad, spread = 0.0, 1.0
    for first in range(3):
        weights = time = phase = time_squared = cross = phase_squared = 0.0
        for window in range(first, len(correlations)):
            correlation, at = correlations[window], _WINDOWS[window]
            angle = np.arctan2(correlation.imag, correlation.real)
            weight = 1 / (0.5 / (abs(correlation) + 1e-9) + _PHASE_JITTER)
            weights, time, phase = weights + weight, time + weight * at, phase + weight * angle
            time_squared += weight * at * at
            cross += weight * at * angle
            phase_squared += weight * angle * angle
        spread = time_squared - time * time / weights
        step_rad = (cross - time * phase / weights) / spread
        if phase_squared - phase * phase / weights - step_rad * step_rad * spread < _WORST_FIT:
            break
    return step_rad, 1 / spread
