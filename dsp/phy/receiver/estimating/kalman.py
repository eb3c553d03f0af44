"""The constant-velocity Kalman filter: a value x that changes at a slowly changing speed v.

    predict     x += t v,    P = F P F^T + |t| diag(q_x, q_v),    F = [[1, t], [0, 1]]
    update      (x, v) += g P[:, 0] / (1 + J P[0, 0])

A measurement enters by its information J (one over its variance) and the log-likelihood's
gradient g = J (measured - x), which is the weighted innovation. A covariance P is stored as three
numbers: the variance of x, its covariance with v, and the variance of v.
"""

from dsp.arrays import FloatArray
from dsp.simd.compiled import part


@part
def predict(covariance: FloatArray, elapsed: float, value_noise: float, speed_noise: float) -> None:
    """Let ``elapsed`` time pass, forwards or backwards. The noises are per unit of time."""
    cross, speed = covariance[1], covariance[2]
    covariance[0] += elapsed * (2 * cross + elapsed * speed) + abs(elapsed) * value_noise
    covariance[1] += elapsed * speed
    covariance[2] += abs(elapsed) * speed_noise


@part
def observe(covariance: FloatArray, information: float) -> tuple[float, float]:
    """Take in a measurement of variance ``1 / information``.

    Returns the gains of the value and the speed, per unit of the log-likelihood's gradient.
    """
    value, cross = covariance[0], covariance[1]
    share = 1 / (1 + value * information)
    covariance[0], covariance[1] = value * share, cross * share
    covariance[2] -= cross * cross * information * share
    return value * share, cross * share


@part
def inflate(covariance: FloatArray, factor: float) -> None:
    """Trust what has been learnt that many times less."""
    for index in range(3):
        covariance[index] *= factor
