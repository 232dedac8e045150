"""Compiling a user's plain Python functions, together with the helpers that they call."""

import functools
import importlib.util
import inspect
import linecache
import re
import secrets
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numba
import numpy as np

from sojourn.digest import digest
from sojourn.draws.stream import Stream
from sojourn.engine.clocks import Clocks
from sojourn.errors import SojournError, suggestion, warn
from sojourn.models.custom.bytecode import assigns_outside
from sojourn.models.custom.fingerprint import Description
from sojourn.models.custom.law_flow import MixUp, mix_ups
from sojourn.models.custom.snapshot import FrozenFunction, Snapshot
from sojourn.models.custom.source_form import NoSource, source_form
from sojourn.native.jit import register
from sojourn.native.lowering import StructType
from sojourn.native.struct import fields_of
from sojourn.networks.view import NetworkView

# So that the points of a sweep are read through once.
_mix_ups: dict[str, list[MixUp]] = {}


class UserCode:
    """The functions of one model, as they and the values that they refer to stand now."""

    def __init__(self, *functions: Callable[..., object]) -> None:
        self._originals = functions
        self._snapshot = Snapshot(functions)
        self._description = description = Description(self._snapshot)
        self.names, self.values = self._snapshot.names, description.values
        self.undescribed = description.undescribed
        # What cannot be described is never taken for something compiled before.
        unique = secrets.token_hex() if self.undescribed else ""
        self.fingerprint = digest(description.hash, importlib.util.MAGIC_NUMBER, unique)

    def __reduce_ex__(self, protocol: Any) -> Any:
        # What cannot be described may not pickle either, so the other side looks it up itself.
        return (UserCode, self._originals) if self.undescribed else super().__reduce_ex__(protocol)

    def source_fingerprint(self) -> str | None:
        """As `fingerprint`, but the same under any Python. None if there is no source to read."""
        try:
            return Description(self._snapshot, source_form).hash
        except NoSource:
            return None

    @functools.cached_property
    def uncompiled(self) -> tuple[Callable[..., object], ...]:
        """The functions themselves if they can be, so that they reach the user's own objects."""
        if self._assigns_outside() or self._is_current():
            return self._originals
        copies = self._snapshot.thaw()
        return tuple(copies[root] for root in self._snapshot.roots)

    def kernels(self) -> "Kernels":
        return Kernels(self._snapshot, self.fingerprint)

    def warn_of_changes(self, earlier: Mapping[tuple[str, str], str], debug: bool) -> None:
        """`earlier` holds the `values` from when the model was built."""
        changed = {key[1] for key, now in self.values.items() if earlier.get(key, now) != now}
        if debug:
            # Uncompiled code may itself have changed them, in an earlier run.
            changed = set() if self._assigns_outside() else changed - self._description.arrays
        if changed:
            warn(
                f"This model reads {', '.join(sorted(changed))} from outside its functions, and "
                "that has changed since the model was built. It runs with the present value. To "
                "give each model its own, pass it in constants={...}."
            )

    def warn_of_unseeded_draws(self) -> None:
        if self._description.draws_unseeded:
            warn(
                "This model uses the random module, so a seed will not repeat its runs. Use "
                "clocks.rng: random(), integers(n), normal(), poisson(mean) and the like."
            )

    def warn_of_mix_ups(
        self, variables: Mapping[str, Any], constants: Mapping[str, Any], laws: Collection[str]
    ) -> None:
        """Of laws and numbers that stand in each other's places."""
        fields = [{k: np.ndim(v) for k, v in group.items()} for group in (variables, constants)]
        functions = [
            (f.name, f.code.co_filename, f.code.co_firstlineno) for f in self._snapshot.functions
        ]
        key = digest(self._description.hash, functions, fields, list(laws))
        if key not in _mix_ups:
            copies = self._snapshot.thaw()
            roots = [copies[root] for root in self._snapshot.roots]
            _mix_ups[key] = mix_ups(roots, copies.values(), variables, constants, laws)
        for mistake, way_out, place in _mix_ups[key]:
            warn(f"{mistake}{_quoted(place)}\n{way_out}")

    def _is_current(self) -> bool:
        return Description(Snapshot(self._originals)).hash == self._description.hash

    def _assigns_outside(self) -> bool:
        return any(assigns_outside(function.code) for function in self._snapshot.functions)


class Kernels:
    """Copies of the functions that compiled code can call. `roots` are those of the model."""

    def __init__(self, snapshot: Snapshot, fingerprint: str) -> None:
        def as_kernel(frozen: FrozenFunction, copy: Any) -> Any:
            # Numba finds a function's Python constants by this name, also those of cached code.
            copy.__qualname__ = f"model_{fingerprint}.{frozen.name}"
            options = {"error_model": "python", "boundscheck": True} | frozen.options
            register(copy, forceinline=frozen in snapshot.roots, **options)
            return getattr(copy, "dispatcher", copy)

        self._copies = snapshot.thaw(as_kernel)
        self.roots = [self._copies[root] for root in snapshot.roots]

    def check(self, kernel: Any, *arguments: Any) -> None:
        """Compile one of the kernels now, so that a failure can be put into plain words."""
        try:
            kernel.dispatcher.compile(arguments)
        except Exception as error:
            reason = _plain_reason(str(error), arguments)
            raise self._failure(kernel.__name__, reason, self._last_place(str(error))) from None
        for copy in self._copies.values():
            for result in copy.dispatcher.overloads.values():
                for field, place in _truncations(result.type_annotation):
                    raise self._failure(copy.__name__, StructType.truncation_message(field), place)

    def _last_place(self, message: str) -> tuple[str, int] | None:
        files = {function.code.co_filename for function in self._copies}
        places = re.findall(r"(?:\bat (\S.*?) \((\d+)\)|File \"(.*?)\", line (\d+))", message)
        for first_file, first_line, second_file, second_line in places:
            for file in files:
                if file.endswith((first_file or second_file).lstrip("./")):
                    return file, int(first_line or second_line)
        return None

    @staticmethod
    def _failure(name: str, reason: str, place: tuple[str, int] | None) -> SojournError:
        return SojournError(
            f"{name}() cannot be compiled. {reason}{_quoted(place)}\n"
            "Keep to numbers, NumPy arrays and the clock verbs, or pass debug=True to run the "
            "model uncompiled."
        )


def _quoted(place: tuple[str, int] | None) -> str:
    return f"\n  {place[0]}, line {place[1]}: {linecache.getline(*place).strip()}" if place else ""


def _truncations(typed: Any) -> Iterator[tuple[str, tuple[str, int]]]:
    """Assignments of a float to a whole-number field, which Numba would carry out in silence."""
    for block in typed.blocks.values():
        for store in block.find_insts(numba.core.ir.SetAttr):
            target = typed.typemap[store.target.name]
            if isinstance(target, StructType):
                floats = (
                    typed.typemap[store.value.name],
                    fields_of(target.owner)[store.attr].numba_type,
                )
                if [isinstance(kind, numba.types.Float) for kind in floats] == [True, False]:
                    yield store.attr, (store.loc.filename, store.loc.line)


def _plain_reason(message: str, arguments: Any) -> str:
    message = re.sub(r"\x1b\[[\d;]*m", "", message)
    if found := re.search(r"Unknown attribute '(\w+)' of type (sojourn\.[\w.]+)", message):
        for kind in (arguments[0].owner, arguments[1].owner, Stream, NetworkView):
            if f"{kind.__module__}.{kind.__qualname__}" == found[2]:
                known = [name for name in dir(kind) if not name.startswith("_")]
                return f"There is no '{found[1]}'. {suggestion(found[1], known)}"
    if found := re.search(r"Cannot resolve setattr: \(.*?\)\.(\w+)", message):
        return f"There is no '{found[1]}' to set. Give it a first value in state={{...}}."
    if re.search(r"getitem\(buffer\(.*\), (?!u?int)", message):
        return (
            "A clock must be a whole number, and a law one from laws={...}. "
            "Divide with //, and give a plain delay to start_after, or as a Fixed law."
        )
    if found := re.search(
        r"BoundFunction\(.*?'(\w+)'\) for sojourn\.(engine|draws|networks)", message
    ):
        owner = {"engine": Clocks, "draws": Stream, "networks": NetworkView}[found[2]]
        if re.search("too many|missing a required|unexpected keyword|not enough", message):
            names = list(inspect.signature(getattr(owner, found[1])).parameters)[1:]
            way_out = f"Write {found[1]}({', '.join(names)})"
            if found[1] in ("exponential", "normal", "standard_gamma"):
                way_out += ", and multiply that by any scale"
            return f"{found[1]} is given the wrong values. {way_out}."
    if "readonly array" in message and "setitem" in message:
        return "It writes to one of the constants. Move that array to state={...}."
    lines = [line.strip() for line in message.splitlines()]
    telling = [
        line for line in lines if line and not line.startswith(("Failed in", ">>>", "- Resolution"))
    ]
    return f"Numba says: {re.sub(r'sojourn[.][a-z_.]+', '', telling[0])[:300]}"
