"""Why did nothing decode? Tests on a piece of a signal, as one row of finite samples."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from dsp.arrays import Samples
from dsp.iq.modulation import EVM_LIMITS_DB
from dsp.iq.spectrum import band_levels, spectrum_frequencies_hz
from dsp.iq.tuner import Tuning, fitting_bandwidths, tune
from dsp.phy.numerology import SHORT_PERIOD
from dsp.phy.rates import find_rate
from dsp.phy.receiver.stream import Frame, decode
from dsp.simd.compiled import kernel
from dsp.simd.memory import zeros

_PERIODS_COMPARED = 8
# Noise reaches this correlation over 128 samples about once in 1e8 tries.
_PREAMBLE_CORRELATION = 0.38
_DATA_CORRELATION = 0.15
_TRIAL_SAMPLES = 2**17
_CHANNELS_TRIED = 3
_OFFSET_STEP_HZ = 10e3
# Radios and channels are tuned to round frequencies, and 20 ppm at 5.9 GHz is 118 kHz.
_RASTER_HZ = 500e3
_TOLERANCE_HZ = 125e3
# Noise that a false SIGNAL field passes off as BPSK or QPSK stays well above this.
_CLEAN_EVM_DB = -15.0
# Three standard deviations of that spread, for white noise as long as the shortest frame.
_STATIONARY_SPREAD = 0.1
_MIN_CLIPPED_VALUES = 20


def find_tuning(samples: Samples, given: Tuning) -> Tuning | None:
    """The tuning nearest to ``given`` under which frames are intact, if there is one."""
    rate_hz = given.sample_rate_hz
    for width_hz in sorted(fitting_bandwidths(rate_hz), key=lambda hz: hz != given.bandwidth_hz):
        for stretch, tunings in _trials(samples, given, width_hz):
            # With I and Q the wrong way round, a false SIGNAL field can lead to clean points.
            tuning, frames = max(
                ((tuning, intact_frames(stretch, tuning)) for tuning in tunings),
                key=lambda trial: (sum(frame.fcs_ok for frame in trial[1]), len(trial[1])),
            )
            if frames:
                is_estimate = tuning.offset_hz not in (0, given.offset_hz)
                return centred(tuning, frames) if is_estimate else tuning
    return None


def intact_frames(samples: Samples, tuning: Tuning) -> list[Frame]:
    """The frames in one row that are ``is_intact``."""
    frames = decode(tune(samples[None], tuning), bandwidth_hz=tuning.bandwidth_hz)
    return [frame for frame in frames if is_intact(frame, tuning.bandwidth_hz)]


def is_intact(frame: Frame, bandwidth_hz: float) -> bool:
    """Whether a frame passed its FCS, or is so clean that it must have been sent without one."""
    if frame.fcs_ok:
        return True
    limit_db = EVM_LIMITS_DB[find_rate(frame.rate_mbps, bandwidth_hz)]
    return frame.evm_db < min(limit_db, _CLEAN_EVM_DB)


def centred(tuning: Tuning, frames: list[Frame]) -> Tuning:
    """``tuning`` moved onto its ``frames``: to a round offset, if one is within their tolerance."""
    offset_hz = tuning.offset_hz + float(np.median([frame.cfo_hz for frame in frames]))
    nearest_hz = round(offset_hz / _RASTER_HZ) * _RASTER_HZ
    if abs(nearest_hz - offset_hz) > _TOLERANCE_HZ * min(tuning.bandwidth_hz / 10e6, 1):
        nearest_hz = round(offset_hz / _OFFSET_STEP_HZ) * _OFFSET_STEP_HZ
    edge_hz = tuning.sample_rate_hz / 2
    return dataclasses.replace(tuning, offset_hz=min(max(nearest_hz, -edge_hz), edge_hz))


def are_antennas(samples: Samples) -> bool:
    """Whether the rows are antennas, and not one oversampled signal dealt out sample by sample.

    Both decode. But one signal has the same power in every row, and the same correlation from
    each row to the next as from the last row to the first one's next sample.

    >>> tone = np.exp(0.5j * np.arange(2000)).astype(np.complex64)
    >>> are_antennas(tone.reshape(-1, 2).T), are_antennas(np.stack([tone, tone]))
    (False, True)
    """
    rows = samples.astype(np.complex128)
    rows -= rows.mean(axis=1, keepdims=True)
    following = np.vstack([rows[1:, :-1], rows[:1, 1:]])
    moments = np.mean([np.abs(following) ** 2, following * rows[:, :-1].conj()], axis=2)
    spread = np.abs(moments - moments.mean(axis=1, keepdims=True)).max()
    return bool(spread > _STATIONARY_SPREAD * moments[0].real.mean())


def clipped_share(samples: Samples) -> float:
    """The share of the I and Q values above half the peak that sit at the peak.

    Leaving out the small values makes the result independent of the pauses between frames.

    >>> clipped_share(np.resize([1 + 1j, -1 + 0.6j, 0], 300).astype(np.complex64))
    0.75
    """
    # Each rail has its own peak: DC moves them, and integers reach one step further down.
    rails = [sign * part for part in (samples.real, samples.imag) for sign in (1, -1)]
    peak = max(rail.max(initial=0) for rail in rails)
    large = [rail[rail > peak / 2] for rail in rails]
    clipped = sum(int(np.sum(rail >= 0.999 * rail.max(initial=0))) for rail in large)
    return clipped / sum(map(len, large)) if clipped >= _MIN_CLIPPED_VALUES else 0.0


def _trials(
    samples: Samples, given: Tuning, width_hz: float
) -> Iterator[tuple[Samples, list[Tuning]]]:
    """A stretch of the signal, and a tuning to try on it with I and Q either way round."""
    rate_hz = given.sample_rate_hz
    # This test is cheap, and holds at any offset and with I and Q either way round.
    preamble = _loudest_preamble(samples, round(SHORT_PERIOD * rate_hz / width_hz))
    if preamble < 0:
        return
    first = max(min(preamble - _TRIAL_SAMPLES // 8, len(samples) - _TRIAL_SAMPLES), 0)
    stretch = samples[first : first + _TRIAL_SAMPLES]
    swaps = (given.swap_iq, not given.swap_iq)
    for offset_hz in dict.fromkeys([given.offset_hz, 0.0]):
        yield stretch, [Tuning(rate_hz, width_hz, offset_hz, swap) for swap in swaps]
    for at_hz in _centres_hz(stretch, rate_hz, width_hz):
        yield (
            stretch,
            [Tuning(rate_hz, width_hz, -at_hz if swap else at_hz, swap) for swap in swaps],
        )


@kernel
def _loudest_preamble(samples: Samples, period: int) -> int:
    """Where the signal repeats as a short training field does; -1 if nowhere, or everywhere."""
    products = zeros(_PERIODS_COMPARED, np.complex128)
    energies = zeros(_PERIODS_COMPARED, np.float64)
    place, loudest, has_data = -1, 0.0, False
    for number in range(len(samples) // period - 1):
        pair = samples[number * period : (number + 2) * period]
        earlier, later = pair[:period], pair[period:]
        product = earlier_sum = later_sum = 0j
        energy = 0.0
        for index in range(period):
            # Misread bytes span the whole range of a float, and their squares need a double.
            old, new = np.complex128(earlier[index]), np.complex128(later[index])
            product += new * old.conjugate()
            energy += old.real**2 + old.imag**2 + new.real**2 + new.imag**2
            earlier_sum += old
            later_sum += new
        slot = number % _PERIODS_COMPARED
        products[slot] = product - later_sum * earlier_sum.conjugate() / period
        energies[slot] = (energy - (_power(earlier_sum) + _power(later_sum)) / period) / 2
        likeness, ceiling = _power(products.sum()), energies.sum() ** 2
        if number < _PERIODS_COMPARED:
            continue
        has_data |= likeness < _DATA_CORRELATION**2 * ceiling
        if likeness > max(_PREAMBLE_CORRELATION**2 * ceiling, loudest):
            place, loudest = number * period, likeness
    return place if has_data else -1


@kernel
def _power(value: complex) -> float:
    return value.real**2 + value.imag**2


def _centres_hz(samples: Samples, sample_rate_hz: float, bandwidth_hz: float) -> Iterator[float]:
    """The middles of the strongest bands as wide as a frame."""
    frequencies_hz = spectrum_frequencies_hz(sample_rate_hz)
    score = band_levels(samples, sample_rate_hz, bandwidth_hz)
    for _ in range(_CHANNELS_TRIED):
        if np.isfinite(score.max()):
            centre_hz = float(frequencies_hz[score.argmax()])
            yield min(max(centre_hz, -sample_rate_hz / 2), sample_rate_hz / 2)
            score[np.abs(frequencies_hz - centre_hz) < 0.9 * bandwidth_hz] = -np.inf
