"""A condition on a model's counts, such as `I > 500`."""

import copy
import hashlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sojourn.errors import SojournError, prefixed, suggestion
from sojourn.formulas.combination import is_combination
from sojourn.formulas.evaluator import Assembler, Evaluator
from sojourn.formulas.formula import Formula, names_in, parse_formula
from sojourn.native.arrays import Floats, Int64s, zeros
from sojourn.native.jit import by_address, kernel
from sojourn.native.struct import FixedInt, Struct
from sojourn.programs import address_of


class Combined(int):
    """The place of a combination of states. It is negative, and the same for the same `name`."""

    name: str

    def __new__(cls, name: str) -> "Combined":
        made = super().__new__(cls, -1 - int(hashlib.sha256(name.encode()).hexdigest()[:15], 16))
        made.name = name
        return made

    def __reduce__(self) -> tuple[Any, ...]:
        return Combined, (self.name,)


# For a model that can count any combination: it raises an error if the name is none.
CheckCombination = Callable[[str], object] | None


class Condition:
    """State s is count s. In group g it is count (1 + g) * len(states) + s."""

    def __init__(
        self,
        role: str,
        text: object,
        states: Sequence[str],
        groups: Sequence[str] = (),
        check: CheckCombination = None,
        of_names: Sequence[str] = (),
    ) -> None:
        """`of_names` are functions of a name, whose calls are among the `states`."""
        if not isinstance(text, str):
            example = f"{states[-1]} > 500" if states else "X > 500"
            raise SojournError(f'{role} must be a formula, such as "{example}", not {text!r}.')
        with prefixed(f"{role}={text!r:.80}"):
            # A count's name need not be one that a formula can spell.
            self.text = text
            self.formula = text if text in states else parse_formula(text, of_names, True)
            names = names_in(self.formula)
            self.places = {name: place_of(name, states, groups, check) for name in names}
            if not self.places:
                raise SojournError(f"it names no state. {suggestion('', states)}")
        self.by_group = max(self.places.values()) >= len(states)

    def in_other_words(self, formula: Formula) -> "Condition":
        """With the same names."""
        other = copy.copy(self)
        other.formula = formula
        return other


def place_of(
    name: str, states: Sequence[str], groups: Sequence[str], check: CheckCombination = None
) -> int:
    if name in states:
        return states.index(name)
    state, _, group = name.removesuffix("]").partition("[")
    is_by_group = group in groups or group.strip().strip("'\"") in groups
    if check and not is_by_group and (is_combination(name) or (group and state in states)):
        check(name)
        return Combined(name)
    if is_combination(state):
        raise SojournError(
            f"{name} combines states, and this model has no tracks. Add the counts, as in E + I, "
            "or multiply conditions, as in (E > 3) * (I < 5)."
        )
    if not states:
        raise SojournError("this model records no counts. Name some in record.")
    if state not in states:
        way_out = suggestion(state, states)
        if state in ("t", "time"):
            way_out = (
                "A condition can only use counts. To end a run at a time, give until. To intervene "
                "at a time, give time."
            )
        raise SojournError(f"there is no state {state!r} among the recorded counts. {way_out}")
    if not groups:
        raise SojournError(f"the model has no groups. Write {state}, or give it groups.")
    group = group if group in groups else group.strip().strip("'\"")
    if group not in groups:
        way_out = f"For several, add {state}[a] + {state}[b]." * ("," in group)
        raise SojournError(f"there is no group {group!r}. {way_out or suggestion(group, groups)}")
    return (1 + groups.index(group)) * len(states) + states.index(state)


class Watch(Struct):
    """A condition as compiled code asks it. Its formula is worked out behind an address, so that a
    model without one compiles none of that.
    """

    code: FixedInt
    evaluator: Evaluator
    n_places: FixedInt
    places: Int64s
    values: Floats
    holds: bool

    _holds_a_run_ = False

    def __init__(self, condition: Condition) -> None:
        assembler = Assembler({name: slot for slot, name in enumerate(condition.places)})
        assembler.add(condition.formula)
        super().__init__(
            code=address_of(work_out),
            evaluator=Evaluator(assembler),
            n_places=len(condition.places),
            places=np.array(list(condition.places.values()), np.int64),
            values=zeros(len(condition.places)) + np.nan,
        )

    @kernel
    def is_met(self, state: Any) -> bool:
        """`state` is a model's."""
        changed = False
        for slot in range(self.n_places):
            count = state.count(self.places[slot])
            changed |= count != self.values[slot]
            self.values[slot] = count
        if changed:
            work_out(self)
        return self.holds


@by_address
def work_out(watch: Watch) -> None:
    """0 / 0 is false."""
    watch.holds = abs(watch.evaluator.run(0, watch.values)) > 0.0
