"""Formulas that say how near a run has come to meeting a condition. Higher is nearer."""

from collections.abc import Iterator

from sojourn.formulas.formula import Formula, names_in

_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_ALL_OF, _ANY_OF = ("*", "min"), ("+", "max")


def _is_a_test(formula: Formula) -> bool:
    if not isinstance(formula, tuple):
        return False
    is_joined = formula[0] in (*_ALL_OF, *_ANY_OF) and all(map(_is_a_test, formula[1:]))
    return is_joined or formula[0] in _COMPARISONS


def _lead(comparison: tuple[Formula, ...]) -> Formula:
    """It is 0 where the two sides meet."""
    symbol, left, right = comparison
    excess = ("+", left, ("neg", right))
    size = ("abs", excess)
    return {"<": ("neg", excess), ">": excess, "=": ("neg", size), "!": size}[str(symbol)[0]]


def _nearness(test: Formula) -> Formula:
    assert isinstance(test, tuple)
    if test[0] in _COMPARISONS:
        return "min", _lead(test), 0.0
    return ("+" if test[0] in _ALL_OF else "max", *map(_nearness, test[1:]))


def usual_score(condition: Formula) -> Formula:
    """What it counts. For several comparisons, less what is left of all, or of the nearest."""
    if not (isinstance(condition, tuple) and _is_a_test(condition)):
        return condition
    if condition[0] not in _COMPARISONS:
        return _nearness(condition)
    symbol, left, right = condition
    if symbol in ("==", "!=") or any(names_in(right)):
        return _lead(condition)
    return left if symbol.startswith(">") else ("neg", left)


def scores_of_parts(condition: Formula) -> Iterator[Formula]:
    yield usual_score(condition)
    if isinstance(condition, tuple) and _is_a_test(condition) and condition[0] not in _COMPARISONS:
        for part in condition[1:]:
            yield from scores_of_parts(part)


def spelled(formula: Formula, is_inner: bool = False) -> str:
    if not isinstance(formula, tuple):
        return formula if isinstance(formula, str) else f"{formula:g}"
    name, is_infix = formula[0], not formula[0][0].isalpha()
    parts = [spelled(part, is_infix or name == "neg") for part in formula[1:]]
    if not is_infix:
        return f"-{parts[0]}" if name == "neg" else f"{name}({', '.join(parts)})"
    text = f" {name} ".join(parts).replace("+ -", "- ")
    return f"({text})" if is_inner else text
