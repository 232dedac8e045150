"""A curve as a custom model's functions call it. It is compiled once for all of them."""

from sojourn.curves.shapes import Function
from sojourn.curves.values import CurveValues
from sojourn.native.jit import by_address, kernel
from sojourn.native.struct import FixedInt, Struct
from sojourn.programs import address_of


class CurveView(Struct):
    _code: FixedInt
    _values: CurveValues
    _found: float

    _holds_a_run_ = False

    def __init__(self, curve: Function) -> None:
        super().__init__(_code=address_of(read_curve), _values=CurveValues([curve]))

    @kernel
    def __call__(self, t: float) -> float:
        read_curve(self, t + 0.0)
        return self._found


@by_address
def read_curve(view: CurveView, t: float) -> None:
    view._found = view._values.value(0, t)
