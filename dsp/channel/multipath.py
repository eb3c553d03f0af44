"""Sending samples through paths that are delayed and shifted in frequency.

The paths at one delay form a tap, whose gain is worked out at knots and is linear between them.
Taps that lie whole samples apart form a group, which passes through one interpolator.
"""

import functools
from typing import NamedTuple

import numpy as np

from dsp.arrays import ComplexArray, FloatArray, IntArray, Samples, as_samples
from dsp.channel.delay import MARGIN, add_filtered, interpolator, interpolator_taps
from dsp.mixer import BLOCK, block_ramp
from dsp.simd.compiled import kernel, part
from dsp.simd.lanes import fill, join, load, phasor, phasors, store
from dsp.simd.memory import as_floats, empty, zeros

# Knots are a block apart: an error under -60 dB at 886 Hz and 5 MS/s.
_KNOTS_AT_ONCE = 16
_PLACES = np.arange(BLOCK, dtype=np.float32)
# With more distinct delays, one filter for all is quicker than an interpolator for each.
_MOST_EXACT_DELAYS = 12


class _Group(NamedTuple):
    delay: float
    """Of its first tap, in samples."""
    shifts: IntArray
    """Of each tap from there, in rising order."""
    shares: FloatArray
    """``(taps, paths)``: what each path adds to each tap."""


def add_paths(
    total: Samples,
    sent: Samples,
    gains: ComplexArray,
    delays: FloatArray,
    steps_rad: FloatArray,
    start: float,
    common_step_rad: float,
    amplitude: complex,
) -> None:
    """Add ``sent``, ``(tx antennas, n)``, to the contiguous ``total``, ``(rx antennas, m)``.

    Args:
        gains: ``(paths, rx antennas, tx antennas)``, at ``start``.
        delays: Of each path, in samples from ``start``.
        steps_rad: Each path's turn per sample.
        start: Where a path without delay begins in ``total``.
        common_step_rad: A further turn of all paths per sample, from the first one of ``total``.
        amplitude: A factor for all paths.
    """
    sent, gains = as_samples(sent), np.ascontiguousarray(gains, np.complex128)
    for delay, shifts, shares in _groups(delays.tobytes()):
        first, taps = interpolator_taps(start + delay)
        timing = float(start), delay, float(common_step_rad), complex(amplitude)
        _add_group(sent, gains, steps_rad, timing, shifts, shares, taps, first, total.view("f4"))


# The packets of a burst share their delays, which come as bytes, to be hashed.
@functools.lru_cache(maxsize=16)
def _groups(delay_bytes: bytes) -> list[_Group]:
    delays = np.frombuffer(delay_bytes)
    if len(taps := np.unique(delays)) > _MOST_EXACT_DELAYS:
        first, shares = interpolator(delays)
        return [_Group(float(first), np.arange(len(shares)), shares)]
    fractions, groups = ((taps - taps[0]).round(6) % 1).round(6), []
    for fraction in np.unique(fractions):
        own = taps[fractions == fraction]
        shares = (delays == own[:, None]).astype(np.float32)
        groups.append(_Group(float(own[0]), np.rint(own - own[0]).astype(np.int64), shares))
    return groups


@kernel
def _add_group(
    sent: Samples,
    gains: ComplexArray,
    steps_rad: FloatArray,
    timing: tuple[float, float, float, complex],
    shifts: IntArray,
    shares: FloatArray,
    taps: FloatArray,
    first_delay: int,
    total: FloatArray,
) -> None:
    reach = shifts[len(shifts) - 1]
    block_count = (sent.shape[1] + reach) // BLOCK + 1
    # The first path's turn is exact at any speed, so the knots follow only how others differ.
    step_rad = timing[2] + steps_rad[0]
    turned = zeros((len(sent), 2, reach + block_count * BLOCK), np.float32)
    _turn(sent, step_rad, reach, empty(BLOCK, np.complex64), turned)
    knot_count = (block_count // _KNOTS_AT_ONCE + 1) * _KNOTS_AT_ONCE
    knots = zeros((len(total), len(shifts), len(sent), knot_count), np.complex64)
    _find_knots(gains, steps_rad, timing, shifts, shares, knots)
    faded = zeros(block_count * BLOCK + 2 * MARGIN, np.complex64)
    for antenna in range(len(total)):
        _fade(turned, knots[antenna], shifts, block_count, faded[MARGIN:])
        add_filtered(as_floats(faded), taps, first_delay, total[antenna])


@part
def _turn(sent: Samples, step_rad: float, lead: int, last: Samples, turned: FloatArray) -> None:
    """``sent`` with a phase ramp, as real and imaginary parts that begin at ``lead``."""
    ramp, length = block_ramp(step_rad), sent.shape[1]
    for antenna in range(len(sent)):
        for first in range(0, length, BLOCK):
            source = sent[antenna, first:]
            if first + BLOCK > length:
                for index in range(BLOCK):
                    last[index] = source[index] if index < len(source) else 0
                source = last
            block = load(source, BLOCK) * (ramp * phasor(step_rad * first))
            store(turned[antenna, 0, lead + first :], block.real)
            store(turned[antenna, 1, lead + first :], block.imag)


@part
def _find_knots(
    gains: ComplexArray,
    steps_rad: FloatArray,
    timing: tuple[float, float, float, complex],
    shifts: IntArray,
    shares: FloatArray,
    knots: Samples,
) -> None:
    """Add up each tap's gain at the start of each block: ``(rx, taps, tx antennas, knots)``."""
    start, delay, common_step_rad, amplitude = timing
    for tap in range(len(shifts)):
        # What was turned as it left must have the phase of the time at which it arrives.
        lag = delay + shifts[tap]
        scale = amplitude * phasor(common_step_rad * (start + lag) + steps_rad[0] * lag)
        for path in range(len(gains)):
            if shares[tap, path] == 0:
                continue
            step_rad = steps_rad[path] - steps_rad[0]
            ramp = phasors(load(_PLACES, _KNOTS_AT_ONCE) * (step_rad * BLOCK)) * (
                scale * shares[tap, path]
            )
            for first in range(0, knots.shape[3], _KNOTS_AT_ONCE):
                turns = ramp * phasor(step_rad * (delay + first * BLOCK))
                for output in range(len(knots)):
                    for source in range(knots.shape[2]):
                        row = knots[output, tap, source, first:]
                        store(row, load(row, _KNOTS_AT_ONCE) + turns * gains[path, output, source])


@part
def _fade(
    turned: FloatArray, knots: Samples, shifts: IntArray, block_count: int, faded: Samples
) -> None:
    """The sum over taps and transmit antennas, for one receive antenna."""
    reach, places = shifts[len(shifts) - 1], load(_PLACES, BLOCK) * (1 / BLOCK)
    for block in range(block_count):
        summed = fill(0j, BLOCK)
        for tap in range(len(shifts)):
            at = reach - shifts[tap] + block * BLOCK
            for source in range(len(turned)):
                gain, later = knots[tap, source, block], knots[tap, source, block + 1]
                real, imaginary = turned[source, 0, at:], turned[source, 1, at:]
                summed += join(load(real, BLOCK), load(imaginary, BLOCK)) * (
                    places * (later - gain) + gain
                )
        store(faded[block * BLOCK :], summed)
