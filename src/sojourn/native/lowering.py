"""Teaches Numba to read, write and call structs and their buffers."""

import functools
import operator
from typing import Any

from llvmlite import ir
from numba.core import errors, imputils, types
from numba.core.typing import templates
from numba.extending import NativeValue, lower_builtin, models, register_model, unbox
from numba.np.arrayobj import populate_array

_SLOT = ir.IntType(64)
_STRUCT_TYPES: dict[str, Any] = {}


def _struct_type_named(name: str) -> Any:
    return _STRUCT_TYPES[name]


class StructType(types.Type):
    """A pointer to the slots of an instance of `owner`."""

    def __init__(self, owner: Any) -> None:
        self.owner = owner
        super().__init__(f"{owner.__module__}.{owner.__qualname__}")
        _STRUCT_TYPES[self.name] = self

    def __reduce__(self) -> Any:
        # By name, so that the disk cache also finds classes that are made at run time.
        return _struct_type_named, (self.name,)


class BufferType(types.Type):
    """A pointer to the first item of an array: no length, no checks, no negative indices."""

    def __init__(self, item: Any) -> None:
        self.item = item
        super().__init__(f"buffer({item})")


@register_model(StructType)
class _StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: StructType) -> None:
        super().__init__(manager, numba_type, _SLOT.as_pointer())


@register_model(BufferType)
class _BufferModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: BufferType) -> None:
        item = manager.lookup(numba_type.item).get_data_type()
        super().__init__(manager, numba_type, item.as_pointer())


@unbox(StructType)
def _unbox_struct(numba_type: StructType, struct: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(struct, "_address")
    pointer = c.builder.bitcast(c.pyapi.long_as_voidptr(address), _SLOT.as_pointer())
    c.pyapi.decref(address)
    return NativeValue(pointer)


def _widened(numba_type: Any) -> Any:
    """One type for all small integers, so that each function is compiled once."""
    plain = types.unliteral(numba_type)
    if stand_in := getattr(getattr(plain, "type", plain), "passed_as", None):
        return stand_in
    return types.int64 if isinstance(plain, types.Integer) and plain.bitwidth < 64 else plain


@templates.infer_getattr
class _StructAttributes(templates.AttributeTemplate):
    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> Any:
        if name in struct.owner._fields:
            return struct.owner._fields[name].numba_type
        if hasattr(getattr(struct.owner, name, None), "numba_type"):
            return _bound_method(struct, name)
        return None


@functools.cache
def _bound_method(struct: StructType, name: str) -> Any:
    class Method(templates.AbstractTemplate):
        key = (StructType, name)

        def generic(self, arguments: Any, keywords: Any) -> Any:
            function = getattr(struct.owner, name).numba_type
            positional = (struct, *map(_widened, arguments))
            named = {name: _widened(kind) for name, kind in keywords.items()}
            return function.get_call_type(self.context, positional, named).as_method()

    return types.BoundFunction(Method, struct)


@functools.cache
def expose_method(name: str) -> None:
    """Compile `struct.name(...)` as a call of the kernel that the struct's class has for it."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function = getattr(signature.args[0].owner, name).numba_type
        implementation = context.get_function(function, signature)
        context.add_linking_libs(getattr(implementation, "libs", ()))
        return implementation(builder, arguments)

    lower_builtin((StructType, name), StructType, types.VarArg(types.Any))(lower)


def slot_pointer(context: Any, builder: Any, struct: Any, slot: int, numba_type: Any) -> Any:
    """The address of one slot, as a pointer to `numba_type`."""
    address = builder.gep(struct, [_SLOT(slot)], inbounds=True)
    return builder.bitcast(address, context.get_data_type(numba_type).as_pointer())


@imputils.lower_getattr_generic(StructType)
def _get_field(context: Any, builder: Any, struct_type: StructType, struct: Any, name: str) -> Any:
    field = struct_type.owner._fields[name]
    if isinstance(field.numba_type, types.Array):
        return _borrow_array(context, builder, struct, field)
    pointer = slot_pointer(context, builder, struct, field.slot, field.numba_type)
    if field.fixed:
        return _load_fixed(context, builder, pointer, field.numba_type)
    return context.unpack_value(builder, field.numba_type, pointer)


def _load_fixed(context: Any, builder: Any, pointer: Any, numba_type: Any) -> Any:
    """Load what compiled code never writes, which the compiler may then keep in a register."""
    data = builder.load(pointer)
    data.set_metadata("invariant.load", builder.module.add_metadata([]))
    if isinstance(numba_type, StructType):
        size = _SLOT(8 * numba_type.owner._width)
        data.set_metadata("dereferenceable_or_null", builder.module.add_metadata([size]))
    return context.data_model_manager[numba_type].from_data(builder, data)


def _borrow_array(context: Any, builder: Any, struct: Any, field: Any) -> Any:
    def load(offset: int, numba_type: Any) -> Any:
        return builder.load(slot_pointer(context, builder, struct, field.slot + offset, numba_type))

    array_type = field.numba_type
    shape = [load(1 + axis, types.intp) for axis in range(array_type.ndim)]
    item_size = _SLOT(context.get_abi_sizeof(context.get_data_type(array_type.dtype)))
    strides = [item_size]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(array_type)(context, builder)
    data = load(0, types.CPointer(array_type.dtype))
    populate_array(array, data, shape, strides, item_size, meminfo=None)
    return array._getvalue()


@imputils.lower_setattr_generic(StructType)
def _set_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    (struct_type, value_type), (struct, value) = signature.args, arguments
    field = struct_type.owner._fields[name]
    if isinstance(field.numba_type, types.Array):
        raise errors.TypingError(f"The array '{name}' cannot be replaced. Assign to {name}[:].")
    if field.fixed:
        raise errors.TypingError(f"'{name}' is fixed while compiled code runs.")
    value = context.cast(builder, value, value_type, field.numba_type)
    pointer = slot_pointer(context, builder, struct, field.slot, field.numba_type)
    context.pack_value(builder, field.numba_type, value, pointer)


@templates.infer_global(operator.getitem)
class _GetItem(templates.AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        buffer, index = arguments
        if isinstance(buffer, BufferType) and isinstance(index, types.Integer):
            return _widened(buffer.item)(buffer, types.int64)
        return None


@templates.infer_global(operator.setitem)
class _SetItem(templates.AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        buffer, index, _ = arguments
        if isinstance(buffer, BufferType) and isinstance(index, types.Integer):
            return types.none(buffer, types.int64, buffer.item)
        return None


@lower_builtin(operator.getitem, BufferType, types.Integer)
def _get_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    item = signature.args[0].item
    pointer = builder.gep(arguments[0], [arguments[1]], inbounds=True)
    value = context.unpack_value(builder, item, pointer)
    return context.cast(builder, value, item, signature.return_type)


@lower_builtin(operator.setitem, BufferType, types.Integer, types.Any)
def _set_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    pointer = builder.gep(arguments[0], [arguments[1]], inbounds=True)
    context.pack_value(builder, signature.args[0].item, arguments[2], pointer)
    return context.get_dummy_value()
