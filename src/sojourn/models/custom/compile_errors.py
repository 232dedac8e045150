"""Why Numba could not compile a user's function, in plain words and with what to write."""

import inspect
import re
from collections.abc import Mapping
from typing import Any

from sojourn.curves.curve import Curve
from sojourn.draws.stream import Stream
from sojourn.engine.clocks import Clocks
from sojourn.errors import suggestion
from sojourn.laws.law import Law
from sojourn.models.custom.python_meaning import LAW_FOR_NUMBER
from sojourn.networks.graph import NetworkView

_NOT_FOR_USERS = ("assign", "run_with")
_DRAWS = (
    "random(), exponential(), normal(), standard_gamma(shape), integers(n), poisson(mean), "
    "binomial(n, p), geometric(p) and weighted_choice(weights)"
)
# By NumPy's name for a draw.
_RECIPES = {
    "uniform": "low + (high - low) * clocks.rng.random()",
    "choice": "values[clocks.rng.integers(len(values))], or weighted_choice(weights) for an index",
    "integers": "low + clocks.rng.integers(high - low)",
    "exponential": "scale * clocks.rng.exponential()",
    "normal": "mean + sd * clocks.rng.normal()",
    "gamma": "scale * clocks.rng.standard_gamma(shape)",
    "standard_gamma": "scale * clocks.rng.standard_gamma(shape)",
    "random": "clocks.rng.random(), once for each number",
}
_LAW_MADE_IN_A_RUN = (
    "A distribution cannot be made while a model runs. Put it in laws={...}. For a rate that "
    "depends on the state, call set_rate(clock, rate), and for a scale, start_after(clock, scale * "
    "clocks.draw(law))."
)
_BY_PATTERN = {
    r"Unknown attribute '\w+' of type Law": (
        "Inside a model, a distribution has no methods. Call clocks.draw(law) to sample from it. "
        "Compute anything else beforehand, and pass it in constants={...}."
    ),
    r"Unknown attribute '\w+' of type Module\(<module 'sojourn": _LAW_MADE_IN_A_RUN,
    r"Unknown attribute '(append|pop|insert|remove|extend|clear)' of type (readonly )?array": (
        "A list in state or constants becomes an array of fixed length. Allocate the largest size "
        "that you need, as in np.zeros(n), and keep a count of the items in use."
    ),
    r"(get|set)item\((readonly )?\w+\(([^()]|\([^()]*\))*\)(<iv=[^>]*>)?, "
    r"((Uni)?Tuple\([^)]*)?float": (
        "An index or a clock must be a whole number, and this is a float. Write int(x), divide "
        "with //, or begin the number as 0 and not 0.0."
    ),
    r"setitem\(readonly": (
        "It writes to an array that is a constant or a global. Move that to state={...}."
    ),
    r"(>>> \S+\(|Cannot unify |argument\(s\) of type\(s\): \(|parameters \()[^\n]*\bLaw\b": (
        LAW_FOR_NUMBER
    ),
    r"STORE_GLOBAL|STORE_DEREF|store_deref": (
        "It assigns to a name outside the function. Put that in state={...}."
    ),
    # How Numba fails where NumPy would refuse to cast.
    r"^'NoneType' object has no attribute 'args'": (
        "It changes an array of whole numbers by floats, which would lose their fractions. Begin "
        "it as floats, with np.zeros(n)."
    ),
    r"yield in a closure": "It has a generator. Write a list in brackets, or a loop.",
    r"Invalid use of (float|int|bool)\d* with parameters": "It calls a number. Leave out the ().",
    r"IMPORT_NAME": "It imports a module. Move the import to the top of the file.",
}


def plain_reason(message: str, state: type, outside: Mapping[str, Any]) -> str:
    """`outside` holds what the functions read, by name."""
    message = re.sub(r"\x1b\[[\d;]*m", "", message)
    if found := re.search(r"Unknown attribute '(\w+)' of type (sojourn\.[\w.]+)", message):
        return _unknown_attribute(found[1], found[2], state)
    if found := re.search(r"Cannot resolve setattr: \(.*?\)\.(\w+)", message):
        return f"The state has no '{found[1]}' to set. Give it an initial value in state={{...}}."
    if found := re.search(r"(?:Untyped global name|NameError: name) '(\w+)'", message):
        return _unusable_global(found[1], outside)
    called = re.search(r"BoundFunction\(.*?'(\w+)'\) for sojourn\.(engine|draws|networks)", message)
    if called and re.search("too many|missing a required|unexpected keyword|not enough", message):
        owner = {"engine": Clocks, "draws": Stream, "networks": NetworkView}[called[2]]
        names = list(inspect.signature(getattr(owner, called[1])).parameters)[1:]
        way_out = _RECIPES.get(called[1], f"{called[1]}({', '.join(names)})")
        return f"{called[1]} was given the wrong arguments. Write {way_out}."
    for pattern, reason in _BY_PATTERN.items():
        if re.search(pattern, message):
            return reason
    return (
        f"{_in_numbas_words(message)} Use only numbers, NumPy arrays and the methods of clocks, or "
        "pass debug=True to run the model uncompiled."
    )


def _unknown_attribute(name: str, owner: str, state: type) -> str:
    if owner.endswith(".Stream"):
        if name in _RECIPES:
            return f"clocks.rng has no '{name}'. Write {_RECIPES[name]}."
        return (
            f"clocks.rng has no '{name}'. It has {_DRAWS}. For another distribution, put it in "
            "laws={...} and call clocks.draw(law)."
        )
    kind = NetworkView if "View" in owner else state if owner.endswith(state.__name__) else Clocks
    known = [member for member in dir(kind) if member[0] != "_" and member not in _NOT_FOR_USERS]
    return f"There is no '{name}'. {suggestion(name, known)}"


def _unusable_global(name: str, outside: Mapping[str, Any]) -> str:
    if name not in outside:
        return f"'{name}' is not defined, or is a Python function that cannot be compiled."
    value = outside[name]
    if isinstance(value, Law):
        return (
            f"'{name}' is a distribution defined outside the model. Put it in laws={{...}}, and "
            "use it as state.<its name>."
        )
    if isinstance(value, Curve):
        return f"'{name}' is a curve. Put law.paced({name}) in laws={{...}}."
    if isinstance(value, type) and issubclass(value, Law):
        return _LAW_MADE_IN_A_RUN
    return (
        f"'{name}' is a {type(value).__name__}, which compiled code cannot read. Put its numbers, "
        "arrays or network in constants={...}, and read them as state.<name>."
    )


def _in_numbas_words(message: str) -> str:
    if found := re.search(r"found for signature:\s*>>> (.*)", message):
        said = f"There is no compiled form of {found[1]}"
    else:
        lines = (line.strip() for line in message.splitlines())
        noise = ("Failed in", ">>>", "- Resolution")
        said = "Numba says: " + next(x for x in lines if x and not x.startswith(noise))
    return re.sub(r"sojourn[.][a-z_.]+", "", said)[:300].rstrip(".") + "."
