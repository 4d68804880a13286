"""All of the project's pointer work: Numba's view of a block, and calls through an address.

A `View` makes `self.volume` a load from a fixed offset. A NumPy record would do that too, but
its type holds the length of each array, so every tank size and weather file would be compiled
anew. A view looks its arrays up in a small side table of addresses and shapes. That table
stays out of the block, so a copy of the block is valid in any process.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.dispatcher import Dispatcher
from numba.core.errors import TypingError
from numba.core.imputils import lower_cast, lower_getattr_generic, lower_setattr_generic
from numba.core.types import Type
from numba.core.typing.templates import AttributeTemplate, Signature, infer_getattr
from numba.extending import intrinsic, models, register_model
from numba.np.arrayobj import populate_array
from numpy.typing import NDArray

_Values = Sequence[ir.Value]
_Lowering = tuple[Signature, Callable[..., ir.Value]]
MAX_DIMENSIONS = 3
ENTRY_SIGNATURE = types.none(types.int64, types.int64, types.float64, types.float64)
"""Every compiled function takes its block's address, its side table's address, t and dt."""


class Member(NamedTuple):
    """A scalar at `index` of the block, or the array in row `index` of the side table."""

    name: str
    dtype: str
    dimensions: int
    index: int  # type: ignore[assignment]
    read_only: bool = False


def members_of(
    scalars: Mapping[str, str], arrays: Mapping[str, tuple[str, int]]
) -> tuple[Member, ...]:
    """Scalars by their dtype, and arrays by their dtype and dimensions, each in order."""
    return (
        *(Member(name, dtype, 0, index) for index, (name, dtype) in enumerate(scalars.items())),
        *(Member(name, *form, row) for row, (name, form) in enumerate(arrays.items())),
    )


class View(types.Type):
    def __init__(self, identity: str, members: tuple[Member, ...], prefix: str = "") -> None:
        self.identity, self.members, self.prefix = identity, members, prefix
        super().__init__(f"View({identity} {prefix})")

    def member(self, attribute: str) -> Member | None:
        return next((item for item in self.members if item.name == self.prefix + attribute), None)

    def type_of(self, attribute: str) -> Type | None:
        if member := self.member(attribute):
            scalar = from_dtype(np.dtype(member.dtype))
            if member.dimensions:
                return types.Array(scalar, member.dimensions, "C", readonly=member.read_only)
            return scalar
        prefix = f"{self.prefix}{attribute}."
        if any(item.name.startswith(prefix) for item in self.members):
            return View(self.identity, self.members, prefix)
        return None


def side_table(arrays: Sequence[NDArray[Any]]) -> NDArray[np.int64]:
    """The address and shape of each array. The caller keeps the arrays alive."""
    table = np.zeros((len(arrays), 1 + MAX_DIMENSIONS), np.int64)
    for row, array in zip(table, arrays, strict=True):
        if not array.flags.c_contiguous:
            raise ValueError("compiled code needs contiguous arrays")
        row[: 1 + array.ndim] = array.ctypes.data, *array.shape
    return table


@register_model(View)
class _ViewModel(models.StructModel):
    def __init__(self, manager: object, view: View) -> None:
        members = [("block", types.CPointer(types.float64)), ("table", types.CPointer(types.int64))]
        super().__init__(manager, view, members)


@infer_getattr
class _ViewAttributes(AttributeTemplate):
    key = View

    def generic_resolve(self, view: View, attribute: str) -> Type | None:
        found = view.type_of(attribute)
        if found is None and attribute.isidentifier() and not view.prefix:
            # Methods are registered under the model's identity, as two models may share a name.
            return self.context.resolve_getattr(view, f"{attribute} of {view.identity}")
        return found


@lower_getattr_generic(View)
def _load(
    context: BaseContext, builder: ir.IRBuilder, view: View, value: ir.Value, attribute: str
) -> ir.Value:
    member, result = view.member(attribute), view.type_of(attribute)
    if member is None:
        return value  # A stream is the same two pointers under another type.
    pointers = context.make_helper(builder, view, value)
    if not member.dimensions:
        stored = builder.load(cgutils.gep_inbounds(builder, pointers.block, member.index))
        return context.cast(builder, stored, types.float64, result)
    first = member.index * (1 + MAX_DIMENSIONS)
    address, *shape = (
        builder.load(cgutils.gep_inbounds(builder, pointers.table, first + column))
        for column in range(1 + member.dimensions)
    )
    size = context.get_constant(types.intp, np.dtype(member.dtype).itemsize)
    strides = [size]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(result)(context, builder)
    data = builder.inttoptr(address, array.data.type)
    populate_array(array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)
    return array._getvalue()


@lower_setattr_generic(View)
def _store(
    context: BaseContext,
    builder: ir.IRBuilder,
    signature: Signature,
    arguments: _Values,
    attribute: str,
) -> None:
    view, given = signature.args
    member = view.member(attribute)
    if member is None or member.dimensions:
        raise TypingError(f'"{attribute}" cannot be replaced; assign to its elements or fields')
    if member.read_only:
        raise TypingError(f'"{member.name}" cannot be assigned, as it is an input or a parameter')
    block = context.make_helper(builder, view, arguments[0]).block
    value = context.cast(builder, arguments[1], given, types.float64)
    builder.store(value, cgutils.gep_inbounds(builder, block, member.index))


@lower_cast(View, View)
def _cast(
    context: BaseContext, builder: ir.IRBuilder, source: View, target: View, value: ir.Value
) -> None:
    raise TypingError("a stream cannot be assigned whole; assign its temperature and mass_flow")


def view_maker(view: View) -> Callable[[int, int], object]:
    """A compiled function from the addresses of a block and a side table to this view."""

    @intrinsic
    def make_view(typing_context: object, block: Type, table: Type) -> _Lowering:
        def generate(
            context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: _Values
        ) -> ir.Value:
            pointers = context.make_helper(builder, view)
            pointers.block = builder.inttoptr(arguments[0], pointers.block.type)
            pointers.table = builder.inttoptr(arguments[1], pointers.table.type)
            return pointers._getvalue()

        return view(types.int64, types.int64), generate

    return make_view


@intrinsic
def call_step(
    typing_context: object, function: Type, block: Type, table: Type, t: Type, dt: Type
) -> _Lowering:
    """Call the compiled function at an address.

    It uses Numba's own calling convention, not C's, so an exception keeps its message.
    """

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: _Values
    ) -> ir.Value:
        convention, taken = context.call_conv, ENTRY_SIGNATURE.args
        pointer_type = convention.get_function_type(types.none, taken).as_pointer()
        callee = builder.inttoptr(arguments[0], pointer_type)
        status, _ = convention.call_function(builder, callee, types.none, taken, arguments[1:])
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return context.get_dummy_value()

    return types.none(types.int64, *ENTRY_SIGNATURE.args), generate


@intrinsic
def call_c(typing_context: object, function: Type, arguments: Type) -> _Lowering:
    """Call the C function at an address, which returns an int. Pointers are given as integers."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: _Values
    ) -> ir.Value:
        unpacked = cgutils.unpack_tuple(builder, values[1])
        function_type = ir.FunctionType(ir.IntType(32), [value.type for value in unpacked])
        return builder.call(builder.inttoptr(values[0], function_type.as_pointer()), unpacked)

    return types.int32(types.int64, arguments), generate


def address_of(dispatcher: Dispatcher) -> int:
    compiled = dispatcher.overloads[ENTRY_SIGNATURE.args]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))
