"""Burst error probability: an error curve applied to each packet, and averaged over a link."""

import numpy as np

from dsp.arrays import FloatArray
from dsp.simd.compiled import kernel, part
from dsp.statistics.error_curve import ErrorCurve
from dsp.statistics.subset_simulation import WeightedPoints
from dsp.theory.link_space import LinkSpace

_TABLE_STEP_DB = 0.005
_TABLE_REACH_DB = 25.0
_NEGLIGIBLE = 1e-18
"""What one point adds to a probability, below which it is dropped."""
_CERTAIN = 1 - 1e-9


def burst_loss(
    space: LinkSpace,
    sample: WeightedPoints,
    curve: ErrorCurve,
    counted_margin_db: float,
    snr_db: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """The probability of losing a whole burst at each ascending SNR, and its extrapolated part.

    That part comes from bursts whose best packet has a margin beyond ``counted_margin_db``.
    """
    margins_db = np.arange(-_TABLE_REACH_DB, _TABLE_REACH_DB, _TABLE_STEP_DB)
    table = curve.per(margins_db + _TABLE_STEP_DB / 2)
    hopeless_db = margins_db[np.argmax(table < _CERTAIN)]
    totals = np.zeros((3, len(snr_db) + 1))
    for chunk in space.chunks(len(sample.weights)):
        gains = space.packet_gains(sample.points[:, chunk])
        offsets_db = np.ascontiguousarray(gains.gain_db - curve.thresholds_db(gains.features))
        scales = np.ascontiguousarray(curve.scales(gains.features))
        weights = sample.weights[chunk]
        _accumulate(
            snr_db, offsets_db, scales, weights, table, hopeless_db, counted_margin_db, totals
        )
    certain, possible, extrapolated = totals
    return np.minimum(np.cumsum(certain[::-1])[-2::-1] + possible[:-1], 1), extrapolated[:-1]


@kernel
def _accumulate(
    snr_db: FloatArray,
    offsets_db: FloatArray,
    scales: FloatArray,
    weights: FloatArray,
    table: FloatArray,
    hopeless_db: float,
    counted_db: float,
    totals: FloatArray,
) -> None:
    """Each burst goes from certain loss to none within a few decibels, and only those are visited.

    Row 0 of ``totals`` gets the burst's weight at the first level where its loss is not certain.
    """
    for burst in range(len(weights)):
        first_db = np.inf
        for packet in range(offsets_db.shape[1]):
            first_db = min(
                first_db, hopeless_db / scales[burst, packet] - offsets_db[burst, packet]
            )
        first = _count_below(snr_db, first_db)
        totals[0, first] += weights[burst]
        for level in range(first, len(snr_db)):
            probability, best_db = weights[burst], -np.inf
            for packet in range(offsets_db.shape[1]):
                margin_db = (snr_db[level] + offsets_db[burst, packet]) * scales[burst, packet]
                place = int((margin_db + _TABLE_REACH_DB) / _TABLE_STEP_DB)
                probability *= table[min(max(place, 0), len(table) - 1)]
                best_db = max(best_db, margin_db)
            if probability < _NEGLIGIBLE:
                break
            totals[1, level] += probability
            if best_db > counted_db:
                totals[2, level] += probability


@part
def _count_below(ascending: FloatArray, value: float) -> int:
    """As ``np.searchsorted``, which alone takes a second to compile."""
    low, high = 0, len(ascending)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ascending[middle] < value else (low, middle)
    return low
