"""Teaches Numba to read, write and call structs and their buffers."""

import functools
import operator
from typing import Any, get_args, get_origin

import numba
import numpy as np
from llvmlite import ir
from numba.core import errors, imputils, types
from numba.core.typing import templates
from numba.extending import NativeValue, lower_builtin, models, register_model, typeof_impl, unbox
from numba.np.arrayobj import populate_array

from sojourn.compiler.calls import lower_as
from sojourn.compiler.dispatch import type_of_kernel
from sojourn.native.struct import Field, Struct, WholeArray, class_named, fields_of

_SLOT = ir.IntType(64)
_NUMBERS = {int: types.int64, float: types.float64, bool: types.boolean, np.uint64: types.uint64}


@functools.cache
def numba_type(annotation: Any) -> Any:
    """Of a struct's field, or of a program's argument or result."""
    if annotation is None:
        return types.none
    if isinstance(annotation, WholeArray):
        item = numba.from_dtype(annotation.dtype)
        return types.Array(item, annotation.ndim, "C", readonly=not annotation.writable)
    if get_origin(annotation) is list:
        return BufferType(numba_type(get_args(annotation)[0]))
    if hasattr(annotation, "__metadata__"):
        return BufferType(numba.from_dtype(annotation.__metadata__[-1]))
    return _NUMBERS.get(annotation) or StructType(annotation)


def type_of_field(field: Field) -> Any:
    return field.compiled_as or numba_type(field.annotation)


def _struct_type_named(name: str) -> Any:
    return numba_type(class_named(name))


class StructType(types.Type):
    """A pointer to the slots of an instance of `owner`."""

    def __init__(self, owner: Any) -> None:
        self.owner = owner
        super().__init__(f"{owner.__module__}.{owner.__qualname__}")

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
    def __init__(self, manager: Any, kind: StructType) -> None:
        super().__init__(manager, kind, _SLOT.as_pointer())


@register_model(BufferType)
class _BufferModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: BufferType) -> None:
        item = manager.lookup(kind.item).get_data_type()
        super().__init__(manager, kind, item.as_pointer())


@typeof_impl.register(Struct)
def _type_of_struct(struct: Struct, context: Any) -> Any:
    kind: type = type(struct)
    return numba_type(kind)


@unbox(StructType)
def _unbox_struct(kind: StructType, struct: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(struct, "_address")
    pointer = c.builder.bitcast(c.pyapi.long_as_voidptr(address), _SLOT.as_pointer())
    c.pyapi.decref(address)
    return NativeValue(pointer)


def _widened(kind: Any) -> Any:
    """One type for all small integers, so that each function is compiled once."""
    plain = types.unliteral(kind)
    if stand_in := getattr(getattr(plain, "type", plain), "passed_as", None):
        return stand_in
    return types.int64 if isinstance(plain, types.Integer) and plain.bitwidth < 64 else plain


@templates.infer_getattr
class _StructAttributes(templates.AttributeTemplate):
    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> Any:
        if name in struct.owner._fields:
            return type_of_field(struct.owner._fields[name])
        if type_of_kernel(getattr(struct.owner, name, None)):
            _lower_method(name)
            return _bound_method(struct, name)
        return None


@functools.cache
def _bound_method(struct: StructType, name: str) -> Any:
    class Method(templates.AbstractTemplate):
        key = (StructType, name)

        def generic(self, arguments: Any, keywords: Any) -> Any:
            function = type_of_kernel(getattr(struct.owner, name))
            positional = (struct, *map(_widened, arguments))
            named = {name: _widened(kind) for name, kind in keywords.items()}
            return function.get_call_type(self.context, positional, named).as_method()

    return types.BoundFunction(Method, struct)


@functools.cache
def _lower_method(name: str) -> None:
    """Compile `struct.name(...)` as a call of the kernel that the struct's class has for it."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function = type_of_kernel(getattr(signature.args[0].owner, name))
        implementation = context.get_function(function, signature)
        context.add_linking_libs(getattr(implementation, "libs", ()))
        return implementation(builder, arguments)

    lower_as((StructType, name), (StructType, types.VarArg(types.Any)), lower)


def _slot_pointer(context: Any, builder: Any, struct: Any, slot: int, kind: Any) -> Any:
    """The address of one slot, as a pointer to `kind`."""
    address = builder.gep(struct, [_SLOT(slot)], inbounds=True)
    return builder.bitcast(address, context.get_data_type(kind).as_pointer())


@imputils.lower_getattr_generic(StructType)
def _get_field(context: Any, builder: Any, struct_type: StructType, struct: Any, name: str) -> Any:
    kind = type_of_field(field := struct_type.owner._fields[name])
    if isinstance(kind, types.Array):
        return _borrow_array(context, builder, struct, field)
    pointer = _slot_pointer(context, builder, struct, field.slot, kind)
    if field.fixed:
        return _load_fixed(context, builder, pointer, kind)
    return context.unpack_value(builder, kind, pointer)


def _load_fixed(context: Any, builder: Any, pointer: Any, kind: Any) -> Any:
    """Load what compiled code never writes, which the compiler may then keep in a register."""
    data = builder.load(pointer)
    data.set_metadata("invariant.load", builder.module.add_metadata([]))
    if isinstance(kind, StructType):
        size = _SLOT(8 * sum(field.width for field in fields_of(kind.owner).values()))
        data.set_metadata("dereferenceable_or_null", builder.module.add_metadata([size]))
    return context.data_model_manager[kind].from_data(builder, data)


def _borrow_array(context: Any, builder: Any, struct: Any, field: Any) -> Any:
    def load(offset: int, kind: Any) -> Any:
        return builder.load(_slot_pointer(context, builder, struct, field.slot + offset, kind))

    array_type = type_of_field(field)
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
    kind = type_of_field(field := struct_type.owner._fields[name])
    if isinstance(kind, types.Array):
        raise errors.TypingError(f"The array '{name}' cannot be replaced. Assign to {name}[:].")
    if field.fixed:
        raise errors.TypingError(f"'{name}' is fixed while compiled code runs.")
    value = context.cast(builder, value, value_type, kind)
    pointer = _slot_pointer(context, builder, struct, field.slot, kind)
    context.pack_value(builder, kind, value, pointer)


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
