"""Reading an equation such as "2 A + B -> C + geometric(b) P"."""

import re
from typing import NamedTuple

from sojourn.errors import SojournError
from sojourn.formulas.formula import NAME

_TERM = re.compile(rf"(?:([0-9]{{1,12}})\s*\*?\s*)?({NAME})")
_BURST = re.compile(r"geometric\s*\((.*)\)\s*\*?\s*" + f"({NAME})", re.DOTALL)


class Equation(NamedTuple):
    reactants: dict[str, int]
    products: dict[str, int]
    bursts: list[tuple[str, str]]
    """Each one's species, and the formula of its mean."""

    @property
    def species(self) -> list[str]:
        return [*self.reactants, *self.products, *(name for name, _ in self.bursts)]


def read_equation(equation: str) -> Equation:
    text = equation if isinstance(equation, str) else ""
    if re.search("<[-=]|[⇌↔]", text):
        raise SojournError(f"{equation!r} goes both ways. Write it as two reactions.")
    sides = [_terms(side) for side in re.split("--?>|→", text)]
    if len(sides) != 2 or not any(sides):
        raise _unreadable(equation)
    found = Equation({}, {}, [])
    for terms, numbers in zip(sides, (found.reactants, found.products), strict=True):
        for term in terms:
            if burst := _BURST.fullmatch(term):
                if numbers is found.reactants:
                    raise SojournError(
                        f"{equation!r:.80} has a burst among its reactants. Only a product can "
                        "be one: give each reactant a whole number."
                    )
                found.bursts.append((burst[2], burst[1]))
            elif (plain := _TERM.fullmatch(term)) and int(plain[1] or 1):
                numbers[plain[2]] = numbers.get(plain[2], 0) + int(plain[1] or 1)
            else:
                raise _unreadable(equation)
    return found


def _terms(side: str) -> list[str]:
    """A + within brackets belongs to the mean of a burst."""
    if side.strip() in ("", "0", "∅"):
        return []
    terms: list[list[str]] = []
    depth = 0
    for piece in side.split("+"):
        if not depth:
            terms.append([])
        terms[-1].append(piece)
        depth += piece.count("(") - piece.count(")")
    return ["+".join(pieces).strip() for pieces in terms]


def _unreadable(equation: object) -> SojournError:
    return SojournError(
        f"Cannot read the equation {equation!r:.80}. "
        'Write it as "2 A + B -> C", "A ->", "-> A" or "-> geometric(5) A".'
    )
