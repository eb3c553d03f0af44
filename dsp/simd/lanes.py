"""Whole rows of subcarriers as single values, so that kernels read like NumPy and run as vectors.

In a kernel, ``load`` gives a value that lives in vector registers and has ``+ - * /``, ``.real``
and ``.imag``. Each function's Python body says what its compiled form does, and is the reference
that the tests hold it to.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable
from numpy.typing import NDArray

from dsp.phy.numerology import CARRIER_COUNT
from dsp.simd.compiled import part
from dsp.simd.vectors import (
    LanesType,
    Planes,
    concatenate,
    is_complex,
    lanewise,
    pack,
    pad,
    shuffle,
    unpack,
)

Lanes: TypeAlias = Any
Rows: TypeAlias = NDArray[Any]
"""Rows of complex values, plain or split."""

SPLIT_ROW = (2, 64)
_CIRCLE_STEPS = 256
_CIRCLE = np.exp(2j * np.pi * np.arange(_CIRCLE_STEPS) / _CIRCLE_STEPS).astype(np.complex64)
_LOG_2 = float(np.log(2))


def load(row: NDArray[Any], size: int = CARRIER_COUNT) -> Lanes:
    """The first ``size`` elements of a contiguous float32, complex64 or int16 row.

    A float32 array shaped ``(2, 64)`` is a split row: real parts, then imaginary parts. It is the
    quickest to load and store, because registers hold complex values that way too.
    """
    return row[0, :size] + 1j * row[1, :size] if row.ndim == 2 else row[:size] * np.float32(1)


def store(row: NDArray[Any], values: Lanes) -> None:
    """Write to the start of such a row."""
    row[..., : len(values)] = (values.real, values.imag) if row.ndim == 2 else values


def fill(value: complex, size: int = CARRIER_COUNT) -> Lanes:
    return np.full(size, value)


def total(values: Lanes) -> Any:
    return values.sum()


def conjugate(values: Lanes) -> Lanes:
    return values.conj()


def join(real: Lanes, imaginary: Lanes) -> Lanes:
    return real + 1j * imaginary


def power(values: Lanes) -> Lanes:
    return values.real**2 + values.imag**2


def magnitude(values: Lanes) -> Lanes:
    """Of real values."""
    return np.abs(values)


def nearest(values: Lanes) -> Lanes:
    """The nearest whole numbers."""
    return np.rint(values)


def clip(values: Lanes, limit: float) -> Lanes:
    """Real values, held within plus and minus ``limit``. NaN becomes ``limit``."""
    return np.fmax(np.fmin(values, limit), -limit)


def root(values: Lanes) -> Lanes:
    return np.sqrt(values)


def exponent(values: Lanes) -> Lanes:
    """The e of positive values ``m 2**e``, with m from 1 up to 2."""
    return np.frexp(values)[1] - 1.0


def mantissa(values: Lanes) -> Lanes:
    """Their m."""
    return 2 * np.frexp(values)[0]


@part
def logarithm(values: Lanes) -> Lanes:
    """Of positive values, to within 2e-7 of 1 or of itself, from the series for artanh."""
    centred = values * 2**0.5
    ratio = (mantissa(centred) - 2**0.5) / (mantissa(centred) + 2**0.5)
    square = ratio * ratio
    series = 2 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7)))
    return exponent(centred) * _LOG_2 + ratio * series


@part
def phasor(angle_rad: float) -> complex:
    """``exp(j angle)`` in single precision, from a table and the start of the series."""
    steps = np.rint(angle_rad * (_CIRCLE_STEPS / (2 * np.pi)))
    rest = np.float32(angle_rad - steps * (2 * np.pi / _CIRCLE_STEPS))
    near = _CIRCLE[np.int64(steps) & _CIRCLE_STEPS - 1]
    return near * np.complex64(complex(1 - 0.5 * rest * rest, rest))  # type: ignore[no-any-return]


@part
def phasors(angles_rad: Lanes) -> Lanes:
    """``exp(j angles)``, from the series for a quarter of the angle, squared twice."""
    turns = angles_rad * (0.5 / np.pi)
    angle = (turns - nearest(turns)) * (np.pi / 2)
    square = angle * angle
    cosine = 1 + square * (-1 / 2 + square * (1 / 24 + square * (-1 / 720 + square * (1 / 40320))))
    sine = angle * (1 + square * (-1 / 6 + square * (1 / 120 + square * (-1 / 5040))))
    quarter = join(cosine, sine)
    half = quarter * quarter
    return half * half


def _size(size: Any) -> int | None:
    """A size must be known when the kernel is compiled."""
    return CARRIER_COUNT if size is None else getattr(size, "literal_value", None)


def _is_row(row: Any, *dtypes: Any) -> bool:
    return (
        isinstance(row, types.Array) and (row.ndim, row.layout) == (1, "C") and row.dtype in dtypes
    )


def _is_split(row: Any) -> bool:
    return isinstance(row, types.Array) and (row.ndim, row.layout, row.dtype) == (
        2,
        "C",
        types.float32,
    )


def _pieces(context: Any, builder: Any, kind: Any, row: Any, size: int) -> list[list[Any]]:
    """Pointers to vectors that cover ``size`` elements; for a split row, in each half.

    LLVM takes a vector apart into single numbers unless its length is a power of two.
    """
    array = context.make_array(kind)(context, builder, row)
    if context.enable_boundscheck:
        last = context.get_constant(types.intp, size - 1 + SPLIT_ROW[1] * _is_split(kind))
        cgutils.do_boundscheck(context, builder, last, array.nitems)
    element = ir.IntType(16) if kind.dtype == types.int16 else ir.FloatType()
    counts = [1 << bit for bit in reversed(range(size.bit_length())) if size >> bit & 1]
    return [
        [
            builder.bitcast(
                cgutils.gep(builder, array.data, half * SPLIT_ROW[1] + sum(counts[:index])),
                ir.VectorType(element, count * (1 + is_complex(kind.dtype))).as_pointer(),
            )
            for index, count in enumerate(counts)
        ]
        for half in range(kind.ndim)
    ]


@type_callable(load)  # type: ignore[untyped-decorator]
def _type_load(_: Any) -> Callable[..., LanesType | None]:
    def typer(row: Any, size: Any = None) -> LanesType | None:
        count = _size(size)
        if count and (_is_split(row) or _is_row(row, types.float32, types.complex64, types.int16)):
            return LanesType(count, _is_split(row) or is_complex(row.dtype))
        return None

    return typer


def _lower_load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    row, kind = signature.args[0], signature.return_type
    stride, planes = 1 + is_complex(row.dtype), []
    for pointers in _pieces(context, builder, row, values[0], kind.size):
        pieces = [builder.load(pointer, align=2) for pointer in pointers]
        for first in range(stride):
            parts = [shuffle(builder, at, at, range(first, at.type.count, stride)) for at in pieces]
            planes.append(concatenate(builder, parts))
    if row.dtype == types.int16:
        planes = [builder.sitofp(planes[0], ir.VectorType(ir.FloatType(), kind.width))]
    return pack(builder, Planes(*planes))


@type_callable(store)  # type: ignore[untyped-decorator]
def _type_store(_: Any) -> Callable[..., Any]:
    def typer(row: Any, values: Any) -> Any:
        if is_complex(values):
            fits = _is_split(row) or _is_row(row, types.complex64)
        else:
            fits = _is_row(row, types.float32, types.int16)
        return types.none if fits and isinstance(values, LanesType) else None

    return typer


def _lower_store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    row, kind = signature.args
    real, imaginary = unpack(context, builder, kind, values[1], kind.width)
    stride = 1 + is_complex(row.dtype)
    for index, pointers in enumerate(_pieces(context, builder, row, values[0], kind.size)):
        lanes = [
            lane + (index + half) * kind.width
            for lane in range(kind.size)
            for half in range(stride)
        ]
        for pointer in pointers:
            vector = pointer.type.pointee
            numbers = shuffle(builder, real, imaginary or real, lanes[: vector.count])
            numbers = builder.fptosi(numbers, vector) if row.dtype == types.int16 else numbers
            builder.store(numbers, pointer, align=2)
            del lanes[: vector.count]
    return context.get_dummy_value()


@type_callable(fill)  # type: ignore[untyped-decorator]
def _type_fill(_: Any) -> Callable[..., LanesType | None]:
    def typer(value: Any, size: Any = None) -> LanesType | None:
        count = _size(size)
        return LanesType(count, is_complex(value)) if count else None

    return typer


def _lower_fill(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    width = signature.return_type.width
    return pack(builder, unpack(context, builder, signature.args[0], values[0], width))


@type_callable(total)  # type: ignore[untyped-decorator]
def _type_total(_: Any) -> Callable[..., Any]:
    return lambda values: types.complex64 if values.is_complex else types.float32


def _lower_total(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.args[0]
    planes = unpack(context, builder, kind, values[0], kind.width)
    used = (pad(builder, plane, range(kind.size), kind.width) for plane in planes if plane)
    zero = ir.FloatType()(-0.0)
    sums = [_call(builder, "vector.reduce.fadd", zero.type, zero, plane) for plane in used]
    return cgutils.make_anonymous_struct(builder, sums) if kind.is_complex else sums[0]


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Call one of LLVM's own functions on a vector, which is the last argument."""
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    name = f"llvm.{name}.v{arguments[-1].type.count}f32"
    function = cgutils.get_or_insert_function(builder.module, signature, name)
    return builder.call(function, arguments, fastmath=("reassoc",))


def _each(name: str) -> Callable[..., Planes]:
    return lambda builder, values: Planes(_call(builder, name, values.real.type, values.real))


def _power(builder: Any, values: Planes) -> Planes:
    return Planes(builder.fadd(*(builder.fmul(plane, plane) for plane in values)))


def _clip(builder: Any, values: Planes, limit: Planes) -> Planes:
    high, low = limit.real, builder.fneg(limit.real)
    held = builder.select(builder.fcmp_ordered("<", values.real, high), values.real, high)
    return Planes(builder.select(builder.fcmp_ordered(">", held, low), held, low))


def _bits(builder: Any, values: Planes, *numbers: int) -> list[Any]:
    """The bits of real values, and vectors that hold each of ``numbers`` in every lane."""
    words = ir.VectorType(ir.IntType(32), values.real.type.count)
    return [builder.bitcast(values.real, words), *(words([at] * words.count) for at in numbers)]


def _exponent(builder: Any, values: Planes) -> Planes:
    bits, width, bias = _bits(builder, values, 23, 127)
    return Planes(builder.sitofp(builder.sub(builder.lshr(bits, width), bias), values.real.type))


def _mantissa(builder: Any, values: Planes) -> Planes:
    bits, mask, one = _bits(builder, values, (1 << 23) - 1, 127 << 23)
    return Planes(builder.bitcast(builder.or_(builder.and_(bits, mask), one), values.real.type))


def _from_real(result: bool) -> Callable[..., bool | None]:
    return lambda *complex_arguments: None if any(complex_arguments) else result


def _from_complex(result: bool) -> Callable[..., bool | None]:
    return lambda complex_argument: result if complex_argument else None


lower_builtin(load, types.Array, types.Any)(_lower_load)
lower_builtin(load, types.Array)(_lower_load)
lower_builtin(store, types.Array, LanesType)(_lower_store)
lower_builtin(fill, types.Number, types.Any)(_lower_fill)
lower_builtin(fill, types.Number)(_lower_fill)
lower_builtin(total, LanesType)(_lower_total)
lanewise(
    conjugate,
    lambda builder, values: Planes(values.real, builder.fneg(values.imag)),
    count=1,
    result=_from_complex(True),
)
lanewise(join, lambda _, real, imag: Planes(real.real, imag.real), count=2, result=_from_real(True))
lanewise(power, _power, count=1, result=_from_complex(False))
lanewise(magnitude, _each("fabs"), count=1, result=_from_real(False))
lanewise(nearest, _each("rint"), count=1, result=_from_real(False))
lanewise(clip, _clip, count=2, result=_from_real(False))
lanewise(root, _each("sqrt"), count=1, result=_from_real(False))
lanewise(exponent, _exponent, count=1, result=_from_real(False))
lanewise(mantissa, _mantissa, count=1, result=_from_real(False))
