"""Weighted sums of signals whose phases ramp: the step behind ABN, ACN and frequency offsets."""

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import ComplexArray, FloatArray, Samples
from dsp.compiled import kernel

_BLOCK = 128


def mix(weights: ArrayLike, steps_rad: ArrayLike, samples: Samples) -> Samples:
    """``out[o, n] = sum_i weights[o, i] exp(j steps_rad[o, i] n) samples[i, n]``.

    ``steps_rad`` is in radians per sample and broadcasts against ``weights``.

    >>> mix([[1, 1]], [0, np.pi], np.ones((2, 4), np.complex64)).real.round(3)
    array([[2., 0., 2., 0.]], dtype=float32)
    """
    matrix = np.array(weights, np.complex128, order="C")
    if matrix.ndim != 2 or matrix.shape[1] != len(samples):
        raise ValueError(f"weights of shape {matrix.shape} do not fit {len(samples)} signals")
    steps = np.empty(matrix.shape)
    steps[:] = steps_rad
    return _mix(matrix, steps, np.require(samples, np.complex64, ("C", "W")))


@kernel
def _mix(weights: ComplexArray, steps_rad: FloatArray, samples: Samples) -> Samples:
    length = samples.shape[1]
    mixed = np.zeros((weights.shape[0], length), np.complex64)
    ramp = np.empty(_BLOCK, np.complex64)
    for output in range(weights.shape[0]):
        for source in range(weights.shape[1]):
            weight = weights[output, source]
            if weight == 0:
                continue
            # One short ramp serves every block, so no sine is computed per sample.
            step = np.exp(1j * steps_rad[output, source])
            turn = 1 + 0j
            for index in range(_BLOCK):
                ramp[index] = turn
                turn *= step
            for first in range(0, length, _BLOCK):
                block = samples[source, first : first + _BLOCK]
                target = mixed[output, first : first + _BLOCK]
                block_weight = np.complex64(weight)
                for index in range(len(block)):
                    target[index] += block[index] * ramp[index] * block_weight
                weight *= turn
    return mixed
