"""Compiling a user's plain Python functions, together with the helpers that they call."""

import functools
import importlib.util
import re
import secrets
import traceback
from collections.abc import Callable, Sequence
from typing import Any

import numba

from sojourn.compiler.dispatch import register
from sojourn.compiler.lowering import numba_type
from sojourn.compiler.pipelines import PartCompiler
from sojourn.digest import digest
from sojourn.errors import SojournError
from sojourn.models.custom.assembly import Classes
from sojourn.models.custom.bytecode import assigned_outside, lines_of, nested
from sojourn.models.custom.compile_errors import plain_reason
from sojourn.models.custom.declarations import Declarations
from sojourn.models.custom.fingerprint import CodeDescription, NoSource, source_form
from sojourn.models.custom.law_handles import keep_laws_in
from sojourn.models.custom.lines import LINES, quoted
from sojourn.models.custom.python_meaning import LAW_FOR_NUMBER, Findings, UserCompiler
from sojourn.models.custom.snapshot import FrozenFunction, Snapshot
from sojourn.native.jit import kernel
from sojourn.native.struct import fields_of


class UserCode:
    """The functions of one model, as they and the values that they refer to stand now."""

    def __init__(self, *functions: Callable[..., object]) -> None:
        self._originals = functions
        self.snapshot = Snapshot(functions)
        self._description = description = CodeDescription(self.snapshot)
        self.names, self.undescribed = self.snapshot.names, description.undescribed
        # What cannot be described is never taken for something compiled before.
        unique = secrets.token_hex() if self.undescribed else ""
        self.fingerprint = digest(description.hash, importlib.util.MAGIC_NUMBER, unique)
        # Compiled code knows its lines, to name them in errors.
        self.lines = [lines_of(function.code) for function in self.snapshot.functions]

    def __reduce_ex__(self, protocol: Any) -> Any:
        # What cannot be described may not pickle either, so the other side looks it up itself.
        if not self.undescribed:
            return super().__reduce_ex__(protocol)
        self._refuse_changes(UserCode(*self._originals))
        return UserCode, self._originals

    def completed(self) -> "UserCode":
        """With any names that were yet to be defined, as a helper further down a script is."""
        if not self.snapshot.lacks_names:
            return self
        present = UserCode(*self._originals)
        if present.fingerprint != self.fingerprint:
            self._refuse_changes(present)
        return present

    def source_fingerprint(self) -> str | None:
        """As `fingerprint`, but the same under any Python. None if there is no source to read."""
        try:
            return CodeDescription(self.snapshot, source_form).hash
        except NoSource:
            return None

    def uncompiled(self) -> tuple[Callable[..., object], ...]:
        """The functions themselves if they can be, so that they reach the user's own objects."""
        if not self.snapshot.has_jitted and not self._changes(UserCode(*self._originals)):
            return self._originals
        copies = self.snapshot.thaw(_as_the_user_jitted_it, writable=True)
        return tuple(copies[root] for root in self.snapshot.roots)

    def line_at(self, place: int | None) -> str:
        return "" if place is None else quoted(*_file_and_line(self.snapshot, place))

    def first_line(self, root: int) -> str:
        return self.line_at(LINES * self.snapshot.functions.index(self.snapshot.roots[root]))

    def line_in(self, error: Exception) -> str:
        """The innermost of the user's, in the traceback of uncompiled code."""
        codes = {part for x in self.snapshot.functions for part in nested(x.code)}
        frames = traceback.walk_tb(error.__traceback__)
        own = [(frame.f_code.co_filename, line) for frame, line in frames if frame.f_code in codes]
        return quoted(*own[-1]) if own else ""

    def _changes(self, present: "UserCode") -> list[str]:
        """The names of what has changed since, unless the code itself writes to it."""
        written = set().union(*(assigned_outside(f.code) for f in self.snapshot.functions))
        now = present._description.values
        changed = {key[1] for key, old in self._description.values.items() if now.get(key) != old}
        return sorted(changed - written)

    def _refuse_changes(self, present: "UserCode") -> None:
        if changed := self._changes(present):
            raise SojournError(
                f"This model reads {', '.join(changed)} from outside its functions, and that has "
                "changed since the model was built. Build it again, or pass the value in "
                "constants={...}."
            )


def install(user: Any, declared: Declarations, functions: Sequence[Any]) -> None:
    """Make these a user's state's own, or those of its class if they are compiled."""
    start, *others = functions
    n_kinds = len(declared.kinds)
    hazards = zip(map(declared.kinds.index, declared.hazards), others[n_kinds:], strict=False)
    methods = {
        "_users_start": start,
        "_users_on_ring": _by_kind(list(enumerate(others[:n_kinds])), _fire) or others[0],
        "_users_hazard": _by_kind(list(hazards), _ask),
    }
    for name, method in methods.items():
        is_plain = isinstance(user, type) or method is None
        setattr(user, name, method if is_plain else functools.partial(method, user))


def _by_kind(functions: list[tuple[int, Any]], link: Callable[..., Any]) -> Any:
    """A chain of tests, since compiled code has no list of functions."""
    chain = None
    for number, function in reversed(functions):
        chain = link(number, function, chain)
    return chain


def _fire(number: int, function: Any, others: Any) -> Any:
    def either(state: Any, clocks: Any, kind: int, clock: int) -> None:
        if kind == number:
            function(state, clocks, clock)
        else:
            others(state, clocks, kind, clock)

    def only(state: Any, clocks: Any, kind: int, clock: int) -> None:
        function(state, clocks, clock)

    return kernel(either if others else only)


def _ask(number: int, function: Any, others: Any) -> Any:
    def either(state: Any, clocks: Any, kind: int, clock: int) -> Any:
        if kind == number:
            return float(function(state, clocks, clock))
        return others(state, clocks, kind, clock)

    def only(state: Any, clocks: Any, kind: int, clock: int) -> float:
        return float(function(state, clocks, clock))

    return kernel(either if others else only)


class Kernels:
    """Copies of the functions that compiled code can call, as methods of the user's state."""

    def __init__(self, snapshot: Snapshot, declared: Declarations, classes: Classes) -> None:
        self._snapshot, self._declared, self._classes = snapshot, declared, classes
        self._user_class = classes.user
        for law in declared.named_laws:
            keep_laws_in(fields_of(classes.user)[law])
        self._make()

    def check(self) -> None:
        """Compile them now, so that a failure can be put into plain words."""
        declared, both = (
            self._declared,
            tuple(map(numba_type, (self._user_class, self._classes.clocks))),
        )
        failures = []
        for number, root in enumerate(self._roots):
            arguments = (*both, numba.int64) if number else both
            try:
                root.dispatcher.compile(arguments)
            except Exception as error:
                failures.append(self._failure(root.__name__, error))
                continue
            returned = root.dispatcher.overloads[arguments].signature.return_type
            is_hazard = number >= len(self._roots) - len(declared.hazards)
            if is_hazard and not isinstance(returned, numba.types.Number):
                line = root.__code__.co_filename, root.__code__.co_firstlineno
                reason = "A hazard function must return a number, in every branch."
                failures.append(_refusal(reason, *line, name=root.__name__))
        if self._findings.law_fields:
            # Only the code tells which whole numbers of the state are there to keep laws.
            for name, place in self._findings.law_fields.items():
                if name not in declared.variables or name in declared.record:
                    raise _refusal(LAW_FOR_NUMBER, *_file_and_line(self._snapshot, place))
                keep_laws_in(fields_of(self._user_class)[name])
            self._make()
            self.check()
        elif failures:
            raise failures[0]

    def _make(self) -> None:
        snapshot, self._findings = self._snapshot, Findings()

        def as_kernel(frozen: FrozenFunction, copy: Any) -> Any:
            # Numba finds a function's Python constants by this name, also those of cached code.
            copy.__qualname__ = f"{self._user_class.__name__}.{frozen.name}"
            vars(copy).update(findings=self._findings, number=snapshot.functions.index(frozen))
            options = {"error_model": "python", "boundscheck": True} | frozen.options
            # Who sets Numba's options has asked for its arithmetic.
            compiler = PartCompiler if frozen.options else UserCompiler
            register(copy, compiler, forceinline=frozen in snapshot.roots, **options)
            return getattr(copy, "dispatcher", copy)

        self._copies = snapshot.thaw(as_kernel)
        self._roots = [self._copies[root] for root in snapshot.roots]
        install(self._user_class, self._declared, self._roots)

    def _failure(self, name: str, error: Exception) -> SojournError:
        message = str(error)
        for mistake, place in self._findings.mistakes:
            if mistake in message:
                return _refusal(mistake, *_file_and_line(self._snapshot, place))
        outside = {k: v for f in self._copies for k, v in (f.globals | f.enclosed).items()}
        reason = plain_reason(message, outside)
        return _refusal(reason, *self._first_place(error), name=name)

    def _first_place(self, error: Exception) -> tuple[str, int]:
        """The innermost of the user's lines that Numba names, or had come to when it failed."""
        files = {function.code.co_filename for function in self._copies}
        reached = [frame.f_locals.get("loc") for frame, _ in traceback.walk_tb(error.__traceback__)]
        text = " ".join([str(error), *(f"at {loc}" for loc in reversed(reached) if loc)])
        places = re.findall(r"(?:\b(?:at|from) (\S.*?) \((\d+)|File \"(.*?)\", line (\d+))", text)
        for first_file, first_line, second_file, second_line in places:
            for file in files:
                if file.endswith((first_file or second_file).lstrip("./")):
                    return file, int(first_line or second_line)
        return "", 0


def _as_the_user_jitted_it(frozen: FrozenFunction, copy: Any) -> Any:
    options = dict(frozen.options)
    if not options:
        return copy
    signatures = list(options.pop("signatures", ()))
    return numba.njit(signatures or None, **options)(copy)


def _file_and_line(snapshot: Snapshot, place: int) -> tuple[str, int]:
    code = snapshot.functions[place // LINES].code
    return code.co_filename, code.co_firstlineno + place % LINES


def _refusal(reason: str, file: str, line: int, name: str = "") -> SojournError:
    subject = f"{name}()" if name else "The model"
    return SojournError(f"{subject} cannot be compiled. {reason}{quoted(file, line)}")
