"""Objects that Python and compiled code share.

Compiled code sees a struct as one pointer and its arrays as bare pointers, so it counts no
references. The Python object owns the memory. Run by Python, the same methods see the NumPy
arrays themselves, with their bounds checks.
"""

import inspect
from collections.abc import Iterable
from typing import Annotated, Any, ClassVar, NamedTuple, get_args, get_origin

import numpy as np

from sojourn.native.arrays import Int64s, address_of_array, zeros
from sojourn.native.extents import Extent

_SCALARS: dict[object, type[np.generic]] = {
    int: np.int64,
    float: np.float64,
    bool: np.bool_,
    np.uint64: np.uint64,
}

# For numbers that only Python sets, on the hottest paths.
FixedInt = Annotated[int, "fixed"]
FixedBool = Annotated[bool, "fixed"]
FixedFloat = Annotated[float, "fixed"]


_classes: dict[str, type["Struct"]] = {}


class WholeArray(NamedTuple):
    """The annotation of an array with its shape: for users' code, which slices and checks it."""

    dtype: np.dtype[Any]
    ndim: int
    writable: bool


class Field:
    """One or more 8-byte slots of a struct."""

    width = 1
    # Whether only Python sets it.
    fixed = False
    # Whether a copy of a run must look at what it points to.
    refers = False
    # Numba's type for it, if that is not the annotation's.
    compiled_as: Any = None

    def __init__(self, name: str, slot: int, annotation: Any) -> None:
        self.name, self.slot, self.annotation = name, slot, annotation
        self.place: int | slice = slot


class _Scalar(Field):
    def __init__(self, name: str, slot: int, annotation: Any) -> None:
        super().__init__(name, slot, annotation)
        self.kind = _SCALARS[annotation]
        self.index = slot * 8 // np.dtype(self.kind).itemsize

    def __get__(self, struct: "Struct", owner: type) -> Any:
        return self if struct is None else struct._slots.view(self.kind)[self.index]

    def __set__(self, struct: "Struct", value: Any) -> None:
        if self.kind is not np.float64 and isinstance(value, float) and not value.is_integer():
            raise TypeError(f"{self.name} holds whole numbers, not {value}")
        struct._slots.view(self.kind)[self.index] = value


class _Pointer(Field):
    """A field that points at an object, which the struct keeps alive."""

    fixed = refers = True

    def __get__(self, struct: "Struct", owner: type) -> Any:
        return self if struct is None else struct._referents[self.name]

    def __set__(self, struct: "Struct", value: Any) -> None:
        struct._slots[self.place] = self.encode(struct, value)
        struct._referents[self.name] = value

    def encode(self, struct: "Struct", value: Any) -> Any:
        return value._address


class _Buffer(_Pointer):
    def __init__(self, name: str, slot: int, annotation: Any) -> None:
        super().__init__(name, slot, annotation)
        self.dtype = annotation.__metadata__[-1]

    def encode(self, struct: "Struct", value: Any) -> Any:
        if value.dtype != self.dtype or not value.flags.c_contiguous:
            raise TypeError(f"{self.name} must be a contiguous array of {self.dtype}")
        return address_of_array(value)


class _StructList(_Pointer):
    def encode(self, struct: "Struct", value: Any) -> Any:
        addresses = np.array([0 if item is None else item._address for item in value], np.int64)
        struct._referents[f"addresses of {self.name}"] = addresses
        return address_of_array(addresses)


class _WholeArrayField(_Pointer):
    # A model that has such arrays holds their memory as one buffer too.
    refers = False

    def __init__(self, name: str, slot: int, annotation: WholeArray) -> None:
        super().__init__(name, slot, annotation)
        self.width = 1 + annotation.ndim
        self.place = slice(slot, slot + self.width)

    def encode(self, struct: "Struct", value: Any) -> Any:
        return (value.ctypes.data, *value.shape)


def _field(name: str, slot: int, annotation: Any) -> Field:
    if getattr(annotation, "__metadata__", None) == ("fixed",):
        field = _field(name, slot, get_args(annotation)[0])
        field.fixed = True
        return field
    if isinstance(annotation, WholeArray):
        return _WholeArrayField(name, slot, annotation)
    if get_origin(annotation) is list:
        return _StructList(name, slot, annotation)
    if hasattr(annotation, "__metadata__"):
        return _Buffer(name, slot, annotation)
    return (_Scalar if annotation in _SCALARS else _Pointer)(name, slot, annotation)


class Struct:
    """Subclasses declare fields by annotation, and methods with `kernel`. Numbers start at 0."""

    _fields: ClassVar[dict[str, Field]] = {}
    _width: ClassVar[int] = 0
    # For copies of a run, as `extents` describes.
    _holds_a_run_: ClassVar[bool] = True
    _extents_: ClassVar[dict[str, Extent]] = {}

    def __init_subclass__(cls) -> None:
        cls._fields = dict(cls._fields)
        for name, annotation in inspect.get_annotations(cls).items():
            origin: object = get_origin(annotation)
            if origin is not ClassVar:
                cls._fields[name] = field = _field(name, cls._width, annotation)
                cls._width += field.width
                setattr(cls, name, field)
        _classes[f"{cls.__module__}.{cls.__qualname__}"] = cls

    def __init__(self, **values: object) -> None:
        self._slots = zeros(self._width, np.int64)
        self._address = address_of_array(self._slots)
        self._referents: dict[str, object] = {}
        self.assign(**values)

    def assign(self, **values: object) -> None:
        """Set several fields."""
        for name, value in values.items():
            setattr(self, self._fields[name].name, value)

    def __reduce__(self) -> Any:
        raise TypeError("A struct holds addresses, which mean nothing in a copy.")


def class_named(name: str) -> type:
    return _classes[name]


def classes_within(kinds: Iterable[type[Struct]]) -> list[type]:
    """These, their bases, and the classes of all that they refer to."""
    found: list[type] = list(kinds)
    for kind in found:
        held = [field.annotation for field in getattr(kind, "_fields", {}).values()]
        held = [get_args(x)[0] if get_origin(x) is list else x for x in held]
        structs = [x for x in held if isinstance(x, type) and issubclass(x, Struct)]
        found += [x for x in dict.fromkeys((*kind.__mro__[:-1], *structs)) if x not in found]
    return found


def fields_of(kind: type[Struct]) -> dict[str, Field]:
    return kind._fields


def referents_of(struct: Struct) -> dict[str, Any]:
    """The arrays, structs and lists that it has been given, by field."""
    return struct._referents


def location_of(struct: Struct, field: str = "", referent: bool = False) -> int:
    """The address of the struct, of one of its fields, or of what that field refers to."""
    slot = struct._fields[field].slot if field else 0
    return int(struct._slots[slot]) if referent else struct._address + 8 * slot


def slots_of(struct: Struct) -> Int64s:
    """Its own memory."""
    return struct._slots
