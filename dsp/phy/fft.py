"""The 64-point FFT for use inside kernels, where no library's can be called."""

from typing import Any

import numpy as np
from numba.extending import lower_builtin, type_callable

from dsp.phy.lanes import Lanes
from dsp.phy.numerology import CARRIER_BINS, CARRIER_COUNT, FFT_SIZE
from dsp.phy.vectors import LanesType, Planes, add, constant, multiply, pack, pad, shuffle, unpack

_PERIOD, _SPECTRUM = LanesType(FFT_SIZE, True), LanesType(CARRIER_COUNT, True)


def spectrum(period: Lanes) -> Lanes:
    """The used subcarriers of 64 samples."""
    return np.fft.fft(period)[CARRIER_BINS]


def _lower_spectrum(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
    """Radix 2, by decimation in frequency: each stage pairs the lanes that lie ``half`` apart."""

    def pick(values: Planes, lanes: Any) -> Planes:
        return Planes(*(shuffle(builder, plane, plane, lanes) for plane in values))

    values = unpack(context, builder, _PERIOD, arguments[0], FFT_SIZE)
    lanes = np.arange(FFT_SIZE)
    for half in (32, 16, 8, 4, 2, 1):
        is_second = lanes & half > 0
        signed = multiply(builder, values, Planes(constant(np.where(is_second, -1, 1).tolist())))
        values = add(builder, pick(values, lanes ^ half), signed)
        if half > 1:
            twiddles = np.exp(-1j * np.pi * is_second * (lanes % half) / half)
            values = multiply(
                builder, values, Planes(constant(twiddles.real), constant(twiddles.imag))
            )
    bit_reversed = [int(f"{index:06b}"[::-1], 2) for index in CARRIER_BINS]
    return pack(
        builder, Planes(*(pad(builder, at, bit_reversed, _SPECTRUM.width) for at in values))
    )


type_callable(spectrum)(lambda _: lambda period: _SPECTRUM if period == _PERIOD else None)
lower_builtin(spectrum, LanesType)(_lower_spectrum)
