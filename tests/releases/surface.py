"""What a program, a shell script or a model file can rely on, as plain data."""

import ast
import inspect
import re

import typer

import sojourn as sj
from sojourn.cli import app
from sojourn.io.model_files import schema as model_schema
from sojourn.models.custom.clocks import NumberedClocks
from sojourn.models.custom.draws import Draws

_BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
_REQUIRED = "required"
_RESULTS = ("Approximation", "Calibration", "Comparison", "Contacts", "Delays", "Description")
_RESULTS += ("EpidemicRun", "EventLog", "Fit", "HawkesFit", "Law", "Network", "Rhythm", "Run")
# What a custom model may call. The other methods of these two are for the engine.
_VERBS = ("start", "renew", "stop", "set_rate", "is_running", "draw", "finish", "now", "rng")
_VERBS += ("start_in_equilibrium", "start_since", "renew_since", "start_after", "start_aged", "age")
_DRAWS = ("random", "integers", "exponential", "normal", "standard_gamma")
_DRAWS += ("poisson", "binomial", "geometric", "weighted_choice")


def surface():
    """Each name, with a description of each of its arguments, flags or keys."""
    return dict(_library()) | dict(_commands()) | dict(_model_file())


def documented(pages):
    """The part of the surface that these texts and the pages of the public names show."""
    code = " ".join(re.findall(r"(?s)```.*?```|`[^`]+`", "\n".join(pages)))
    words, found = {*re.findall(r"\w+", code), *sj.__all__, *_members_with_docstrings()}, {}
    for name, parts in surface().items():
        if name.startswith(("$", "model file")) or name.split()[0].split(".")[-1] in words:
            # Nobody calls the class of a result.
            found[name] = parts
    return found


def _members_with_docstrings():
    classes = filter(inspect.isclass, (getattr(sj, name) for name in sj.__all__))
    for item in {*classes, sj.Fit.__base__} - {sj.Law}:
        yield from re.findall(r"(?m)^ +(\w+): ", item.__doc__)
        body = ast.parse(inspect.getsource(item)).body[0].body
        for node, following in zip(body, [*body[1:], None], strict=True):
            if isinstance(node, ast.FunctionDef) and ast.get_docstring(node):
                yield node.name
            elif isinstance(node, ast.AnnAssign) and isinstance(following, ast.Expr):
                yield node.target.id


def breaks(recorded, present):
    """What of a recorded surface no longer holds."""
    for name, parts in recorded.items():
        if name not in present:
            yield f"{name} is gone"
            continue
        for part, was in parts.items():
            now = present[name].get(part, {"gone": True})
            relaxed = {"default": _REQUIRED} if was["default"] == _REQUIRED else {}
            if "gone" in now or not was.items() <= (now | relaxed).items():
                yield f"{name}: {part} was {was}, and is {now}"
        for part, now in present[name].items():
            if part not in parts and now["default"] == _REQUIRED:
                yield f"{name} now requires {part}"


def _arguments(function):
    if not callable(function) or (inspect.isclass(function) and issubclass(function, Exception)):
        return {}
    found = {}
    for place, (name, given) in enumerate(inspect.signature(function).parameters.items()):
        spread = given.kind.name.startswith("VAR")
        unset = "optional" if spread else _REQUIRED
        found[name] = {"default": unset if given.default is given.empty else repr(given.default)}
        if given.kind.name in _BY_POSITION:
            found[name]["position"] = place
    return found


def _library():
    for name in sj.__all__:
        item = getattr(sj, name)
        # Nobody calls the class of a result.
        yield name, {} if name in _RESULTS else _arguments(item)
        if inspect.isclass(item):
            ours = [base for base in item.__mro__ if base.__module__.startswith("sojourn")]
            yield from ((f"{name} is a {b.__name__}", {}) for b in item.__mro__ if _is_named(b))
            members = {
                key for base in ours for key in (*vars(base), *inspect.get_annotations(base))
            }
            for member in sorted(key for key in members if not key.startswith("_")):
                yield f"{name}.{member}", _arguments(getattr(item, member, None))
    for prefix, owner, names in (("clocks", NumberedClocks, _VERBS), ("clocks.rng", Draws, _DRAWS)):
        for name in (name for name in names if hasattr(owner, name)):
            yield f"{prefix}.{name}", _arguments(getattr(owner, name))


def _is_named(base):
    return base.__name__ in sj.__all__ or base in (ValueError, UserWarning)


def _commands():
    program = typer.main.get_command(app)
    for name, command in {"": program, **program.commands}.items():
        flags = {}
        for place, given in enumerate(p for p in command.params if p.opts[0][0] != "-"):
            flags[f"argument {place + 1}"] = {"default": _default(given)}
        for given in (p for p in command.params if p.opts[0][0] == "-"):
            about = {"default": _default(given), "takes a value": not given.is_flag}
            flags |= dict.fromkeys(given.opts + given.secondary_opts, about)
        yield f"$ sojourn {name}".strip(), flags


def _default(option):
    return _REQUIRED if option.required else str(option.default)


def _model_file():
    for name, table in vars(model_schema).items():
        if inspect.isclass(table) and issubclass(table, model_schema.Section) and name[0] != "_":
            keys = table.model_fields.items()
            yield (
                f"model file: {name.removesuffix('Section') or name}",
                {key: {"default": _REQUIRED if f.is_required() else "optional"} for key, f in keys},
            )
