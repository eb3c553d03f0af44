"""Reduced-rank LMMSE channel smoothing, with the delay span chosen by Bayesian evidence.

Paths spread evenly over W samples correlate carriers k and l by sinc(W (k - l) / 64). That
matrix has the discrete prolate sequences b_r as eigenvectors, and about ``0.8 W + 2`` eigenvalues
s_r that matter. With ``tilt = -2 pi (middle delay) / 64``:

    model       H[k] = exp(j tilt k) sum_r c_r b_r[k],    c_r ~ CN(0, s_r P)
    estimate    c_r = g_r z_r,    g_r = s_r P / (s_r P + N)
    evidence    sum_r (g_r |z_r|^2 / N + log(1 - g_r))

z_r is the measured response's projection on b_r, P the channel's power and N the noise's. Each
frame takes the span with the greatest evidence.
"""

from typing import TypeAlias

import numpy as np

from dsp.arrays import FloatArray, Samples
from dsp.phy.numerology import CARRIER_COUNT, CARRIER_INDICES, CARRIERS, FFT_SIZE
from dsp.simd.compiled import kernel, part
from dsp.simd.lanes import Lanes, fill, load, phasors, power, store, total
from dsp.simd.memory import empty

Subspace: TypeAlias = tuple[int, int, float]
"""The span's index, how many of its directions matter, and its middle as a phase per carrier."""

_SPANS_SAMPLES = np.array([0, 1, 2, 4, 6, 8, 11, 16, 24, FFT_SIZE])
# 11 samples hold the 700 ns of the longest road model, even off centre.
_ROAD_SPAN = 6
_GRID_STEP = 0.5
_GRID_DELAYS = np.arange(-8, 24, _GRID_STEP)
_GRID_SIZE = len(_GRID_DELAYS)
_TURNS_RAD = 2 * np.pi * np.outer(CARRIERS, _GRID_DELAYS) / FFT_SIZE
_STEERING = np.stack([np.cos(_TURNS_RAD), np.sin(_TURNS_RAD)], axis=1).astype(np.float32)
# Empirical: a direction whose expected power lies 15 dB under the noise is not worth following.
_NEGLIGIBLE = 0.03
# The energy of 52 noise values varies by 14 %: this is about two standard deviations above it.
_NOISE_MARGIN = 1.25
# Empirical: the least power, over the noise, that a response is taken to have.
_LEAST_SNR = 0.05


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
def choose_subspace(responses: Samples, noise: float) -> Subspace:
    """The most probable subspace of ``(rows, 52)`` responses that share their delays.

    ``noise`` is the power of the responses' errors.
    """
    return _choose(responses, noise, empty(_GRID_SIZE, np.float32))


def widen_subspace(responses: Samples, noise: float) -> Subspace:
    """As ``choose_subspace``, with room for paths that the responses do not show."""
    span, _, tilt_rad = choose_subspace(responses, noise)
    span = max(span, _ROAD_SPAN)
    snr = np.mean(np.abs(responses) ** 2, axis=1).max() / noise
    return span, max(int(np.sum(STRENGTHS[span] * snr > _NEGLIGIBLE)), 1), tilt_rad


@part
def signal_power(response: Lanes, noise: float) -> float:
    """The mean power per carrier, less the noise."""
    return float(max(total(power(response)) / CARRIER_COUNT - noise, _LEAST_SNR * noise))


@part
def carrier_ramp(tilt_rad: float) -> Lanes:
    """``exp(j tilt k)`` on each carrier k."""
    return phasors(load(CARRIER_INDICES) * tilt_rad)


@part
def _choose(responses: Samples, noise: float, profile: FloatArray) -> Subspace:
    store(profile, _delay_profile(responses))
    unexplained = _NOISE_MARGIN * responses.size
    strongest = energy = 0.0
    for row in range(len(responses)):
        energy += total(power(load(responses[row])))
        strongest = max(strongest, signal_power(load(responses[row]), noise))
    best, best_evidence = (0, 1, 0.0), -np.inf
    for span in range(len(_SPANS_SAMPLES)):
        tilt_rad = -2 * np.pi * _middle_delay(profile, _SPANS_SAMPLES[span]) / FFT_SIZE
        rank = 1
        while rank < CARRIER_COUNT and STRENGTHS[span, rank] * strongest > _NEGLIGIBLE * noise:
            rank += 1
        untilt, evidence = carrier_ramp(-tilt_rad), 0.0
        for row in range(len(responses)):
            evidence += _evidence(load(responses[row]) * untilt, noise, span, rank)
        if evidence > best_evidence:
            best, best_evidence = (span, rank, tilt_rad), evidence
        elif span >= best[0] + 2 and energy / noise - best_evidence < unexplained:
            # Only noise is left over, so a wider span has nothing to find.
            break
    return best


@part
def _evidence(response: Lanes, noise: float, span: int, rank: int) -> float:
    """The log-likelihood of a response within a span, over that of noise alone."""
    snr = signal_power(response, noise) / noise
    explained, shrinkage = 0.0, 1.0
    for direction in range(rank):
        coefficient = np.complex128(total(response * load(BASES[span, direction])))
        kept = 1 / (1 + STRENGTHS[span, direction] * snr)
        explained += (coefficient.real * coefficient.real + coefficient.imag * coefficient.imag) * (
            1 - kept
        )
        # The root keeps a product of 52 small factors within range.
        shrinkage *= np.sqrt(kept)
    return float(explained / noise + 2 * np.log(shrinkage))


@part
def _delay_profile(responses: Samples) -> Lanes:
    profile = fill(0.0, _GRID_SIZE)
    for row in range(len(responses)):
        taps = fill(0j, _GRID_SIZE)
        for column in range(CARRIER_COUNT):
            taps += load(_STEERING[column], _GRID_SIZE) * responses[row, column]
        profile += power(taps)
    return profile


@part
def _middle_delay(profile: FloatArray, span_samples: int) -> float:
    """The middle of the span that holds the most energy."""
    # A path is a lobe, not a point: the margin lets one sit at the very edge of the span.
    width = min(int((span_samples + 2) / _GRID_STEP) + 1, _GRID_SIZE) if span_samples else 1
    energy, best_energy, best_first = 0.0, -1.0, 0
    for last in range(_GRID_SIZE):
        energy += profile[last] - (profile[last - width] if last >= width else 0.0)
        if last >= width - 1 and energy > best_energy:
            best_energy, best_first = energy, last - width + 1
    middle = (width - 1) / 2
    if width == 1 and 0 < best_first < _GRID_SIZE - 1:
        # A single path lies at the top of the parabola through its lobe.
        before, after = np.sqrt(profile[best_first - 1]), np.sqrt(profile[best_first + 1])
        here = np.sqrt(profile[best_first])
        middle = 0.5 * (after - before) / max(2 * here - before - after, 1e-3 * here + 1e-30)
    return float(_GRID_DELAYS[best_first] + _GRID_STEP * middle)
