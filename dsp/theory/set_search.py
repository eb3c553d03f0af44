"""An exact branch and bound for the arrangements of antennas with the best worst direction.

It decides on one antenna after another. At any azimuth, no way to go on beats the one that gives
the largest weights to the largest gains (the rearrangement inequality), so a branch is bounded by

    sum over decided i of w_i g_i + sum_j (j-th largest weight left) (j-th largest gain left).

The branch is cut if that falls to the value of the ranking's last set at one of a few azimuths,
the probes. An arrangement that passes them is valued at all azimuths.
"""

import math
from typing import NamedTuple

import numpy as np

from dsp.arrays import FloatArray, IntArray
from dsp.simd.compiled import kernel, part
from dsp.simd.memory import zeros

TIE = 1e-9
"""Values that differ by less than this share are equal: it is rounding."""


class SetRanking(NamedTuple):
    """The best sets so far, in no order. A row that is still free has the key 0."""

    keys: IntArray
    """A bit for each antenna of the set."""
    values: FloatArray
    weights: FloatArray
    """Of the set's best arrangement, shaped ``(sets, antennas)``."""


def search_arrangements(
    gains: FloatArray,
    probes: FloatArray,
    weights: FloatArray,
    ranking: SetRanking,
) -> None:
    """Enter into ``ranking`` each order of ``weights`` that beats a set in it.

    Args:
        gains: Linear, shaped ``(azimuths, antennas)``. Azimuths that are often the worst should
            come first, and are moved forward in place.
        probes: Rows of ``gains``, or means of them, shaped ``(probes, antennas)``.
        weights: One for each antenna, some of them 0.
    """
    levels, counts = (each[::-1] for each in np.unique(weights[weights > 0], return_counts=True))
    # A state counts the weights that are left at each level, as the digits of one number.
    strides = [math.prod(counts[level + 1 :] + 1) for level in range(len(counts))]
    states = np.array(list(np.ndindex(*(counts + 1))))
    left = np.zeros((len(states), len(weights)))
    for row, state in zip(left, states, strict=True):
        row[: state.sum()] = levels.repeat(state)
    completions = [
        left[:, : len(weights) - decided] @ np.sort(probes.T[decided:], axis=0)[::-1]
        for decided in range(len(weights) + 1)
    ]
    # The last level leaves an antenna out.
    _search(
        gains,
        np.append(levels, 0),
        np.append(counts, len(weights) - counts.sum()),
        np.array([*strides, 0]),
        np.ascontiguousarray(probes.T),
        np.array(completions),
        ranking,
    )


@kernel
def _search(
    gains: FloatArray,
    levels: FloatArray,
    counts: IntArray,
    strides: IntArray,
    probes: FloatArray,
    completions: FloatArray,
    ranking: SetRanking,
) -> None:
    antenna_count, probe_count = probes.shape
    sums, weights = (
        zeros((antenna_count + 1, probe_count), np.float64),
        zeros(antenna_count, np.float64),
    )
    tried = zeros(antenna_count + 1, np.int64)
    antenna, state, key = 0, completions.shape[1] - 1, 0
    to_beat = ranking.values[_last(ranking)] * (1 + TIE)
    while True:
        level = tried[antenna]
        if level == len(levels):
            if antenna == 0:
                return
            antenna -= 1
            counts[tried[antenna] - 1] += 1
            state += strides[tried[antenna] - 1]
            key &= ~(1 << antenna)
            weights[antenna] = 0
            continue
        tried[antenna] += 1
        if counts[level] == 0:
            continue
        weight, after, failures = levels[level], state - strides[level], 0
        for probe in range(probe_count):
            total = sums[antenna, probe] + weight * probes[antenna, probe]
            sums[antenna + 1, probe] = total
            failures += total + completions[antenna + 1, after, probe] <= to_beat
        if failures:
            continue
        counts[level] -= 1
        state, weights[antenna] = after, weight
        key |= (weight > 0) << antenna
        antenna += 1
        tried[antenna] = 0
        if state == 0:
            to_beat = _offer(gains, weights, key, ranking)
            tried[antenna] = len(levels)


@part
def _offer(gains: FloatArray, weights: FloatArray, key: int, ranking: SetRanking) -> float:
    """Enter an arrangement if it beats its own set's row, or else the last. Returns the new cut."""
    row = last = _last(ranking)
    for other in range(len(ranking.keys)):
        if ranking.keys[other] == key:
            row = other
    value, to_beat = np.inf, ranking.values[row] * (1 + TIE)
    for azimuth in range(len(gains)):
        gain = 0.0
        for antenna in range(len(weights)):
            gain += weights[antenna] * gains[azimuth, antenna]
        if gain <= to_beat:
            # An azimuth that fails one arrangement is likely to fail its neighbours.
            for antenna in range(len(weights)):
                earlier = gains[azimuth // 2, antenna]
                gains[azimuth // 2, antenna] = gains[azimuth, antenna]
                gains[azimuth, antenna] = earlier
            return float(ranking.values[last] * (1 + TIE))
        value = min(value, gain)
    ranking.keys[row], ranking.values[row] = key, value
    for antenna in range(len(weights)):
        ranking.weights[row, antenna] = weights[antenna]
    return float(ranking.values[_last(ranking)] * (1 + TIE))


@part
def _last(ranking: SetRanking) -> int:
    last = 0
    for row in range(len(ranking.values)):
        if ranking.values[row] < ranking.values[last]:
            last = row
    return last
