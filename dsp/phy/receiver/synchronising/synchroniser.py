"""From a candidate to a frame's timing, frequency offset and DC.

The model is x[n] = exp(j w n) sum_d h[d] s[n - d] + dc + noise, with s the training fields.

    coarse offset   w = arg(sum_i r_i) / 16, from the detector's coefficients
    timing          P[d] = |sum_n x[n + d] exp(-j w n) s*[n]|^2 / sum_n |x[n + d]|^2, a normalised
                    matched filter on both long periods; the guard interval with most of P wins
    fine offset     w += arg(exp(-64j w) sum_n x[n + 64] x*[n]) / 64 (Moose's estimator)
"""

from typing import NamedTuple

import numpy as np

from dsp.arrays import FloatArray, Samples
from dsp.mixer import block_ramp
from dsp.phy.numerology import (
    FFT_SIZE,
    GUARD_SAMPLES,
    SHORT_PERIOD,
    TRAINING_SAMPLES,
)
from dsp.phy.preamble import LONG_GUARD_SAMPLES, LONG_PERIOD
from dsp.phy.receiver.synchronising.detector import WINDOW_CHUNKS, correlate_chunks
from dsp.simd.compiled import kernel, part
from dsp.simd.lanes import conjugate, fill, join, load, phasor, phasors, power, store, total
from dsp.simd.memory import empty, zeros

_LONG_START = TRAINING_SAMPLES + LONG_GUARD_SAMPLES
_EARLY = 64
# Far enough to see the true peak when the candidate sits on its echo one period before.
_LATE = 128
_LAG_COUNT = _EARLY + _LATE
# Their sums fit in the registers of AVX2.
_LAGS_AT_ONCE = 32
_SEGMENT = _LAG_COUNT + 2 * FFT_SIZE
_PATH_WINDOW = GUARD_SAMPLES + 1
_REPEATED_SAMPLES = TRAINING_SAMPLES - FFT_SIZE - GUARD_SAMPLES
# Empirical. From a guess that was further off, the coarse offset saw too little of the short field.
_TRUSTED_SHIFT = 40
_ATTEMPTS = 2
# The filter's output is 1 per port on noise, and 128 SNR / (1 + SNR) on a frame.
# So this passes a single path from -6 dB, 5 dB under what the lowest rate needs.
_LEAST_SCORE = 22.0
# Empirical: beyond this share of its range, noise can flip the coarse offset's sign.
_AMBIGUOUS_SHARE = 0.85
# Empirical: a path counts from 11 dB under the strongest, if it stands this far above the noise.
_LEAST_PATH_SHARE = 0.08
_LEAST_PATH_SCORE = 4
# The ratio of DC power to its estimate's variance. Noise alone reaches it in 2 % of the frames.
_LEAST_DC_SIGNIFICANCE = 5
# A short field this clear (SNR / (1 + SNR), so 2 dB) on one port is no chance.
_CLEAR_SHORT_FIELD = 0.6
# Under this (-4 dB), a failure is mostly a candidate in noise that has caught a later long field.
_FAINT_SHORT_FIELD = 0.3

LOOK_BACK_SAMPLES = _ATTEMPTS * _EARLY
LOOK_AHEAD_SAMPLES = _ATTEMPTS * _LATE + 2 * TRAINING_SAMPLES


_MATCHED_FILTER = LONG_PERIOD.conj()
_OFFSETS = np.arange(SHORT_PERIOD, dtype=np.float32)


class Acquisition(NamedTuple):
    """What the synchroniser makes of a candidate."""

    is_found: bool
    start: int
    """By the strongest path."""
    middle: int
    """By the middle of all paths."""
    step_rad: float
    dc: Samples
    is_faint: bool
    """Whether it is probably no frame of its own, and so is worth no rescue."""


@kernel
def acquire(samples: Samples, candidate: int) -> Acquisition:
    """The frame that starts near the column ``candidate``, on all ports or else on one."""
    dc = zeros(len(samples), np.complex64)
    is_found, start, middle, step_rad, coherence = synchronise(samples, candidate, dc)
    # Ports that disagree on the frequency offset spoil their common estimate.
    for port in range(len(samples) if len(samples) > 1 and coherence > _CLEAR_SHORT_FIELD else 0):
        if not is_found:
            own, own_dc = samples[port : port + 1], dc[port : port + 1]
            is_found, start, middle, step_rad, _ = synchronise(own, candidate, own_dc)
    return Acquisition(is_found, start, middle, step_rad, dc, coherence < _FAINT_SHORT_FIELD)


@kernel
def synchronise(
    samples: Samples, candidate: int, dc: Samples
) -> tuple[bool, int, int, float, float]:
    """Whether a frame starts near ``candidate``; if so, fill ``dc`` with each port's offset.

    Also returns the start by the strongest path, the start by the middle of all paths, the
    frequency offset in radians per sample, and the short field's correlation on the best port.
    """
    start = middle = candidate
    step_rad = coherence = 0.0
    correlations = empty(WINDOW_CHUNKS, np.complex64)
    profile = empty(_LAG_COUNT, np.float32)
    scratch = empty((3, _SEGMENT), np.float32)
    for attempt in range(_ATTEMPTS):
        guess = middle
        step_rad, coherence = _coarse_step(samples, guess, correlations)
        score, start, middle = _find_paths(samples, guess, step_rad, scratch, profile)
        if abs(step_rad) * SHORT_PERIOD > _AMBIGUOUS_SHARE * np.pi:
            # Near the end of its range, the short field cannot tell the offset's sign.
            alias_rad = step_rad - np.sign(step_rad) * 2 * np.pi / SHORT_PERIOD
            rival = _find_paths(samples, guess, alias_rad, scratch, profile)
            if rival[0] > score:
                (score, start, middle), step_rad = rival, alias_rad
        if score < _LEAST_SCORE + len(samples):
            return False, candidate, candidate, 0.0, coherence
        if attempt == 0 and abs(middle - guess) <= _TRUSTED_SHIFT:
            break
    if abs(middle - guess) > _TRUSTED_SHIFT:
        _, coherence = _coarse_step(samples, middle, correlations)
    # DC and the frequency offset each disturb the other's estimate.
    for _ in range(2):
        _estimate_dc(samples, middle, step_rad, dc)
        step_rad = _fine_step(samples, middle, step_rad, dc)
    return True, start, middle, step_rad, coherence


@part
def _coarse_step(samples: Samples, start: int, correlations: Samples) -> tuple[float, float]:
    summed, clearest = 0j, 0.0
    for port in range(len(samples)):
        correlate_chunks(samples[port], start, correlations)
        own = 0j
        for correlation in correlations:
            own += correlation
        summed, clearest = summed + own, max(clearest, abs(own) / WINDOW_CHUNKS)
    return float(np.arctan2(summed.imag, summed.real)) / SHORT_PERIOD, clearest


@part
def _find_paths(
    samples: Samples, guess: int, step_rad: float, scratch: FloatArray, profile: FloatArray
) -> tuple[float, int, int]:
    """The best score within a guard interval, and the start by its strongest and middle path."""
    for lag in range(_LAG_COUNT):
        profile[lag] = 0
    for port in range(len(samples)):
        row = samples[port, guess + _LONG_START - _EARLY :]
        _add_matched_power(row, step_rad, scratch[0], scratch[1], scratch[2], profile)
    floor = len(samples) + 2 * np.sqrt(len(samples))
    score, best_score, best_end = 0.0, 0.0, 0
    for lag in range(_LAG_COUNT):
        score += max(profile[lag] - floor, 0.0)
        if lag >= _PATH_WINDOW:
            score -= max(profile[lag - _PATH_WINDOW] - floor, 0.0)
        if score > best_score + 1e-6:
            best_score, best_end = score, lag + 1
    window_start = max(best_end - _PATH_WINDOW, 0)
    strongest = window_start
    for lag in range(window_start, best_end):
        strongest = lag if profile[lag] > profile[strongest] else strongest
    first = last = strongest
    for lag in range(window_start, best_end):
        if profile[lag] > max(floor + _LEAST_PATH_SCORE, _LEAST_PATH_SHARE * profile[strongest]):
            first, last = min(first, lag), max(last, lag)
    return best_score, guess - _EARLY + strongest, guess - _EARLY + (first + last) // 2


@part
def _add_matched_power(
    row: Samples,
    step_rad: float,
    real: FloatArray,
    imaginary: FloatArray,
    energies: FloatArray,
    profile: FloatArray,
) -> None:
    """Correlate with both long periods at each lag, relative to the energy under them."""
    mean = 0j
    for first in range(0, _SEGMENT, FFT_SIZE):
        mean += total(load(row[first:], FFT_SIZE)) * (1 / _SEGMENT)
    ramp, stride = block_ramp(-step_rad), phasor(-step_rad * FFT_SIZE)
    # The two periods are equal, so they are added first and filtered once.
    for first in range(0, _SEGMENT - FFT_SIZE, FFT_SIZE):
        earlier = load(row[first:], FFT_SIZE) - mean
        later = load(row[first + FFT_SIZE :], FFT_SIZE) - mean
        folded = (earlier + later * stride) * ramp
        store(real[first:], folded.real)
        store(imaginary[first:], folded.imag)
        store(energies[first:], power(earlier) + power(later))
        ramp *= stride
    for first in range(0, _LAG_COUNT, _LAGS_AT_ONCE):
        matched = fill(0j, _LAGS_AT_ONCE)
        for offset in range(FFT_SIZE):
            at = first + offset
            window = join(load(real[at:], _LAGS_AT_ONCE), load(imaginary[at:], _LAGS_AT_ONCE))
            matched += window * _MATCHED_FILTER[offset]
        energy = fill(1e-36, _LAGS_AT_ONCE)
        for offset in range(FFT_SIZE):
            energy += load(energies[first + offset :], _LAGS_AT_ONCE)
        store(profile[first:], load(profile[first:], _LAGS_AT_ONCE) + power(matched) / energy)


@part
def _estimate_dc(samples: Samples, start: int, step_rad: float, dc: Samples) -> None:
    """Each short period sums to zero once the offset is undone; what is left is DC.

    A plain mean would take in the subcarrier that the frequency offset has moved onto 0 Hz.
    """
    ramp = phasors(load(_OFFSETS, SHORT_PERIOD) * -step_rad)
    gain = fill(total(ramp), SHORT_PERIOD)
    ramp *= conjugate(gain) / power(gain)
    for port in range(len(samples)):
        summed, energy = 0j, 0.0
        for chunk in range(WINDOW_CHUNKS):
            first = start + GUARD_SAMPLES // 2 + chunk * SHORT_PERIOD
            level = np.complex128(total(load(samples[port, first:], SHORT_PERIOD) * ramp))
            summed += level
            energy += level.real * level.real + level.imag * level.imag
        mean = summed * (1 / WINDOW_CHUNKS)
        mean_power = mean.real * mean.real + mean.imag * mean.imag
        variance = (energy / WINDOW_CHUNKS - mean_power) / (WINDOW_CHUNKS - 1)
        # Subtracting an estimate that is only noise would add noise.
        dc[port] = mean if mean_power > _LEAST_DC_SIGNIFICANCE * variance else 0


@part
def _fine_step(samples: Samples, start: int, step_rad: float, dc: Samples) -> float:
    first = start + TRAINING_SAMPLES + GUARD_SAMPLES // 2
    summed = 0j
    for port in range(len(samples)):
        earlier = load(samples[port, first:], _REPEATED_SAMPLES) - dc[port]
        later = load(samples[port, first + FFT_SIZE :], _REPEATED_SAMPLES) - dc[port]
        energy = total(power(earlier) + power(later)) + 1e-36
        summed += total(later * conjugate(earlier)) * (1 / energy)
    summed *= phasor(-step_rad * FFT_SIZE)
    return step_rad + float(np.arctan2(summed.imag, summed.real)) / FFT_SIZE
