"""Smoothing in the delay domain: the few directions in which a channel's 52 values can lie.

Paths within a span of W samples make a frequency response that about ``0.8 W + 2`` prolate
sequences describe, so projecting onto them leaves that share of 52 of the noise. The span is
chosen for each frame, as the one under which the measured response is most probable.
"""

import numpy as np

from dsp.arrays import FloatArray, Samples
from dsp.compiled import kernel
from dsp.phy.numerology import CARRIER_COUNT, CARRIERS, FFT_SIZE

_SPANS_SAMPLES = np.array([0, 1, 2, 4, 6, 8, 11, 16, 24, FFT_SIZE])
_GRID_STEP = 0.5
_GRID_DELAYS = np.arange(-8, 24, _GRID_STEP)
_GRID_SIZE = len(_GRID_DELAYS)
_STEERING = np.exp(2j * np.pi * np.outer(CARRIERS, _GRID_DELAYS) / FFT_SIZE).astype(np.complex64)
# A direction whose expected power lies this far under the noise is not worth following.
_NEGLIGIBLE = 0.03


def _prolate_bases() -> tuple[FloatArray, FloatArray]:
    distance = np.subtract.outer(CARRIERS, CARRIERS) / FFT_SIZE
    strengths, vectors = np.linalg.eigh(np.sinc(_SPANS_SAMPLES[:, None, None] * distance))
    vectors[-1] = np.eye(CARRIER_COUNT)
    return (
        np.ascontiguousarray(vectors.transpose(0, 2, 1)[:, ::-1], np.float32),
        np.maximum(strengths[:, ::-1], 0),
    )


BASES, STRENGTHS = _prolate_bases()
"""Per span: orthonormal rows, strongest first, and their powers for a channel of gain 1."""


@kernel
def choose_subspace(responses: Samples, noise: float) -> tuple[int, int, float]:
    """The span's index, how many of its directions matter, and its middle as a phase per carrier.

    ``responses`` is ``(rows, 52)``: measurements with errors of power ``noise`` that share their
    delays, such as those of several antennas.
    """
    powers = signal_powers(responses, noise)
    profile = _delay_profile(responses)
    best = (0, 1, 0.0)
    best_evidence = -np.inf
    coefficients = np.empty((len(responses), CARRIER_COUNT), np.complex64)
    for span in range(len(_SPANS_SAMPLES)):
        tilt_rad = -2 * np.pi * _middle_delay(profile, _SPANS_SAMPLES[span]) / FFT_SIZE
        rank = 1
        while rank < CARRIER_COUNT and STRENGTHS[span, rank] * powers.max() > _NEGLIGIBLE * noise:
            rank += 1
        project(responses, BASES[span, :rank], tilt_rad, coefficients)
        evidence = 0.0
        for row in range(len(responses)):
            volume = 1.0
            for direction in range(rank):
                ratio = STRENGTHS[span, direction] * powers[row] / noise
                value = coefficients[row, direction]
                evidence += (value.real**2 + value.imag**2) / noise * ratio / (1 + ratio)
                volume *= np.sqrt(1 + ratio)
            evidence -= 2 * np.log(volume)
        if evidence > best_evidence:
            best, best_evidence = (span, rank, tilt_rad), evidence
    return best


@kernel
def signal_powers(responses: Samples, noise: float) -> FloatArray:
    """Each row's mean power per carrier, less the noise."""
    powers = np.empty(len(responses))
    for row in range(len(responses)):
        energy = np.float32(0)
        for column in range(CARRIER_COUNT):
            energy += responses[row, column].real ** 2 + responses[row, column].imag ** 2
        powers[row] = max(energy / CARRIER_COUNT - noise, 0.05 * noise)
    return powers


@kernel
def project(responses: Samples, basis: FloatArray, tilt_rad: float, coefficients: Samples) -> None:
    """Fill ``coefficients[row, direction]`` from responses whose tilt is first taken out."""
    ramp = np.empty(CARRIER_COUNT, np.complex64)
    fill_ramp(0.0, -tilt_rad, ramp)
    level = np.empty((2, CARRIER_COUNT), np.float32)
    for row in range(len(responses)):
        for column in range(CARRIER_COUNT):
            value = responses[row, column] * ramp[column]
            level[0, column], level[1, column] = value.real, value.imag
        for direction in range(len(basis)):
            real = imaginary = np.float32(0)
            for column in range(CARRIER_COUNT):
                real += basis[direction, column] * level[0, column]
                imaginary += basis[direction, column] * level[1, column]
            coefficients[row, direction] = complex(real, imaginary)


@kernel
def fill_ramp(phase_rad: float, tilt_rad: float, ramp: Samples) -> None:
    """``exp(j (phase + tilt k))`` on each carrier k, built outwards from the middle."""
    half = CARRIER_COUNT // 2
    step = np.complex64(complex(np.cos(tilt_rad), np.sin(tilt_rad)))
    above = below = np.complex64(complex(np.cos(phase_rad), np.sin(phase_rad)))
    for offset in range(half):
        above, below = above * step, below * step.conjugate()
        ramp[half + offset], ramp[half - 1 - offset] = above, below


@kernel
def _delay_profile(responses: Samples) -> FloatArray:
    profile = np.zeros(_GRID_SIZE)
    taps = np.empty(_GRID_SIZE, np.complex64)
    for row in range(len(responses)):
        taps[:] = 0
        for column in range(CARRIER_COUNT):
            value = responses[row, column]
            for point in range(_GRID_SIZE):
                taps[point] += value * _STEERING[column, point]
        for point in range(_GRID_SIZE):
            profile[point] += taps[point].real ** 2 + taps[point].imag ** 2
    return profile


@kernel
def _middle_delay(profile: FloatArray, span_samples: int) -> float:
    """The middle of the span that holds the most energy."""
    if span_samples == 0:
        peak = 1 + int(np.argmax(profile[1:-1]))
        before, here, after = np.sqrt(profile[peak - 1 : peak + 2])
        shift = 0.5 * (after - before) / max(2 * here - before - after, 1e-3 * here + 1e-30)
        return float(_GRID_DELAYS[peak] + _GRID_STEP * min(max(shift, -1.0), 1.0))
    # A path is a lobe, not a point: the margin lets one sit at the very edge of the span.
    width = min(int((span_samples + 2) / _GRID_STEP) + 1, _GRID_SIZE)
    energy = best_energy = profile[:width].sum()
    best_first = 0
    for first in range(1, _GRID_SIZE - width + 1):
        energy += profile[first + width - 1] - profile[first - 1]
        if energy > best_energy:
            best_energy, best_first = energy, first
    return float(_GRID_DELAYS[best_first] + _GRID_STEP * (width - 1) / 2)
