"""Formulas as trees, and reading them from text. Nothing is ever handed to Python to evaluate."""

import re
from collections.abc import Callable, Collection, Iterator
from typing import Any

from sojourn.errors import SojournError, suggestion
from sojourn.formulas.combination import is_combination

# A number, a name, or an operation and its operands.
Formula = float | str | tuple[Any, ...]

NAME = r"[^\W\d]\w*"
MOST_CHARACTERS, MOST_NESTING = 10_000, 50
# A name may have a subscript, as in I[65+], and that may be an interval, as in I[[0, 5)].
_TOKEN = re.compile(
    r"\s*(?:((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|({NAME}(?:\[(?:[^][]|\[[^][]*\])*\]|\[\[[^][]*\])?)|(\*\*|[<>=!]=|\S))"
)
_ONE_OPERAND = ("exp", "log", "log10", "sqrt", "abs", "floor", "ceil", "sin", "cos", "tan", "tanh")
_FUNCTIONS = dict.fromkeys(_ONE_OPERAND, (1,)) | {
    "pow": (2,),
    "min": range(2, 999),
    "max": range(2, 999),
}
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_WAYS_OUT = {
    "%": (
        " There are no percentages: a condition compares counts. For a remainder, write time - 24 "
        "* floor(time / 24)."
    ),
    "=": " For equality, write ==.",
    "or": " For either of two conditions, write max(A > 3, B < 5).",
    **dict.fromkeys(("and", "&", *_COMPARISONS), " Multiply conditions: (A > 3) * (A < 5)."),
}


def names_in(formula: Formula) -> Iterator[str]:
    if isinstance(formula, str):
        yield formula
    elif isinstance(formula, tuple):
        for operand in formula[1:]:
            yield from names_in(operand)


def substituted(formula: Formula, meaning: Callable[[str], Formula]) -> Formula:
    if isinstance(formula, tuple):
        return (formula[0], *(substituted(operand, meaning) for operand in formula[1:]))
    return meaning(formula) if isinstance(formula, str) else formula


def parse_formula(text: str, of_names: Collection[str] = (), of_states: bool = False) -> Formula:
    """`of_names` are further functions that take a name. A call of one is a name itself.

    In a formula `of_states`, so is a combination such as `(E | I) & free`.
    """
    if len(text) > MOST_CHARACTERS:
        raise SojournError(f"A formula holds at most {MOST_CHARACTERS:,} characters. Shorten it.")
    return _Parser(text, of_names, of_states).whole()


class _Parser:
    """Each method reads one level of precedence, from the loosest to the tightest."""

    def __init__(self, text: str, of_names: Collection[str], of_states: bool) -> None:
        self._of_names, self._of_states = of_names, of_states
        self._text, self._tokens, self._place, self._depth = text, list(_TOKEN.finditer(text)), 0, 0

    def whole(self) -> Formula:
        formula = self._comparison()
        if self._place < len(self._tokens):
            raise self._unexpected("an operator such as *")
        return formula

    def _take(self, *symbols: str) -> str | None:
        if self._place < len(self._tokens) and (symbol := self._tokens[self._place][3]) in symbols:
            self._place += 1
            return symbol
        return None

    def _unexpected(self, wanted: str) -> SojournError:
        found, way_out = "ends", ""
        if self._place < len(self._tokens):
            token = self._tokens[self._place]
            place = token.end() - len(token[0].strip()) + 1
            found = f"has {token[0].strip()[:20]!r} at character {place}"
            way_out = _WAYS_OUT.get(token[0].strip(), "")
        return SojournError(
            f"Cannot read the formula {self._text[:80]!r}. It {found}, where {wanted} was "
            f"expected.{way_out}"
        )

    def _comparison(self) -> Formula:
        left = self._sum()
        return (symbol, left, self._sum()) if (symbol := self._take(*_COMPARISONS)) else left

    def _sum(self) -> Formula:
        terms = [self._product()]
        while symbol := self._take("+", "-"):
            terms.append(self._product() if symbol == "+" else ("neg", self._product()))
        return ("+", *terms) if len(terms) > 1 else terms[0]

    def _product(self) -> Formula:
        above = [self._signed()]
        below: list[Formula] = []
        while symbol := self._take("*", "/"):
            (above if symbol == "*" else below).append(self._signed())
        product = ("*", *above) if len(above) > 1 else above[0]
        return ("/", product, *below) if below else product

    def _signed(self) -> Formula:
        self._depth += 1
        if self._depth > MOST_NESTING:
            raise SojournError(f"A formula nests at most {MOST_NESTING} deep. Simplify it.")
        if sign := self._take("+", "-"):
            formula = self._signed() if sign == "+" else ("neg", self._signed())
        else:
            formula = self._operand()
            formula = ("pow", formula, self._signed()) if self._take("^", "**") else formula
        self._depth -= 1
        return formula

    def _combination(self) -> str | None:
        """The longest run of names, signs and brackets from here that is whole and has a sign."""
        depth, wants_name, words, found = 0, True, list[str](), 0
        for token in self._tokens[self._place :]:
            word = token[0].strip()
            if wants_name and token[2] and "[" not in word:
                wants_name = False
            elif word in (("(", "~") if wants_name else ("&", "|", ")")):
                depth += (word == "(") - (word == ")")
                wants_name = word != ")"
            else:
                break
            if depth < 0:
                break
            words.append(f" {word} " if word in "&|" else word)
            found = len(words) if depth == 0 and not wants_name else found
        if not is_combination(text := "".join(words[:found])):
            return None
        self._place += found
        return text

    def _operand(self) -> Formula:
        if self._of_states and (combination := self._combination()):
            return combination
        if self._take("("):
            return self._up_to_bracket()[0]
        if self._place == len(self._tokens) or self._tokens[self._place][3]:
            raise self._unexpected("a number or a name")
        number, name, _ = self._tokens[self._place].groups()
        self._place += 1
        if number or not self._take("("):
            return float(number) if number else name
        if name in self._of_names:
            inner = self._up_to_bracket()[0]
            if not isinstance(inner, str) or re.match(rf"{NAME}\(", inner):
                raise SojournError(f"{name} takes one name. For two, add {name}(A) + {name}(B).")
            return f"{name}({inner})"
        if name not in _FUNCTIONS:
            known = [*self._of_names, *_FUNCTIONS]
            raise SojournError(
                f"There is no function {name!r}. {suggestion(name, known)} If it is a parameter "
                "that holds a curve, write it without brackets."
            )
        operands = self._up_to_bracket(",")
        if len(operands) not in _FUNCTIONS[name]:
            raise SojournError(
                f"{name} was given {len(operands)} arguments. Give it {_FUNCTIONS[name][0]}."
            )
        return (name, *operands)

    def _up_to_bracket(self, *separators: str) -> list[Formula]:
        items = [self._comparison()]
        while self._take(*separators):
            items.append(self._comparison())
        if not self._take(")"):
            raise self._unexpected("a closing bracket")
        return items
