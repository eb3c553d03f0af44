"""New arrays inside kernels, and tables of results.

Numba compiles ``np.empty`` and ``np.zeros`` anew for each type, which took a tenth of all the time.
These are a few instructions, and start on a cache line.
"""

import functools
import struct
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed, impl_ret_new_ref
from numba.extending import lower_builtin, type_callable
from numpy.typing import DTypeLike, NDArray

CACHE_LINE_BYTES = 64
_CODES = {int: "q", float: "d", bool: "?"}


def empty(shape: int | tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    return np.empty(shape, dtype)


def zeros(shape: int | tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    return np.zeros(shape, dtype)


def as_floats(samples: NDArray[np.complex64]) -> NDArray[np.float32]:
    """A contiguous row's real and imaginary parts in turn, without a copy."""
    return samples.view(np.float32)


class TableFormat:
    """A table whose rows are a ``NamedTuple`` of integers, floats and truth values."""

    def __init__(self, row_type: type) -> None:
        kinds = row_type.__annotations__
        self._dtype = np.dtype([(name, _CODES[kind]) for name, kind in kinds.items()])
        self._struct = struct.Struct("=" + "".join(map(_CODES.__getitem__, kinds.values())))

    def new(self, row_count: int) -> NDArray[Any]:
        return np.empty(row_count, self._dtype)

    def rows(self, table: NDArray[Any]) -> Iterator[tuple[Any, ...]]:
        """Several times as fast as ``tolist``."""
        return self._struct.iter_unpack(table.tobytes())


def put(table: NDArray[Any], index: int, row: tuple[Any, ...]) -> None:
    """Enter a tuple of numbers in a table of ``TableFormat``."""
    table[index] = tuple(row)


def _type_new(_: Any) -> Callable[..., Any]:
    return lambda shape, dtype: types.Array(
        dtype.dtype, len(shape) if isinstance(shape, types.BaseTuple) else 1, "C"
    )


def _lower_new(clears: bool, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    from numba.np.arrayobj import _parse_shape, populate_array

    kind = signature.return_type
    shape = _parse_shape(context, builder, signature.args[0], values[0])
    item = context.get_data_type(kind.dtype)
    strides = [context.get_constant(types.intp, context.get_abi_sizeof(item))]
    for length in reversed(shape):
        strides.insert(0, builder.mul(strides[0], length))
    memory = context.nrt.meminfo_alloc_aligned(builder, strides[0], CACHE_LINE_BYTES)
    data = context.nrt.meminfo_data(builder, memory)
    if clears:
        cgutils.memset(builder, data, strides[0], 0)
    array = context.make_array(kind)(context, builder)
    data = builder.bitcast(data, item.as_pointer())
    populate_array(array, data, shape, strides[1:], strides[-1], memory)
    return impl_ret_new_ref(context, builder, kind, array._getvalue())


@type_callable(as_floats)  # type: ignore[untyped-decorator]
def _type_floats(_: Any) -> Callable[..., Any]:
    return lambda samples: types.float32[::1] if samples == types.complex64[::1] else None


def _lower_floats(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    row = context.make_array(signature.args[0])(context, builder, values[0])
    floats, size = context.make_array(signature.return_type)(context, builder), cgutils.intp_t(4)
    data, length = builder.bitcast(row.data, floats.data.type), builder.add(row.nitems, row.nitems)
    context.populate_array(
        floats, data=data, shape=[length], strides=[size], itemsize=size, meminfo=row.meminfo
    )
    return impl_ret_borrowed(context, builder, signature.return_type, floats._getvalue())


@type_callable(put)  # type: ignore[untyped-decorator]
def _type_put(_: Any) -> Callable[..., Any]:
    return lambda table, index, row: types.none if len(table.dtype) == len(row) else None


def _lower_put(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, _, row = signature.args
    table = context.make_array(kind)(context, builder, values[0])
    record = cgutils.get_item_pointer(
        context, builder, kind, table, [values[1]], boundscheck=context.enable_boundscheck
    )
    for index, (name, field) in enumerate(kind.dtype.members):
        value = context.cast(builder, builder.extract_value(values[2], index), row[index], field)
        offset, item = kind.dtype.offset(name), context.get_data_type(field)
        target = cgutils.get_record_member(builder, record, offset, item)
        context.pack_value(builder, field, value, target, align=1)
    return context.get_dummy_value()


lower_builtin(as_floats, types.Array)(_lower_floats)
lower_builtin(put, types.Array, types.Integer, types.BaseTuple)(_lower_put)
for _function in (empty, zeros):
    type_callable(_function)(_type_new)
    lower_builtin(_function, types.Any, types.Any)(
        functools.partial(_lower_new, _function is zeros)
    )
