"""The values that are drawn for each infection, and the formulas that read them."""

import numbers
import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np

from sojourn import checks
from sojourn.curves.curve import Curve
from sojourn.curves.extremes import last_positive_time
from sojourn.curves.text import SHAPES
from sojourn.curves.values import CurveValues
from sojourn.engine.clocks import Clocks
from sojourn.engine.inner_verbs import draw_gap
from sojourn.errors import SojournError, prefixed, suggestion
from sojourn.formulas.evaluator import Assembler, Evaluator
from sojourn.formulas.formula import NAME, names_in, parse_formula
from sojourn.laws.empirical import Fixed
from sojourn.laws.law import Law
from sojourn.laws.of_traits import OfTraits
from sojourn.laws.profile import Profile
from sojourn.laws.wait_text import WAITS, as_law
from sojourn.models.contagion.law_book import LawBook, timing_of
from sojourn.models.contagion.people.keyed import Register, by_combination
from sojourn.models.contagion.people.persons import Persons
from sojourn.models.contagion.people.tracks import Tracks
from sojourn.native.arrays import Floats, Int32s, record, zeros
from sojourn.native.extents import NOTHING, by_node, copied
from sojourn.native.faults import Fault, fail
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedInt, Struct

NONE = -1
_LEAST_LUCK = 1e-300
# Of a law: the numbers of its formulas and of its mean's curve, and when that curve ends. A wait
# `is_certain` if it is the same whenever it is drawn.
READING = record(
    stops=np.float64,
    **dict.fromkeys(("shift", "stretch", "factor", "curve"), np.int32),
    **dict.fromkeys(("is_moved", "is_certain"), np.bool_),
)


class TraitFault(Fault):
    """Compiled code gives the formula's number and its value."""

    def worded(self, formulas: Sequence[str]) -> str:
        return (
            f"the formula {formulas[int(self.args[0])]!r} came to {self.args[1]:g} for a person's "
            "traits. Keep it a finite number, and not negative where it gives a waiting time, a "
            "scale or a mean, as with max(..., 0)."
        )


class TraitBook:
    """`sources` has, by trait and combination, a law's number, or -1 less a formula's."""

    def __init__(self, given: Any, tracks: Tracks, book: LawBook) -> None:
        if not isinstance(given, Mapping):
            raise SojournError(f'traits must be a dict such as {{"onset": law}}, not {given!r}.')
        self.names: list[str] = []
        self._assembler = Assembler({name: slot for slot, name in enumerate(given)})
        self.formulas, self.curves, self._book = Register[str](), Register[Curve](), book
        sources = []
        for name, value in given.items():
            if not (isinstance(name, str) and re.fullmatch(NAME, name)):
                raise SojournError(f"A trait's name must be one word, not {name!r}. Rename it.")
            with prefixed(f"The trait {name}"):
                sources.append(
                    by_combination("it", value, tracks, tracks.everyone, self._source, 0)
                )
            self.names.append(name)
        self.sources = np.array(sources, np.int32).ravel()

    def _source(self, given: Any) -> int:
        if isinstance(given, numbers.Real):
            return -1 - self._formula(repr(checks.real("it", given)))
        called = re.match(rf"\s*({NAME})\s*\(", given) if isinstance(given, str) else None
        if isinstance(given, str) and not (called and called[1].lower().replace("_", "") in WAITS):
            return -1 - self._formula(given)
        law = as_law("it", given)
        if law.pace or law.keep_probability:
            raise SojournError(
                "it is drawn once, so its distribution cannot be paced or correlated."
            )
        return self._book.number_apart(law)

    def _formula(self, text: str) -> int:
        if text not in self.formulas:
            if any(f"{shape}(" in text for shape in SHAPES):
                raise SojournError(f"{text!r} is a curve in quotes. Leave the quotes out.")
            formula = parse_formula(text)
            for name in (name for name in names_in(formula) if name not in self.names):
                way_out = suggestion(name, self.names) if self.names else ""
                raise SojournError(
                    f"there is no trait {name!r}. {way_out or 'Give the model traits.'} A trait "
                    "can use only those that are listed before it."
                )
            self._assembler.add(formula)
        return self.formulas.number(text)

    def readings(self, laws: Sequence[Law]) -> Any:
        rows = []
        for law in laws:
            with prefixed(repr(law)):
                rows.append(self._reading(law))
        return np.array(rows, READING)

    def _reading(self, law: Law) -> tuple[Any, ...]:
        timing = law.timing if isinstance(law, Profile) else law
        shift, stretch = (
            (timing.shift, timing.stretch) if isinstance(timing, OfTraits) else ("0", "1")
        )
        mean = law.varying_mean if isinstance(law, Profile) else None
        if isinstance(law, Profile):
            origin = getattr(timing.unpaced, "origin", 0.0)
            shift = shift if not origin else repr(origin)
            if law.scale is not None:
                shift, stretch = f"({law.scale}) * ({shift})", _product(law.scale, stretch)
            if law.shift is not None:
                shift = str(law.shift) if shift == "0" else f"{law.shift} + ({shift})"
        is_curve, is_moved = isinstance(mean, Curve), (shift, stretch) != ("0", "1")
        return (
            last_positive_time(mean) if isinstance(mean, Curve) else np.inf,
            *(self._formula(text) if is_moved else NONE for text in (shift, stretch)),
            self._formula(mean) if isinstance(mean, str) else NONE,
            self.curves.number(mean) if is_curve else NONE,  # type: ignore[arg-type]
            is_moved,
            isinstance(timing_of(law).unpaced, Fixed),
        )

    def evaluator(self) -> Evaluator:
        return Evaluator(self._assembler)


def _product(scale: float | str, stretch: str) -> str:
    return str(scale) if stretch == "1" else f"({scale}) * ({stretch})"


class Traits(Struct):
    """A node's row has, for each disease, whether its traits are drawn and then their values; the
    latest disease; and for each disease and one more, a luck for each dispersion, or 0.
    """

    persons: Persons
    count: FixedInt
    n_diseases: FixedInt
    n_dispersions: FixedInt
    width: FixedInt
    first_luck: FixedInt
    rows: Floats
    sources: Int32s
    dispersions: Floats
    readings: Annotated[Any, READING]
    curves: CurveValues
    evaluator: Evaluator
    scratch: Floats

    _extents_ = copied(rows=by_node("width"), scratch=NOTHING)

    def __init__(
        self, book: TraitBook, readings: Any, persons: Persons, n_diseases: int, dispersions: Any
    ) -> None:
        count, n_diseases = len(book.names), max(n_diseases, 1)
        first_luck = (n_diseases * (count + 1) + 1) * bool(count)
        width = first_luck + (n_diseases + 1) * len(dispersions)
        super().__init__(
            persons=persons,
            count=count,
            n_diseases=n_diseases,
            n_dispersions=len(dispersions),
            width=width,
            first_luck=first_luck,
            rows=zeros(int(persons.room) * width),
            sources=book.sources,
            dispersions=np.array(dispersions, float),
            readings=readings,
            curves=CurveValues(list(book.curves)),
            evaluator=book.evaluator(),
            scratch=zeros(count + 1),
        )

    @kernel
    def forget(self, node: int) -> None:
        for cell in range(node * self.width, (node + 1) * self.width):
            self.rows[cell] = 0.0

    @kernel
    def on_infection(self, clocks: Clocks, node: int, disease: int) -> None:
        self.rows[node * self.width + self.first_luck - 1] = disease
        self.draw(clocks, node, node * self.width + disease * (self.count + 1))

    @cold_kernel
    def draw(self, clocks: Clocks, node: int, first: int) -> None:
        size, combination = self.persons.absent + 1, self.persons.of(node)
        self.rows[first] = 1.0
        for trait in range(self.count):
            source = self.sources[trait * size + combination]
            if source >= 0:
                self.scratch[trait] = draw_gap(clocks, source, False)
            else:
                self.scratch[trait] = self.value(-1 - source, -np.inf)
            self.rows[first + 1 + trait] = self.scratch[trait]

    @cold_kernel
    def take_up(self, clocks: Clocks, node: int, disease: int) -> None:
        """Let `value` read this person's. One who has not been infected is given some now."""
        if self.count == 0:
            return
        latest = int(self.rows[node * self.width + self.first_luck - 1])
        first = node * self.width + (latest if disease < 0 else disease) * (self.count + 1)
        if self.rows[first] == 0.0:
            self.draw(clocks, node, first)
        for trait in range(self.count):
            self.scratch[trait] = self.rows[first + 1 + trait]

    @cold_kernel
    def value(self, formula: int, least: float) -> float:
        value = self.evaluator.run(formula, self.scratch)
        if not least <= value < np.inf or value == -np.inf:
            fail(TraitFault, float(formula), value, 0.0)
        return value

    @cold_kernel
    def stretch(self, law: int) -> float:
        """It may be infinite, as for a rate of 0."""
        formula = self.readings[law].stretch
        value = self.evaluator.run(formula, self.scratch)
        if not value >= 0.0:
            fail(TraitFault, float(formula), value, 0.0)
        return value

    @kernel
    def forget_lucks(self, node: int, bits: int) -> None:
        """Bit d is for disease d - 1."""
        for cell in range((self.n_diseases + 1) * self.n_dispersions):
            if bits >> (cell // self.n_dispersions) & 1:
                self.rows[node * self.width + self.first_luck + cell] = 0.0

    @kernel
    def luck(self, clocks: Clocks, node: int, disease: int, number: int) -> float:
        cell = node * self.width + self.first_luck + (disease + 1) * self.n_dispersions + number
        if self.rows[cell] == 0.0:
            shape = self.dispersions[number]
            self.rows[cell] = max(clocks.rng.standard_gamma(shape) / shape, _LEAST_LUCK)
        return float(self.rows[cell])
