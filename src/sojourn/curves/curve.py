"""What every curve can do, and their sums and products."""

import functools
import itertools
import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sojourn import checks
from sojourn.calendar import Calendar, common_calendar
from sojourn.curves.pace import areas
from sojourn.curves.shapes import MOST_TERMS, Function, Linear, Sine, Steps, Term
from sojourn.digest import digest
from sojourn.errors import SojournError
from sojourn.native.arrays import Floats
from sojourn.timed import Timed, in_own_time, placed, remembered, timed_parts, with_calendar

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LONGEST_REPR = 200


class Curve(Function, Timed, ABC):
    """A function of time that is never negative, such as a seasonal factor.

    Make one with `Curve.sine`, `Curve.steps`, `Curve.linear` or `read_curve`, and evaluate it as
    `curve(t)`. Curves can be added to and multiplied by each other and by numbers, but not
    subtracted. `str(curve)` is the text form, which is accepted wherever a curve is.
    """

    # So that a NumPy number leaves the arithmetic to us.
    __array_ufunc__ = None

    def __new__(cls, *given: object) -> Self:
        if cls is Curve:
            raise SojournError(
                "Make a curve with Curve.sine, Curve.steps, Curve.linear or read_curve. To follow "
                "a function f, use Curve.linear(times, f(times))."
            )
        return super().__new__(cls, *given)

    @property
    def calendar(self) -> Calendar | None:
        """The unit and the origin of its times, if it was read with them."""
        return next((part for part in timed_parts(self) if part), None)

    @staticmethod
    def sine(period: float, amplitude: float = 1.0, peak: float = 0.0) -> "Curve":
        """The curve 1 + amplitude cos(2π (t - peak) / period).

        `amplitude` is relative, from 0 to 1. Multiply the curve by a number to scale it.
        """
        return SineCurve(period, amplitude, peak)

    @staticmethod
    def steps(times: ArrayLike, values: ArrayLike, period: float | None = None) -> "Curve":
        """A piecewise constant curve. Each value holds from its time until the next time.

        The times must increase. With a `period`, the curve repeats in both directions. Without one,
        the first value also holds before the first time, and the last holds forever. So
        `Curve.steps([0, 60], [0, 1])` switches on at time 60.
        """
        return StepsCurve(times, values, period)

    @staticmethod
    def linear(times: ArrayLike, values: ArrayLike, period: float | None = None) -> "Curve":
        """A piecewise linear curve through the points.

        With a `period`, the last point is joined to the first of the next period. Without one, the
        first value also holds before the first time, and the last holds forever.
        """
        return LinearCurve(times, values, period)

    def __call__(self, t: ArrayLike) -> Any:
        """The values at these times."""
        with np.errstate(invalid="ignore"):
            return self._at(self._times("t", t))[()]

    def integral(self, start: ArrayLike, end: ArrayLike) -> Any:
        """The area under the curve from `start` to `end`, exact to rounding."""
        return areas(self, self._times("start", start), self._times("end", end))[()]

    def _times(self, name: str, given: Any) -> Floats:
        return checks.times(name, in_own_time(self, given, name))

    def plot(
        self, start: float | None = None, end: float | None = None, *, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw the curve, by default over all its points and two periods, and return the axes."""
        from sojourn.plots.curves import plot_curve

        return plot_curve(self, self.calendar or Calendar(), start, end, ax)

    def __add__(self, other: "Curve | float") -> "Curve":
        return sum_of([self, other])

    def __radd__(self, other: float) -> "Curve":
        return sum_of([other, self])

    def __mul__(self, other: "Curve | float") -> "Curve":
        return product_of([self, other])

    def __rmul__(self, other: float) -> "Curve":
        return product_of([other, self])

    def __truediv__(self, other: float) -> "Curve":
        return product_of([1 / checks.real("A curve's divisor", other, above=0), self])

    def __sub__(self, other: object) -> "Curve":
        raise SojournError(
            "Curves cannot be subtracted, since a curve is never negative. Subtract the values "
            "before you make the curve. To turn a sine upside down, shift its peak by half a "
            "period."
        )

    __rsub__ = __sub__

    def __pow__(self, other: object) -> "Curve":
        raise SojournError(
            "A curve can only be added, multiplied, or divided by a number. For anything else, "
            "compute the values and pass them to Curve.linear or Curve.steps."
        )

    __rtruediv__ = __pow__

    @abstractmethod
    def _at(self, t: Floats) -> Floats: ...

    @abstractmethod
    def _spell(self) -> str: ...

    @abstractmethod
    def _arguments(self) -> tuple[Any, ...]:
        """What the constructor takes to make it again."""

    @functools.cached_property
    def _text(self) -> str:
        return self._spell()

    @functools.cached_property
    def _digest(self) -> str:
        return digest(self._text)

    def __str__(self) -> str:
        return self._text

    def __repr__(self) -> str:
        text = self._text
        for name in ("sine(", "steps(", "linear("):
            text = text.replace(name, f"Curve.{name}")
        return text if len(text) <= _LONGEST_REPR else f"{text[: _LONGEST_REPR - 5]} ...)"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Curve) and self._text == other._text

    def __hash__(self) -> int:
        return hash(self._text)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("Curves are immutable. Make a new one instead.")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._arguments(), remembered(self)


class _Dated(Curve):
    """A curve whose own times may be dates."""

    period: Any

    def _on(self, calendar: Calendar) -> Any:
        if (present := self.calendar) is None:
            return super()._on(calendar)
        if present == calendar or calendar.unit is None:
            return self
        scale, period = present.scale_to(calendar), self.period
        if period:
            # What repeats keeps to the wall clock.
            lead = present.wall_time_of(calendar) % period
            moved = self._moved(lambda times: scale * (times - lead), scale * period)
        else:
            moved = self._moved(lambda times: present.convert(times, calendar), None)
        has_dates = present.origin is not None and calendar.origin is not None
        return with_calendar(moved, calendar if has_dates else replace(present, unit=calendar.unit))

    @abstractmethod
    def _moved(self, move: Callable[[Any], Any], period: float | None) -> Any: ...


class SineCurve(Sine, _Dated):
    pass


class StepsCurve(Steps, _Dated):
    pass


class LinearCurve(Linear, _Dated):
    pass


class ConstantCurve(Curve):
    """A number that stands beside curves."""

    value: float

    def __init__(self, value: object) -> None:
        vars(self)["value"] = checks.real("A number in a curve", value, at_least=0) + 0.0

    def _at(self, t: Floats) -> Floats:
        return np.where(np.isnan(t), t, self.value)

    def _spell(self) -> str:
        return repr(self.value)

    def _arguments(self) -> tuple[Any, ...]:
        return (self.value,)

    def _expand(self) -> list[Term]:
        return [Term(self.value, ())]


class _Combination(Curve):
    _parts: tuple[Curve, ...]

    def __init__(self, *parts: Curve) -> None:
        inner = (part._parts if isinstance(part, type(self)) else [part] for part in parts)
        vars(self)["_parts"] = tuple(itertools.chain(*inner))
        if _count_terms(self) > MOST_TERMS:
            raise SojournError(
                f"When multiplied out, this curve has more than {MOST_TERMS:,} terms. Add the "
                "tables' values yourself, and make one curve from the result."
            )

    def _arguments(self) -> tuple[Any, ...]:
        return self._parts


class Sum(_Combination):
    def _at(self, t: Floats) -> Floats:
        return np.asarray(sum(part._at(t) for part in self._parts))

    def _spell(self) -> str:
        return " + ".join(map(str, self._parts))

    def _expand(self) -> list[Term]:
        return [term for part in self._parts for term in part._expand()]


class Product(_Combination):
    def _at(self, t: Floats) -> Floats:
        return np.asarray(math.prod(part._at(t) for part in self._parts))

    def _spell(self) -> str:
        return " * ".join(f"({p})" if isinstance(p, Sum) else str(p) for p in self._parts)

    def _expand(self) -> list[Term]:
        return [
            Term(math.prod(t.scale for t in chosen), sum((t.factors for t in chosen), ()))
            for chosen in itertools.product(*(part._expand() for part in self._parts))
        ]


def _count_terms(curve: Curve) -> int:
    if not isinstance(curve, _Combination):
        return 1
    counts = map(_count_terms, curve._parts)
    return sum(counts) if isinstance(curve, Sum) else math.prod(counts)


def sum_of(given: Sequence[object]) -> Curve:
    # Python's `sum` begins at 0.
    parts = [part for part in _operands(given) if part != ConstantCurve(0)] or [ConstantCurve(0)]
    return Sum(*parts) if len(parts) > 1 else parts[0]


def product_of(given: Sequence[object]) -> Curve:
    parts = _operands(given)
    return Product(*parts) if len(parts) > 1 else parts[0]


def _operands(given: Sequence[object]) -> list[Curve]:
    """On one calendar."""
    parts = list(map(_operand, given))
    calendar = common_calendar(filter(None, (part.calendar for part in parts)))
    return parts if calendar is None else placed(parts, calendar)


def _operand(given: object) -> Curve:
    if isinstance(given, Curve):
        return given
    if isinstance(given, numbers.Real):
        return ConstantCurve(given)
    raise SojournError(
        f"A curve can be combined with curves and numbers, but not with {type(given).__name__}. To "
        "make a distribution follow a curve, write law.paced(curve)."
    )
