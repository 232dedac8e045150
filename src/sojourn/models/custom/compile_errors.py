"""Why Numba could not compile a user's function, in plain words and with what to write."""

import inspect
import re
from collections.abc import Mapping
from typing import Any

from sojourn.curves.curve import Curve
from sojourn.errors import suggestion
from sojourn.laws.law import Law
from sojourn.models.custom.clocks import ClockKind, ClockVerbs, Surroundings
from sojourn.models.custom.draws import Draws
from sojourn.models.custom.individuals import Column, IndividualSort
from sojourn.models.custom.law_handles import NO_METHODS
from sojourn.models.custom.python_meaning import FLOAT_FOR_WHOLE, LAW_FOR_NUMBER, ONE_NUMBER
from sojourn.native.struct import class_named, fields_of

_STRUCT = r"(sojourn\.[\w.]+)"
_NOT_REPLACED = (
    "A field, a queue, a table, a curve or a network cannot be replaced. To set an individual's "
    "field, write state.<name>.<field>[individual] = value."
)
_LAW_MADE_IN_A_RUN = (
    "A distribution cannot be made while a model runs. Put it in laws={...}. For a rate that "
    "depends on the state, call set_rate(clock, rate), and for a scale, start(clock, law, "
    "scale=scale)."
)
_BY_PATTERN = {
    r"Unknown attribute '\w+' of type Law": NO_METHODS,
    r"Unknown attribute '\w+' of type Module\(<module 'sojourn": _LAW_MADE_IN_A_RUN,
    r"Unknown attribute '(append|pop|insert|remove|extend|clear)' of type (readonly )?array": (
        "A list in state or constants becomes an array of fixed length. For things that come and "
        "go, use individuals={...} or queues=[...], and for results, observations={...}."
    ),
    r"(get|set)item\((readonly )?\w+\(([^()]|\([^()]*\))*\)(<iv=[^>]*>)?, "
    r"((Uni)?Tuple\([^)]*)?float": FLOAT_FOR_WHOLE,
    r"(get|set)item\(sojourn\.[\w.]+, float": FLOAT_FOR_WHOLE,
    r"setitem\(sojourn\.[\w.]+\.Column,": (
        "An individual's number cannot be changed. Give it a field of your own."
    ),
    r"setitem\(sojourn\.[\w.]+Column, int\w+, (?!Law)": ONE_NUMBER,
    r"getitem\(sojourn\.[\w.]+Queue": "A queue has no index. Call first(), or loop over it.",
    r"(Unknown attribute '\w+' of type |setattr: \()(int64|Literal\[int)": (
        "An individual is a number, with no attributes. Write state.<name>.<field>[individual]."
    ),
    r"(>>> (?!getitem|setitem)\S+\(|Cannot unify |parameters \()[^\n]*\.\w*Column\b": (
        "It uses a field without saying whose. Write state.<name>.<field>[individual]."
    ),
    r"(>>> (?!getitem|setitem)\S+\(|parameters \()[^\n]*\.(Queue|IndividualSort)": (
        "A queue or a sort of individual is not a number or a list. Take its len, or loop over it "
        "with a plain for. For a random individual, write state.<name>[k], with a random k."
    ),
    r"(>>> \S+\(|parameters \()[^\n]*\.CurveView": (
        "A curve needs a time. Write state.<its name>(clocks.now)."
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


def plain_reason(message: str, outside: Mapping[str, Any]) -> str:
    """`outside` holds what the functions read, by name."""
    message = re.sub(r"\x1b\[[\d;]*m", "", message)
    if found := re.search(rf"Unknown attribute '(\w+)' of type {_STRUCT}", message):
        return unknown_attribute(found[1], class_named(found[2]))
    if found := re.search(rf"Cannot resolve setattr: \({_STRUCT}\)\.(\w+)", message):
        return unsettable(found[2], class_named(found[1]))
    if found := re.search(rf"Cannot cast \S+ to {_STRUCT}", message):
        return _NOT_REPLACED
    if found := re.search(r"(?:Untyped global name|NameError: name) '(\w+)'", message):
        return _unusable_global(found[1], outside)
    called = re.search(rf"BoundFunction\(.*?'(\w+)'\) for {_STRUCT}", message)
    if called and re.search("too many|missing a required|unexpected keyword|not enough", message):
        return wrong_arguments(called[1], class_named(called[2]))
    for pattern, reason in _BY_PATTERN.items():
        if re.search(pattern, message):
            return reason
    return (
        f"{_in_numbas_words(message)} Use only numbers, NumPy arrays and the methods of clocks, or "
        "pass debug=True to run the model uncompiled."
    )


def wrong_arguments(method: str, owner: type) -> str:
    names = list(inspect.signature(getattr(owner, method)).parameters)[1:]
    more = " It gives one number at a time." if owner is Draws else ""
    if issubclass(owner, IndividualSort) and method == "add":
        more = " Then set its fields, as in state.<name>.<field>[individual] = 1."
    return f"{method} was given the wrong arguments. Write {method}({', '.join(names)}).{more}"


def unknown_attribute(name: str, owner: type) -> str:
    known = [member for member in dir(owner) if member[0] != "_" and member != "assign"]
    if owner is Draws:
        return (
            f"clocks.rng has no '{name}'. It has {', '.join(known)}. For another distribution, put "
            "it in laws={...} and call clocks.draw(law)."
        )
    if issubclass(owner, Surroundings) and hasattr(ClockKind, name):
        if issubclass(owner, ClockVerbs):
            return f"{name} needs named kinds of clock. Give on_ring as a dict, and hazards."
        kind = list(fields_of(owner))[-1]
        return f"Say which kind of clock, as in clocks.{kind}.{name}(...)."
    if issubclass(owner, Column):
        return "A field is not an array. Loop over the individuals, and read it for each."
    if not known:
        return "Inside a model, a curve gives only its value. Write state.<its name>(t)."
    return f"There is no '{name}'. {suggestion(name, known)}"


def unsettable(name: str, owner: Any) -> str:
    if name in fields_of(owner):
        return _NOT_REPLACED
    if issubclass(owner, IndividualSort):
        return f"There is no field '{name}'. Give it an initial value in individuals={{...}}."
    return f"The state has no '{name}' to set. Give it an initial value in state={{...}}."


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
        return f"'{name}' is a curve. Put it in constants={{...}}, or law.paced({name}) in laws."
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
