"""Cancelling tones in a stream, ahead of the detector.

``tones.fit_tones`` is slow beside the search for frames, so a cheap test decides where it runs:
only a tone is still correlated with itself after more samples than a training field has. Once a
tone's frequency w is known, a kernel follows it from hop to hop, by a weighted least-squares line

    z[i] = a + b i,    w += Im(b / a) / 64

through its amplitudes z in chunks of 64 samples. If a tone remains, all are fitted anew.
"""

import numpy as np

from dsp.arrays import ComplexArray, FloatArray, Samples
from dsp.phy.receiver.cleaning.backlog import Backlog
from dsp.phy.receiver.cleaning.tones import LEAST_PEAK, WEIGHT_FLOOR, fit_tones
from dsp.simd.compiled import kernel, part
from dsp.simd.lanes import conjugate, fill, load, power, store, total
from dsp.simd.memory import empty

_SEGMENT = 512
_COMPARED = 256
# Two tones can cancel at one lag. Neither lag is a multiple of a frame's periods.
_LAGS = (171, 229)
_LANES = 16
# A tone 4 dB under all else reaches this. White noise does so in exp(-256 * 0.28**2) of the tests,
# and a faded frame, with half the bandwidth, in 4e-5.
_LEAST_CORRELATION = 0.28
# With this share of the power of the mean, what is left beside it is rounding error.
_ROUNDING = 1e-10
# The same for a cancelled tone, whose phase has been rounded as well.
_TONE_ROUNDING = 1e-7

# A fit over this many samples, with half as many again of look-ahead, errs by -39 dB of a frame.
_HOP = 8192
_WINDOW = _HOP + _HOP // 2
REFIT_SAMPLES = 32 * _HOP
"""At each multiple of this, tones are fitted anew, so that the distant past does not matter."""
_CHUNK = 64
# Taking a tone out of a chunk that holds it cannot raise the power this much, even under a frame.
_MOST_RISE = 2.0


class ToneCanceller:
    """Cleans a backlog in place. It works on a fixed grid, so the blocks' sizes do not matter."""

    def __init__(self, first: int = 0) -> None:
        self.end = first
        """The position up to which the backlog is clean."""
        self._is_due = False
        self._steps_rad: dict[int, FloatArray] = {}
        """By port, the frequencies of the tones in the last hop."""

    def advance(self, backlog: Backlog, *, is_last: bool) -> None:
        """Clean what can be cleaned without more samples; if ``is_last``, all."""
        while self.end < backlog.end:
            first, available = self.end - backlog.origin, backlog.end - backlog.origin
            if not self._is_due:
                first = _first_tonal_segment(backlog.samples, first, available)
                self.end = first + backlog.origin
                self._is_due = first + _SEGMENT <= available
            is_whole = first + _WINDOW <= available
            if not self._is_due or not (is_whole or is_last):
                break
            count = min(
                _HOP if is_whole else available - first, REFIT_SAMPLES - self.end % REFIT_SAMPLES
            )
            for port, row in enumerate(backlog.samples[:, first : min(first + _WINDOW, available)]):
                self._clean(port, row, count)
            # A tone that the test misses under frames is followed from here on. Not so DC, which
            # the synchroniser removes at no cost.
            self._is_due = any(any(abs(steps) * _HOP > 1) for steps in self._steps_rad.values())
            self.end += count
            if not self._is_due or self.end % REFIT_SAMPLES == 0:
                self._steps_rad.clear()
        if is_last:
            self.end = backlog.end

    def state(self) -> object:
        return self.end, self._is_due, {port: at.tolist() for port, at in self._steps_rad.items()}

    def _clean(self, port: int, row: Samples, count: int) -> None:
        """Subtract the tones of ``row`` from its first ``count`` samples."""
        if port in self._steps_rad and len(row) == _WINDOW:
            rest = row.copy()
            if _follow_tones(rest, self._steps_rad[port]):
                _replace_unless_louder(row[:count], rest)
                return
        tones, steps_rad = fit_tones(row)
        _replace_unless_louder(row[:count], (row - tones).astype(np.complex64))
        self._steps_rad[port] = np.array(steps_rad, float)


@kernel
def _replace_unless_louder(row: Samples, cleaned: Samples) -> None:
    """A tone may begin or end within a hop. Subtracting it where it is absent would add it."""
    for first in range(0, len(row), _CHUNK):
        last, before, after = min(first + _CHUNK, len(row)), 0.0, 0.0
        for index in range(first, last):
            old, new = row[index], cleaned[index]
            before += old.real * old.real + old.imag * old.imag
            after += new.real * new.real + new.imag * new.imag
        if after <= _MOST_RISE * before:
            for index in range(first, last):
                row[index] = cleaned[index]


@kernel
def _follow_tones(row: Samples, steps_rad: FloatArray) -> bool:
    """Subtract the tones and update ``steps_rad``. False if one has gone, or another remains."""
    amplitudes, powers = (
        empty(len(row) // _CHUNK, np.complex128),
        empty(len(row) // _CHUNK, np.float64),
    )
    ramp, tone_power = empty(_CHUNK, np.complex64), 0.0
    for tone in range(len(steps_rad)):
        for index in range(_CHUNK):
            ramp[index] = np.exp(1j * steps_rad[tone] * index)
        stride = np.exp(1j * steps_rad[tone] * _CHUNK)
        _measure_chunks(row, ramp, stride, amplitudes, powers)
        is_there, level, change = _fit_line(amplitudes, powers)
        if not is_there:
            return False
        turn = 1 + 0j
        for chunk in range(len(amplitudes)):
            own = row[chunk * _CHUNK :]
            store(own, load(own, _CHUNK) - load(ramp, _CHUNK) * ((level + change * chunk) * turn))
            turn *= stride
        steps_rad[tone] += (change / (level + change * (len(amplitudes) / 2))).imag / _CHUNK
        tone_power += abs(level) ** 2
    for first in range(0, _HOP, _SEGMENT):
        if _is_tonal(row[first:], _TONE_ROUNDING * tone_power):
            return False
    return True


@part
def _measure_chunks(
    row: Samples, ramp: Samples, stride: complex, amplitudes: ComplexArray, powers: FloatArray
) -> None:
    """Fill in each chunk's z, and the power beside it."""
    turn = 1 / _CHUNK + 0j
    for chunk in range(len(amplitudes)):
        values = load(row[chunk * _CHUNK :], _CHUNK)
        amplitude = total(values * conjugate(load(ramp, _CHUNK))) * turn
        amplitudes[chunk] = amplitude
        tone_power = amplitude.real**2 + amplitude.imag**2
        powers[chunk] = max(total(power(values)) / _CHUNK - tone_power, _TONE_ROUNDING * tone_power)
        turn *= stride.conjugate()


@part
def _fit_line(amplitudes: ComplexArray, powers: FloatArray) -> tuple[bool, complex, complex]:
    """Whether the tone stands out of the noise, and a and b."""
    floor = 1e-60
    for value in powers:
        floor += WEIGHT_FLOOR * value / len(powers)
    weights = times = squares = variance = 0.0
    summed = moment = 0j
    for chunk in range(len(powers)):
        weight = floor / (powers[chunk] + floor)
        weights, times = weights + weight, times + weight * chunk
        squares += weight * chunk * chunk
        variance += weight * weight * powers[chunk] / _CHUNK
        summed += weight * amplitudes[chunk]
        moment += weight * chunk * amplitudes[chunk]
    change = (moment - summed * (times / weights)) * (1 / (squares - times * times / weights))
    level = (summed - change * times) * (1 / weights)
    return abs(summed) ** 2 > LEAST_PEAK * variance + 1e-60, level, change


@kernel
def _first_tonal_segment(samples: Samples, first: int, stop: int) -> int:
    """The first segment from column ``first`` on that shows a tone or does not end by ``stop``."""
    while first + _SEGMENT <= stop:
        for port in range(len(samples)):
            if _is_tonal(samples[port, first:], 0.0):
                return first
        first += _SEGMENT
    return first


@part
def _is_tonal(row: Samples, floor: float) -> bool:
    """The test on one segment. What has less power than ``floor`` does not count."""
    summed = fill(0j, _LANES)
    for first in range(0, _COMPARED, _LANES):
        summed += load(row[first:], _LANES)
    mean = total(summed) * np.float32(1 / _COMPARED)
    rounding = _COMPARED * (_ROUNDING * (mean.real**2 + mean.imag**2) + floor) + 1e-36
    for lag in _LAGS:
        # The earlier samples sum to 0 without their mean, so DC has no part in the product.
        product, energy, later_energy = fill(0j, _LANES), fill(0.0, _LANES), fill(0.0, _LANES)
        for first in range(0, _COMPARED, _LANES):
            earlier, later = (
                load(row[first:], _LANES) - mean,
                load(row[first + lag :], _LANES) - mean,
            )
            product += later * conjugate(earlier)
            energy += power(earlier)
            later_energy += power(later)
        ceiling = (total(energy) + rounding) * (total(later_energy) + rounding)
        correlation = np.complex128(total(product))
        squared = correlation.real**2 + correlation.imag**2
        if squared > _LEAST_CORRELATION**2 * ceiling:
            return True
    return False
