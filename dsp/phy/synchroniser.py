"""From a candidate to a frame's timing, frequency offset and DC, by a matched filter."""

import numpy as np

from dsp.arrays import FloatArray, Samples
from dsp.compiled import kernel
from dsp.phy.detector import WINDOW_CHUNKS, chunk_correlations
from dsp.phy.numerology import (
    CARRIER_BINS,
    CARRIER_COUNT,
    FFT_SIZE,
    GUARD_SAMPLES,
    SHORT_PERIOD,
    TRAINING_SAMPLES,
)
from dsp.phy.preamble import LONG_GUARD_SAMPLES, LONG_TRAINING

_LONG_START = TRAINING_SAMPLES + LONG_GUARD_SAMPLES
_EARLY = 64
# Far enough to see the true peak when the candidate sits on its echo one period before.
_LATE = 128
_LAG_COUNT = _EARLY + _LATE
_PATH_WINDOW = 14
_TRUSTED_SHIFT = 40
_ATTEMPTS = 2
# The filter's output is 1 per port on noise, and 128 SNR / (1 + SNR) on a frame.
_LEAST_SCORE = 22.0

LOOK_BACK_SAMPLES = _ATTEMPTS * _EARLY
LOOK_AHEAD_SAMPLES = _ATTEMPTS * _LATE + 2 * TRAINING_SAMPLES


def _long_period() -> Samples:
    grid = np.zeros(FFT_SIZE, complex)
    grid[CARRIER_BINS] = LONG_TRAINING
    return (np.fft.ifft(grid) * FFT_SIZE / np.sqrt(CARRIER_COUNT)).astype(np.complex64)


_LONG_PERIOD = _long_period()


@kernel
def synchronise(samples: Samples, candidate: int, dc: Samples) -> tuple[bool, int, int, float]:
    """Whether a frame starts near ``candidate``; if so, fill ``dc`` with each port's offset.

    Also returns the start by the strongest path, the start by the middle of all paths, and the
    frequency offset in radians per sample.
    """
    start = middle = candidate
    step_rad = 0.0
    for attempt in range(_ATTEMPTS):
        guess = middle
        step_rad = _coarse_step(samples, guess)
        found, start, middle = _find_paths(samples, guess, step_rad)
        if not found and abs(step_rad) * SHORT_PERIOD > 0.85 * np.pi:
            # Near the end of its range, the short field cannot tell the offset's sign.
            step_rad -= np.sign(step_rad) * 2 * np.pi / SHORT_PERIOD
            found, start, middle = _find_paths(samples, guess, step_rad)
        if not found:
            return False, candidate, candidate, 0.0
        if attempt == 0 and abs(middle - guess) <= _TRUSTED_SHIFT:
            break
    # DC and the frequency offset each disturb the other's estimate.
    for _ in range(2):
        _estimate_dc(samples, middle, step_rad, dc)
        step_rad = _fine_step(samples, middle, step_rad, dc)
    return True, start, middle, step_rad


@kernel
def _coarse_step(samples: Samples, start: int) -> float:
    total = chunk_correlations(samples, start, WINDOW_CHUNKS).sum()
    return float(np.arctan2(total.imag, total.real)) / SHORT_PERIOD


@kernel
def _find_paths(samples: Samples, guess: int, step_rad: float) -> tuple[bool, int, int]:
    profile = np.zeros(_LAG_COUNT, np.float32)
    for port in range(len(samples)):
        _add_matched_power(samples[port, guess + _LONG_START - _EARLY :], step_rad, profile)
    floor = len(samples) + 2 * np.sqrt(len(samples))
    score, best_score, best_end = 0.0, 0.0, 0
    for lag in range(_LAG_COUNT):
        score += max(profile[lag] - floor, 0.0)
        if lag >= _PATH_WINDOW:
            score -= max(profile[lag - _PATH_WINDOW] - floor, 0.0)
        if score > best_score + 1e-6:
            best_score, best_end = score, lag + 1
    if best_score < _LEAST_SCORE + len(samples):
        return False, guess, guess
    window_start = max(best_end - _PATH_WINDOW, 0)
    strongest = window_start + int(np.argmax(profile[window_start:best_end]))
    first = last = strongest
    for lag in range(window_start, best_end):
        if profile[lag] > max(floor + 4, 0.08 * profile[strongest]):
            first, last = min(first, lag), max(last, lag)
    return True, guess - _EARLY + strongest, guess - _EARLY + (first + last) // 2


@kernel
def _add_matched_power(row: Samples, step_rad: float, profile: FloatArray) -> None:
    """Correlate with both long periods at each lag, relative to the energy under them."""
    length = _LAG_COUNT + 2 * FFT_SIZE
    mean = row[:length].sum() / length
    turned = np.empty(length, np.complex128)
    energy = np.zeros(length + 1)
    step, turn = np.exp(-1j * step_rad), 1 + 0j
    for index in range(length):
        value = (row[index] - mean) * turn
        turn *= step
        turned[index] = value
        energy[index + 1] = energy[index] + value.real**2 + value.imag**2
    if energy[length] == 0:
        return
    # The two periods are equal, so they are added first and filtered once.
    scale = 1 / np.sqrt(energy[length])
    real = np.empty(_LAG_COUNT + FFT_SIZE, np.float32)
    imaginary = np.empty(_LAG_COUNT + FFT_SIZE, np.float32)
    for index in range(_LAG_COUNT + FFT_SIZE):
        folded = turned[index] + turned[index + FFT_SIZE]
        real[index], imaginary[index] = folded.real * scale, folded.imag * scale
    matched_real = np.zeros(_LAG_COUNT, np.float32)
    matched_imaginary = np.zeros(_LAG_COUNT, np.float32)
    for offset in range(FFT_SIZE):
        tap = _LONG_PERIOD[offset]
        for lag in range(_LAG_COUNT):
            at = np.uint64(lag + offset)
            matched_real[lag] += real[at] * tap.real + imaginary[at] * tap.imag
            matched_imaginary[lag] += imaginary[at] * tap.real - real[at] * tap.imag
    for lag in range(_LAG_COUNT):
        share = (energy[lag + 2 * FFT_SIZE] - energy[lag]) / energy[length] + 1e-9
        profile[lag] += (matched_real[lag] ** 2 + matched_imaginary[lag] ** 2) / share


@kernel
def _estimate_dc(samples: Samples, start: int, step_rad: float, dc: Samples) -> None:
    """Each short period sums to zero once the offset is undone; what is left is DC.

    A plain mean would take in the subcarrier that the frequency offset has moved onto 0 Hz.
    """
    ramp = np.exp(-1j * step_rad * np.arange(SHORT_PERIOD))
    ramp /= ramp.sum()
    for port in range(len(samples)):
        total, energy = 0j, 0.0
        for chunk in range(WINDOW_CHUNKS):
            first = start + GUARD_SAMPLES // 2 + chunk * SHORT_PERIOD
            level = 0j
            for offset in range(SHORT_PERIOD):
                level += samples[port, first + offset] * ramp[offset]
            total += level
            energy += level.real**2 + level.imag**2
        mean = total / WINDOW_CHUNKS
        power = mean.real**2 + mean.imag**2
        variance = (energy / WINDOW_CHUNKS - power) / (WINDOW_CHUNKS - 1)
        # Subtracting an estimate that is only noise would add noise.
        dc[port] = mean if power > 5 * variance else 0


@kernel
def _fine_step(samples: Samples, start: int, step_rad: float, dc: Samples) -> float:
    first = start + TRAINING_SAMPLES + GUARD_SAMPLES // 2
    total = 0j
    for port in range(len(samples)):
        product, energy = 0j, 1e-300
        for index in range(first, first + TRAINING_SAMPLES - FFT_SIZE - GUARD_SAMPLES):
            earlier = np.complex128(samples[port, index] - dc[port])
            later = np.complex128(samples[port, index + FFT_SIZE] - dc[port])
            product += later * earlier.conjugate()
            energy += earlier.real**2 + earlier.imag**2 + later.real**2 + later.imag**2
        total += product / energy
    total *= np.exp(-1j * step_rad * FFT_SIZE)
    return step_rad + float(np.arctan2(total.imag, total.real)) / FFT_SIZE
