"""Noise as the data symbols show it, whatever they carry: on the empty bins and on the pilots.

The long training field can mislead. Distortion is the same in both its periods and so goes unseen,
as does an interferer that starts later. A tone or a gain step within it passes for noise.
"""

import numpy as np

from dsp.arrays import ComplexArray, FloatArray, IntArray, Samples
from dsp.phy.header import DATA_BITS_PER_SYMBOL, Header, Layout
from dsp.phy.numerology import (
    CARRIER_COUNT,
    DATA_CARRIER_COUNT,
    FFT_SIZE,
    HEADER_SAMPLES,
    PILOT_COLUMNS,
    PILOT_VALUES,
    SHORT_PERIOD,
    SYMBOL_SAMPLES,
    TRAINING_SAMPLES,
)
from dsp.phy.receiver.estimating.smoothing import phasors_of
from dsp.phy.receiver.synchronising.demodulator import BACK_OFF, Synchronisation, demodulate
from dsp.phy.scrambler import PILOT_POLARITY
from dsp.simd.compiled import kernel, part
from dsp.simd.lanes import Lanes, fill, load, logarithm, magnitude, power, store, total
from dsp.simd.memory import empty

FIRST_WINDOW = TRAINING_SAMPLES + BACK_OFF
"""From here on, a window every 80 samples lies within one field: two long ones, SIGNAL, data."""

LEAST_GAP = 10**0.15
"""No pass brings this code within 1.5 dB of the Shannon limit."""
# At the sensitivities of docs/figures.md, the code is 3 to 4 dB from that limit. At 5.5 dB noise
# alone rarely defeats it, and under 3 dB it nearly always does.
_AMPLE_GAP = 10**0.55
_USUAL_GAP = 10**0.3
# Empirical: a frame that noise defeats still shows more than this share of its SNR.
_LEAST_SNR_SHARE = 0.6
# The training's noise estimate varies by 14 %: this is three standard deviations.
_TRAINING_MARGIN = 1.4
_MOST_WINDOWS = 24
# The three windows up to SIGNAL give the noise to within 20 %: this is 2.5 standard deviations.
_FEW_WINDOWS, _FEW_WINDOWS_MARGIN = 3, 1.5
# Half a turn per sample moves the empty bins 28 to 36 onto the carriers -4 to 4.
_EDGE_FIRST, _EDGE_END = 22, 30
# Empirical: a bin with this many times the power of the quietest holds a tone.
_MOST_BIN_SPREAD = 4.0
# More than any samples can have.
_NO_FLOOR = 1e40


@kernel
def has_capacity(snrs: FloatArray, rate_index: int, gap: float) -> bool:
    """Whether the mean of ``log2(1 + snr / gap)`` over ``(symbols, 52)`` reaches the rate."""
    nats = fill(0.0)
    for symbol in range(len(snrs)):
        nats += logarithm(1 + load(snrs[symbol]) * (1 / gap))
    bits = total(nats) / (snrs.size * np.log(2.0))
    return bool(bits * DATA_CARRIER_COUNT > DATA_BITS_PER_SYMBOL[rate_index])


@kernel
def noise_explains(
    samples: Samples, sync: Synchronisation, layout: Layout, reached_snr: float
) -> bool:
    """Whether white noise is reason enough that a frame, or one that ends with SIGNAL, failed.

    The noise is that on the empty bins at the band's edges, which tones, distortion and other
    frames hardly reach. ``reached_snr`` is the SNR per carrier that decoding attained.
    """
    count = (layout.sample_count - TRAINING_SAMPLES) // SYMBOL_SAMPLES
    stride = (count + _MOST_WINDOWS - 1) // _MOST_WINDOWS
    spacing, used = stride * SYMBOL_SAMPLES, (count + stride - 1) // stride
    turned = Synchronisation(sync.start, sync.step_rad + np.pi, sync.dc, sync.gains)
    snrs = empty((1, CARRIER_COUNT), np.float32)
    mean_snr = _measure_snrs(
        demodulate(samples, sync, FIRST_WINDOW, spacing, used),
        demodulate(samples, turned, FIRST_WINDOW, spacing, used),
        snrs[0],
    )
    gap = _USUAL_GAP if reached_snr < _LEAST_SNR_SHARE * mean_snr else _AMPLE_GAP
    gap *= _FEW_WINDOWS_MARGIN if count <= _FEW_WINDOWS else 1.0
    return not has_capacity(snrs, layout.rate_index, gap)


@part
def _measure_snrs(carriers: Samples, edges: Samples, snrs: FloatArray) -> float:
    """Fill in each carrier's SNR over all ports, and return their mean."""
    summed = fill(0.0)
    for port in range(len(carriers)):
        store(snrs, _mean_power(edges[port]))
        noise = min(_mean_without_tone(snrs[_EDGE_FIRST:_EDGE_END]), _TRAINING_MARGIN)
        summed += (_mean_power(carriers[port]) - noise) / (noise + 1e-9)
    store(snrs, (summed + magnitude(summed)) * 0.5)
    return float(total(summed) / CARRIER_COUNT)


@part
def _mean_power(spectra: Samples) -> Lanes:
    summed = fill(0.0)
    for window in range(len(spectra)):
        summed += power(load(spectra[window]))
    return summed / len(spectra)


@part
def _mean_without_tone(powers: FloatArray) -> float:
    least = np.inf
    for value in powers:
        least = min(least, np.float64(value))
    summed = 0.0
    for value in powers:
        summed += min(np.float64(value), _MOST_BIN_SPREAD * least)
    return summed / len(powers)


@part
def frame_levels(
    samples: Samples, quiet_from: int, start: int, end: int, gains: FloatArray
) -> tuple[float, float]:
    """The mean power between the columns ``start`` and ``end``, and the noise before them.

    The noise is that of the quietest 64 samples from ``quiet_from`` on, without DC, as it would
    show on a subcarrier behind ``gains``. Both are means over the ports.
    """
    energy = floor = 0.0
    for port in range(len(samples)):
        summed, least = fill(0.0, SHORT_PERIOD), _NO_FLOOR
        for column in range(start, end, SHORT_PERIOD):
            summed += power(load(samples[port, column:], SHORT_PERIOD))
        for column in range(quiet_from, start - FFT_SIZE + 1, FFT_SIZE):
            chunk = load(samples[port, column:], FFT_SIZE)
            least = min(
                least, np.float64(total(power(chunk - fill(total(chunk), FFT_SIZE) / FFT_SIZE)))
            )
        energy, floor = energy + total(summed), floor + least * gains[port] * gains[port]
    return energy / (len(samples) * (end - start)), floor / len(samples)


def window_count(header: Header | None) -> int:
    """How many windows a frame has from ``FIRST_WINDOW`` on; without a header, up to SIGNAL."""
    return (
        (header.sample_count if header else HEADER_SAMPLES) - TRAINING_SAMPLES
    ) // SYMBOL_SAMPLES


def window_bins(samples: Samples, sync: Synchronisation, firsts: IntArray) -> ComplexArray:
    """All 64 bins of the windows that begin ``firsts`` into a frame: ``(ports, windows, 64)``."""
    places = firsts[:, None] + np.arange(FFT_SIZE)
    periods = (samples[:, sync.start + places] - sync.dc[:, None, None]).astype(np.complex128)
    return np.fft.fft(periods * phasors_of(-sync.step_rad * places) * sync.gains[:, None, None])


def pilot_responses(spectra: ComplexArray, stream_count: int) -> ComplexArray:
    """The least-squares channel on the pilots, ``(ports, streams, blocks, 4)``."""
    sent = np.outer(PILOT_POLARITY[1 : spectra.shape[1] + 1], PILOT_VALUES)
    received = spectra[:, :, PILOT_COLUMNS].astype(np.complex128)
    if stream_count == 1:
        return np.asarray((received * sent)[:, None])
    first, second, a, b = received[:, 0::2], received[:, 1::2], sent[0::2], sent[1::2]
    return np.stack([first * a - second * b, first * b + second * a], axis=1) / 2


def pilot_change(responses: ComplexArray, lag: int) -> FloatArray:
    """Per port and block, the noise power that the pilots' change over ``lag`` blocks implies.

    That is ``mean |P[i + lag] - P[i] exp(j common phase)|^2 / 2`` for one stream. Noise gives the
    same at any lag, and fading more at a longer one.
    """
    earlier, later = responses[:, :, :-lag], responses[:, :, lag:]
    common = np.exp(1j * np.angle((later * earlier.conj()).sum(axis=(1, 3), keepdims=True)))
    stream_count = responses.shape[1]
    # The common phase takes up one of the 8 real dimensions per stream.
    unbiased = stream_count / 2 / (1 - 1 / (8 * stream_count))
    return np.asarray(np.mean(np.abs(later - earlier * common) ** 2, axis=(1, 3)) * unbiased)
