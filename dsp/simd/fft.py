"""The 64-point FFT on vector registers: the compiled form of ``dsp.phy.fft``."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import lower_builtin, type_callable

from dsp.arrays import IntArray
from dsp.phy.numerology import CARRIER_BINS, CARRIER_COUNT, FFT_SIZE
from dsp.simd.vectors import (
    LanesType,
    Planes,
    add,
    constant,
    multiply,
    pack,
    pad,
    shuffle,
    subtract,
    unpack,
)

_PERIOD, _SPECTRUM = LanesType(FFT_SIZE, True), LanesType(CARRIER_COUNT, True)


def _pick(builder: Any, values: Planes, lanes: IntArray, width: int = FFT_SIZE) -> Planes:
    return Planes(*(pad(builder, plane, lanes.tolist(), width) for plane in values))


def _transform(builder: Any, values: Planes, direction: int) -> Planes:
    """Stockham's radix 2: each stage pairs the two halves, and interleaves sums and differences."""
    half, lanes = np.arange(FFT_SIZE // 2), np.arange(FFT_SIZE)
    for run in (1, 2, 4, 8, 16, 32):
        first, second = (_pick(builder, values, at, len(at)) for at in np.split(lanes, 2))
        sums, differences = add(builder, first, second), subtract(builder, first, second)
        if run < len(half):
            turns = np.exp(direction * 2j * np.pi / FFT_SIZE * (half - half % run))
            twiddles = Planes(constant(turns.real), constant(turns.imag))
            differences = multiply(builder, differences, twiddles)
        order = lanes.reshape(2, -1, run).swapaxes(0, 1).ravel().tolist()
        values = Planes(
            *(shuffle(builder, *at, order) for at in zip(sums, differences, strict=True))
        )
    return values


def _lower_spectrum(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
    bins = _transform(builder, unpack(context, builder, _PERIOD, arguments[0], FFT_SIZE), -1)
    return pack(builder, _pick(builder, bins, CARRIER_BINS % FFT_SIZE))


def _lower_waveform(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
    values = unpack(context, builder, _SPECTRUM, arguments[0], FFT_SIZE)
    # ``pad`` finds zeros beyond the vector's last lane.
    columns = np.full(FFT_SIZE, FFT_SIZE)
    columns[CARRIER_BINS] = np.arange(CARRIER_COUNT)
    samples = _transform(builder, _pick(builder, values, columns), 1)
    scale = Planes(constant([1 / FFT_SIZE] * FFT_SIZE))
    return pack(builder, multiply(builder, samples, scale))


def compile_as_fft(spectrum: Callable[..., Any], waveform: Callable[..., Any]) -> None:
    """Let kernels call ``spectrum`` (64 samples to 52 carriers) and ``waveform`` (its inverse)."""
    type_callable(spectrum)(lambda _: lambda period: _SPECTRUM if period == _PERIOD else None)
    type_callable(waveform)(lambda _: lambda values: _PERIOD if values == _SPECTRUM else None)
    lower_builtin(spectrum, LanesType)(_lower_spectrum)
    lower_builtin(waveform, LanesType)(_lower_waveform)
