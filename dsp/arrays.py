"""The array types that the packages pass around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Samples: TypeAlias = NDArray[np.complex64]
"""Baseband samples, shaped ``(antennas, samples)`` unless stated otherwise."""

ComplexArray: TypeAlias = NDArray[np.complexfloating[Any, Any]]
FloatArray: TypeAlias = NDArray[np.floating[Any]]
IntArray: TypeAlias = NDArray[np.integer[Any]]
BoolArray: TypeAlias = NDArray[np.bool_]

Bits: TypeAlias = NDArray[np.uint8]
"""One bit per element, in transmission order."""


def as_samples(values: ArrayLike) -> Samples:
    """``values`` in the one layout that the kernels are compiled for, copied only if need be."""
    samples = np.ascontiguousarray(values, np.complex64)
    return samples if samples.flags.writeable else samples.copy()
