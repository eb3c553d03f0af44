"""What the training fields tell: each port's noise, the channel and the exact frequency offset."""

from typing import NamedTuple

import numpy as np

from dsp.arrays import FloatArray, Samples
from dsp.compiled import kernel
from dsp.phy.demodulator import BACK_OFF, PHASE_REFERENCE, Lock, demodulate
from dsp.phy.numerology import CARRIER_COUNT, HEADER_SAMPLES
from dsp.phy.preamble import (
    ALAMOUTI_PREAMBLE_DELAY,
    LONG_TRAINING,
    SHORT_TRAINING,
    delay_response,
)
from dsp.phy.subspace import BASES, STRENGTHS, choose_subspace, fill_ramp, project, signal_powers

# Two windows of short training, two of long training, and SIGNAL.
_WINDOWS = np.array([32, 96, 192, 256, 336]) - BACK_OFF
_FIRST_LONG, _SECOND_LONG, _SIGNAL = 2, 3, 4
_ALAMOUTI_WINDOWS = np.array([32, 96]) + HEADER_SAMPLES - BACK_OFF
_UNDO_ALAMOUTI_DELAY = delay_response(-ALAMOUTI_PREAMBLE_DELAY)
_KNOWN = np.array([SHORT_TRAINING, SHORT_TRAINING, LONG_TRAINING, LONG_TRAINING])

# No real link is cleaner than 35 dB, and the estimators need some noise to weigh against.
_LEAST_NOISE = 10**-3.5
_PHASE_JITTER = 1e-4
_WORST_FIT = 14.0


class Training(NamedTuple):
    """The channel at the start of a frame, in units in which the noise has power 1."""

    responses: Samples
    """Least-squares estimates, shaped ``(ports, streams, 52)``."""
    noise: float
    """The power of their errors."""
    time: int
    """The window position at which they hold."""
    step_variance: float
    """Of the frequency offset that remains, in radians per sample."""
    subspace: tuple[int, int, float]
    """As ``choose_subspace`` gives it."""


class Opening(NamedTuple):
    """A frame up to its SIGNAL field."""

    lock: Lock
    training: Training
    signal: Samples
    """SIGNAL's spectrum, shaped ``(ports, 1, 52)``."""
    channel: Samples
    """The smoothed channel during SIGNAL, shaped ``(ports, 1, 1, 52)``."""


def read_opening(samples: Samples, start: int, step_rad: float, dc: Samples) -> Opening:
    """Measure the training fields of a frame that the synchroniser has found."""
    spectra = demodulate(samples, Lock(start, step_rad, dc, np.ones(len(dc))), _WINDOWS)
    gains, responses, signal, channel, subspace, correction, variance = _measure(spectra)
    return Opening(
        Lock(start, step_rad + correction, dc, gains),
        Training(responses, 0.5, PHASE_REFERENCE, variance, subspace),
        signal,
        channel,
    )


def alamouti_training(samples: Samples, opening: Opening) -> Training:
    """Part the two channels: the first long field shows their sum, the second their difference."""
    first = opening.training
    spectra = demodulate(samples, opening.lock, _ALAMOUTI_WINDOWS)
    total, difference = first.responses[:, 0], (spectra[:, 0] + spectra[:, 1]) * LONG_TRAINING / 2
    responses = np.empty((len(total), 2, CARRIER_COUNT), np.complex64)
    responses[:, 0] = (total + difference) / 2
    responses[:, 1] = (total - difference) / 2 * _UNDO_ALAMOUTI_DELAY
    noise = first.noise / 2
    time = (first.time + int(_ALAMOUTI_WINDOWS.sum()) // 2) // 2
    subspace = choose_subspace(responses.reshape(-1, CARRIER_COUNT), noise)
    return Training(responses, noise, time, first.step_variance, subspace)


@kernel
def _measure(
    spectra: Samples,
) -> tuple[FloatArray, Samples, Samples, Samples, tuple[int, int, float], float, float]:
    gains = _whiten(spectra)
    port_count = len(spectra)
    responses = np.empty((port_count, CARRIER_COUNT), np.complex64)
    for port in range(port_count):
        for column in range(CARRIER_COUNT):
            both = spectra[port, _FIRST_LONG, column] + spectra[port, _SECOND_LONG, column]
            responses[port, column] = both * LONG_TRAINING[column] * np.float32(0.5)
    subspace = choose_subspace(responses, 0.5)
    smooth = _smooth(responses, 0.5, subspace)
    correction, variance = _fit_frequency(spectra, smooth)
    signal = np.empty((port_count, 1, CARRIER_COUNT), np.complex64)
    turn = np.complex64(np.exp(-1j * correction * (_WINDOWS[_SIGNAL] - PHASE_REFERENCE)))
    for port in range(port_count):
        for column in range(CARRIER_COUNT):
            signal[port, 0, column] = spectra[port, _SIGNAL, column] * turn
    return (
        gains,
        responses.reshape(port_count, 1, CARRIER_COUNT),
        signal,
        smooth.reshape(port_count, 1, 1, CARRIER_COUNT),
        subspace,
        correction,
        variance,
    )


@kernel
def _whiten(spectra: Samples) -> FloatArray:
    """Scale each port so that its noise, the difference of the long periods, has power 1."""
    gains = np.zeros(len(spectra))
    for port in range(len(spectra)):
        noise = energy = 0.0
        for column in range(CARRIER_COUNT):
            first = np.complex128(spectra[port, _FIRST_LONG, column])
            second = np.complex128(spectra[port, _SECOND_LONG, column])
            noise += (first - second).real ** 2 + (first - second).imag ** 2
            energy += first.real**2 + first.imag**2 + second.real**2 + second.imag**2
        if energy > 1e-60:
            gains[port] = np.sqrt(2 * CARRIER_COUNT / max(noise, _LEAST_NOISE * energy))
        for window in range(spectra.shape[1]):
            for column in range(CARRIER_COUNT):
                spectra[port, window, column] *= np.float32(gains[port])
    return gains


@kernel
def _smooth(responses: Samples, noise: float, subspace: tuple[int, int, float]) -> Samples:
    """The minimum-mean-square-error estimate within the subspace."""
    span, rank, tilt_rad = subspace
    powers = signal_powers(responses, noise)
    coefficients = np.empty_like(responses)
    project(responses, BASES[span, :rank], tilt_rad, coefficients)
    ramp = np.empty(CARRIER_COUNT, np.complex64)
    fill_ramp(0.0, tilt_rad, ramp)
    smooth = np.zeros_like(responses)
    for row in range(len(responses)):
        for direction in range(rank):
            prior = STRENGTHS[span, direction] * powers[row]
            value = np.complex64(coefficients[row, direction] * (prior / (prior + noise)))
            for column in range(CARRIER_COUNT):
                smooth[row, column] += value * BASES[span, direction, column] * ramp[column]
    return smooth


@kernel
def _fit_frequency(spectra: Samples, channel: Samples) -> tuple[float, float]:
    """The slope of a line through the training windows' phases, and its variance.

    Gain control often disturbs the short field, so its windows are dropped until the line fits.
    """
    phases_rad, weights = np.empty(len(_KNOWN)), np.empty(len(_KNOWN))
    for window in range(len(_KNOWN)):
        match = np.complex64(0)
        for port in range(len(spectra)):
            for column in range(CARRIER_COUNT):
                expected = channel[port, column] * _KNOWN[window, column]
                match += spectra[port, window, column] * expected.conjugate()
        phases_rad[window] = np.arctan2(match.imag, match.real)
        weights[window] = 1 / (0.5 / (abs(match) + 1e-9) + _PHASE_JITTER)
    slope, spread = 0.0, 1.0
    for first in range(_FIRST_LONG + 1):
        total = time = phase = time_squared = cross = phase_squared = 0.0
        for window in range(first, len(_KNOWN)):
            weight, at, angle = weights[window], _WINDOWS[window], phases_rad[window]
            total, time, phase = total + weight, time + weight * at, phase + weight * angle
            time_squared += weight * at * at
            cross += weight * at * angle
            phase_squared += weight * angle * angle
        spread = time_squared - time * time / total
        slope = (cross - time * phase / total) / spread
        if phase_squared - phase * phase / total - slope * slope * spread < _WORST_FIT:
            break
    return slope, 1 / spread
