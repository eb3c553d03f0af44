"""Kalman filters for a quantity that changes at a slowly changing speed.

A covariance is one row of three: the variance of the value, its covariance with the speed, and
the variance of the speed.
"""

from dsp.arrays import FloatArray
from dsp.compiled import kernel


@kernel
def predict(
    covariances: FloatArray, row: int, elapsed: float, value_noise: float, speed_noise: float
) -> None:
    """Let ``elapsed`` time pass, forwards or backwards. The noises are per unit of time."""
    cross, speed = covariances[row, 1], covariances[row, 2]
    covariances[row, 0] += elapsed * (2 * cross + elapsed * speed) + abs(elapsed) * value_noise
    covariances[row, 1] += elapsed * speed
    covariances[row, 2] += abs(elapsed) * speed_noise


@kernel
def observe(covariances: FloatArray, row: int, information: float) -> tuple[float, float]:
    """Take in a measurement of variance ``1 / information``.

    Returns how far to move the value and the speed per unit of the log-likelihood's slope.
    """
    value, cross = covariances[row, 0], covariances[row, 1]
    share = 1 / (1 + value * information)
    covariances[row, 0], covariances[row, 1] = value * share, cross * share
    covariances[row, 2] -= cross * cross * information * share
    return value * share, cross * share
