"""Indexing in kernels, where no index is negative.

Numba lets any index count from the end. The code for that takes longer than most vector steps, and
keeps loops from vectorising. Here a negative index is out of bounds, which the tests check.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering


class _Lower(Lower):  # type: ignore[misc]
    """Takes over for contiguous arrays of numbers, indexed by integers and perhaps a last slice."""

    def lower_getitem(self, result: Any, call: Any, array: Any, index: Any, signature: Any) -> Any:
        kind, context, builder = signature.return_type, self.context, self.builder
        is_view = isinstance(kind, types.Array)
        if (is_view and kind.layout != "C") or not (found := self._locate(array, index)):
            return super().lower_getitem(result, call, array, index, signature)
        source, pointer, shape = found
        if not is_view:
            return context.cast(builder, context.unpack_value(builder, kind, pointer), kind, result)
        view = context.make_array(kind)(context, builder)
        strides = cgutils.unpack_tuple(builder, source.strides)[-len(shape) :]
        context.populate_array(
            view,
            data=pointer,
            shape=shape,
            strides=strides,
            itemsize=source.itemsize,
            meminfo=source.meminfo,
            parent=source.parent,
        )
        self.incref(kind, view._getvalue())
        return context.cast(builder, view._getvalue(), kind, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        found = self._locate(array, index)
        if not found or found[2]:
            return super().lower_setitem(array, index, value, signature)
        item = self.typeof(array.name).dtype
        return self.context.pack_value(self.builder, item, self._cast_var(value, item), found[1])

    def _locate(self, array: Any, index: Any) -> tuple[Any, Any, list[Any]] | None:
        """The array, a pointer to the first element that is meant, and the shape from there."""
        kind, indices, builder = self.typeof(array.name), self.typeof(index.name), self.builder
        is_tuple = isinstance(indices, types.BaseTuple)
        *leading, last = kinds = list(indices) if is_tuple else [indices]
        if not (
            isinstance(kind, types.Array)
            and kind.layout == "C"
            and isinstance(kind.dtype, types.Number)
            and all(isinstance(each, types.Integer) for each in leading)
            and (isinstance(last, types.Integer) or types.unliteral(last) == types.slice2_type)
        ):
            return None
        source = self.context.make_array(kind)(self.context, builder, self.loadvar(array.name))
        values = self.loadvar(index.name)
        values = cgutils.unpack_tuple(builder, values) if is_tuple else [values]
        lengths, shape = cgutils.unpack_tuple(builder, source.shape), []
        offset = zero = cgutils.intp_t(0)
        for axis, length in enumerate(lengths):
            first, limit = zero, None
            if axis >= len(kinds):
                shape.append(length)
            elif isinstance(kinds[axis], types.Integer):
                first = self.context.cast(builder, values[axis], kinds[axis], types.intp)
                limit = length
            else:
                first, stop = (builder.extract_value(values[axis], at) for at in (0, 1))
                stop = builder.select(builder.icmp_signed("<", stop, length), stop, length)
                count = builder.sub(stop, first)
                shape.append(builder.select(builder.icmp_signed(">", count, zero), count, zero))
                limit = builder.add(length, cgutils.intp_t(1))
            if limit and self.context.enable_boundscheck:
                with cgutils.if_unlikely(builder, builder.icmp_unsigned(">=", first, limit)):
                    self.return_exception(IndexError, ("index is out of bounds",))
            offset = builder.add(builder.mul(offset, length), first)
        return source, builder.gep(source.data, [offset], inbounds=True), shape


@register_pass(mutates_CFG=True, analysis_only=False)
class ForwardIndexLowering(NativeLowering):  # type: ignore[misc]
    _name = "forward_index_lowering"
    lowering_class = _Lower
