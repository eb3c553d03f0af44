"""Weighted sums of signals whose phases ramp: the step behind ABN, ACN and frequency offsets."""

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import ComplexArray, FloatArray, Samples, as_samples
from dsp.simd.compiled import kernel, part
from dsp.simd.lanes import SPLIT_ROW, Lanes, fill, load, phasor, phasors, store
from dsp.simd.memory import empty

BLOCK = 64
_OFFSETS = np.arange(BLOCK, dtype=np.float32)


def mix(weights: ArrayLike, steps_rad: ArrayLike, samples: Samples, origin: int = 0) -> Samples:
    """``out[o, n] = sum_i weights[o, i] exp(j steps_rad[o, i] (n - origin)) samples[i, n]``.

    ``steps_rad`` is in radians per sample and broadcasts against ``weights``.

    >>> mix([[1, 1]], [0, np.pi], np.ones((2, 4), np.complex64)).real.round(3)
    array([[2., 0., 2., 0.]], dtype=float32)
    """
    matrix = np.array(weights, np.complex128, order="C")
    if matrix.ndim != 2 or matrix.shape[1] != len(samples):
        raise ValueError(f"weights of shape {matrix.shape} do not fit {len(samples)} signals")
    steps, length = np.empty(matrix.shape), samples.shape[1]
    steps[:] = steps_rad
    if length < BLOCK:
        padded = np.pad(samples, ((0, 0), (0, BLOCK - length)))
        return mix(matrix, steps, padded, origin)[:, :length].copy()
    mixed = np.empty((len(matrix), length), np.complex64)
    _mix(matrix, steps, as_samples(samples), int(origin), mixed)
    return mixed


@kernel
def _mix(
    weights: ComplexArray, steps_rad: FloatArray, samples: Samples, origin: int, mixed: Samples
) -> None:
    source_count, length = samples.shape
    ramps = empty((source_count, *SPLIT_ROW), np.float32)
    for output in range(len(weights)):
        for source in range(source_count):
            store(ramps[source], block_ramp(steps_rad[output, source]) * weights[output, source])
        for start in range(0, length, BLOCK):
            # The last block overlaps the one before it.
            first, block = min(start, length - BLOCK), fill(0j, BLOCK)
            for source in range(source_count):
                if weights[output, source] != 0:
                    turn = phasor(steps_rad[output, source] * (first - origin))
                    block += (
                        load(samples[source, first:], BLOCK) * load(ramps[source], BLOCK) * turn
                    )
            store(mixed[output, first:], block)


@part
def block_ramp(step_rad: float) -> Lanes:
    """``exp(j step n)`` over a block. One such ramp serves all, so no sine is due per sample."""
    return phasors(load(_OFFSETS, BLOCK) * step_rad)
