"""Teaches Numba a type for a row of numbers that is held in vector registers.

``dsp.simd.lanes`` builds the functions that kernels use on it. The vectors are LLVM's generic
ones, so they compile to whatever the processor has.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    lower_builtin,
    lower_getattr,
    models,
    register_model,
    type_callable,
)

from dsp.arrays import FloatArray

_FLOAT, _INDEX = ir.FloatType(), ir.IntType(32)


class LanesType(types.Type):  # type: ignore[misc]
    """``size`` single-precision numbers, real or complex, in vectors of ``width`` lanes."""

    def __init__(self, size: int, is_complex: bool) -> None:
        self.size, self.is_complex = size, is_complex
        # LLVM takes a vector of any other width apart into single numbers at every branch.
        self.width = 1 << (size - 1).bit_length()
        super().__init__(f"{'complex' if is_complex else 'real'}_lanes_{size}")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: LanesType) -> None:
        vector = ir.VectorType(_FLOAT, kind.width)
        super().__init__(manager, kind, ir.LiteralStructType([vector] * (1 + kind.is_complex)))


class Planes(NamedTuple):
    """A value while code is generated: one LLVM vector of real parts, one of imaginary parts."""

    real: Any
    imag: Any = None


def constant(values: Sequence[float] | FloatArray) -> Any:
    return ir.Constant(ir.VectorType(_FLOAT, len(values)), [float(value) for value in values])


def shuffle(builder: Any, first: Any, second: Any, lanes: Sequence[int]) -> Any:
    """The chosen ``lanes`` of two vectors laid end to end."""
    mask = ir.Constant(ir.VectorType(_INDEX, len(lanes)), [int(lane) for lane in lanes])
    return builder.shuffle_vector(first, second, mask)


def pad(builder: Any, vector: Any, lanes: Sequence[int], width: int) -> Any:
    """The chosen ``lanes`` of ``vector``, then zeros up to ``width``."""
    zeros = [vector.type.count] * (width - len(lanes))
    return shuffle(builder, vector, ir.Constant(vector.type, None), [*lanes, *zeros])


def concatenate(builder: Any, pieces: Sequence[Any]) -> Any:
    """Vectors whose lengths are falling powers of two, end to end, with zeros up to the next."""
    first, *others = pieces
    if not others:
        return first
    rest, count = concatenate(builder, others), first.type.count
    while rest.type.count < count:
        rest = pad(builder, rest, range(rest.type.count), 2 * rest.type.count)
    return shuffle(builder, first, rest, range(2 * count))


def broadcast(builder: Any, value: Any, size: int) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, size), None)
    return shuffle(builder, builder.insert_element(empty, value, _INDEX(0)), empty, [0] * size)


def is_complex(kind: Any) -> bool:
    return kind.is_complex if isinstance(kind, LanesType) else isinstance(kind, types.Complex)


def unpack(context: Any, builder: Any, kind: Any, value: Any, width: int) -> Planes:
    """Lanes as they are; a plain number in every lane."""
    parts = range(1 + is_complex(kind))
    if isinstance(kind, LanesType):
        return Planes(*(builder.extract_value(value, part) for part in parts))
    if not is_complex(kind):
        return Planes(broadcast(builder, context.cast(builder, value, kind, types.float32), width))
    number = context.cast(builder, value, kind, types.complex64)
    return Planes(*(broadcast(builder, builder.extract_value(number, at), width) for at in parts))


def pack(builder: Any, planes: Planes) -> Any:
    parts = [part for part in planes if part is not None]
    value = ir.Constant(ir.LiteralStructType([part.type for part in parts]), None)
    for index, part in enumerate(parts):
        value = builder.insert_value(value, part, index)
    return value


def lanewise(function: Any, generate: Callable[..., Planes], *, count: int, result: Any) -> None:
    """Let ``function`` take ``count`` lanes or plain numbers, with code from ``generate``.

    ``result`` tells from whether each argument is complex whether the result is; ``None`` refuses.
    """

    def result_type(*kinds: Any) -> LanesType | None:
        sizes = {kind.size for kind in kinds if isinstance(kind, LanesType)}
        if len(sizes) != 1 or not all(isinstance(kind, LanesType | types.Number) for kind in kinds):
            return None
        complex_result = result(*map(is_complex, kinds))
        return None if complex_result is None else LanesType(sizes.pop(), complex_result)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        width = signature.return_type.width
        arguments = zip(signature.args, values, strict=True)
        return pack(
            builder, generate(builder, *(unpack(context, builder, *at, width) for at in arguments))
        )

    # Numba reads the number of arguments from the typer's own signature.
    typers = {1: lambda value: result_type(value), 2: lambda left, right: result_type(left, right)}
    type_callable(function)(lambda _: typers[count])
    patterns = [(LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)]
    for pattern in patterns if count == 2 else [(LanesType,)]:
        lower_builtin(function, *pattern)(lower)


def add(builder: Any, left: Planes, right: Planes) -> Planes:
    if left.imag is None or right.imag is None:
        return Planes(builder.fadd(left.real, right.real), left.imag or right.imag)
    return Planes(builder.fadd(left.real, right.real), builder.fadd(left.imag, right.imag))


def multiply(builder: Any, left: Planes, right: Planes) -> Planes:
    if left.imag is None:
        left, right = right, left
    if right.imag is None:
        return Planes(*(part and builder.fmul(part, right.real) for part in left))
    return Planes(
        builder.fsub(builder.fmul(left.real, right.real), builder.fmul(left.imag, right.imag)),
        builder.fadd(builder.fmul(left.real, right.imag), builder.fmul(left.imag, right.real)),
    )


def _negate(builder: Any, value: Planes) -> Planes:
    return Planes(*(part and builder.fneg(part) for part in value))


def subtract(builder: Any, left: Planes, right: Planes) -> Planes:
    return add(builder, left, _negate(builder, right))


def _divide(builder: Any, left: Planes, right: Planes) -> Planes:
    reciprocal = builder.fdiv(constant([1] * right.real.type.count), right.real)
    return multiply(builder, left, Planes(reciprocal))


for _operators, _generate in (
    ((operator.add, operator.iadd), add),
    ((operator.sub, operator.isub), subtract),
    ((operator.mul, operator.imul), multiply),
):
    for _operator in _operators:
        lanewise(_operator, _generate, count=2, result=operator.or_)
lanewise(operator.truediv, _divide, count=2, result=lambda left, right: None if right else left)
lanewise(operator.neg, _negate, count=1, result=bool)


@infer_getattr
class _LanesAttributes(AttributeTemplate):  # type: ignore[misc]
    key = LanesType

    def generic_resolve(self, kind: LanesType, name: str) -> LanesType | None:
        return LanesType(kind.size, False) if kind.is_complex and name in Planes._fields else None


def _lower_part(index: int) -> Callable[..., Any]:
    return lambda _, builder, __, value: pack(builder, Planes(builder.extract_value(value, index)))


for _index, _name in enumerate(Planes._fields):
    lower_getattr(LanesType, _name)(_lower_part(_index))
