"""A function with the types of its arguments, and the sources that decide its machine code."""

import contextlib
import functools
import hashlib
import inspect
import re
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

from sojourn.native.struct import Struct, classes_within

_PACKAGE = Path(__file__).parents[1]
_NEVER_COMPILED = ("cli", "io", "plots", "results", "runs")
_COMPILER = "sojourn.compiler.compiling"
_IMPORT = re.compile(rb"^from (sojourn[\w.]*) import (\([^)]*|.*)", re.MULTILINE)


class Program(NamedTuple):
    """`kinds` has the class of each argument that is a struct, and the annotation of any other."""

    function: Callable[..., Any]
    kinds: tuple[Any, ...]

    def __str__(self) -> str:
        return f"{self.function.__name__}({', '.join(kind.__name__ for kind in self._structs())})"

    @property
    def returns(self) -> type | None:
        returned: type | None = inspect.get_annotations(self.function).get("return")
        return returned

    def key(self) -> str | None:
        """A hash of the files that define its function and structs, and of all that those import.

        None if some are not in a file.
        """
        parts: list[Any] = [self.function, *classes_within(self._structs())]
        modules = {_COMPILER, *(part.__module__ for part in parts)}
        hasher = hashlib.sha256(str([(x.__module__, x.__qualname__) for x in parts]).encode())
        if foreign := sorted(modules - _LOADED.keys()):
            files = [getattr(sys.modules.get(name), "__file__", None) for name in foreign]
            if not all(file and Path(file).is_file() for file in files):
                return None
            hasher.update(b"".join(Path(str(file)).read_bytes() for file in files))
        for name in sorted(_LOADED if foreign else _with_imports(modules)):
            hasher.update(name.encode() + _LOADED[name])
        return hasher.hexdigest()[:24]

    def _structs(self) -> list[type[Struct]]:
        return [kind for kind in self.kinds if isinstance(kind, type) and issubclass(kind, Struct)]


def program_of(function: Callable[..., Any], *structs: type[Struct]) -> Program:
    """Its first arguments are of these classes, and the others as they are annotated."""
    parameters = list(inspect.signature(function).parameters.values())
    return Program(function, (*structs, *(x.annotation for x in parameters[len(structs) :])))


def package_has_changed() -> bool:
    """Since it was imported. What is compiled may then be a mixture of old and new."""
    return _read_sources() != _LOADED


def _read_sources() -> dict[str, bytes]:
    sources = {}
    for top in _PACKAGE.iterdir():
        for path in () if top.name in _NEVER_COMPILED else (top, *top.glob("**/*.py")):
            # An editor's lock file, or one that an upgrade has just removed.
            with contextlib.suppress(OSError):
                if path.suffix == ".py":
                    parts = path.with_suffix("").parts[len(_PACKAGE.parts) :]
                    sources[".".join(("sojourn", *parts))] = path.read_bytes()
    return sources


def _with_imports(modules: Iterable[str]) -> set[str]:
    found, waiting = set(), list(modules)
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += _imported_by(name)
    return found


@functools.cache
def _imported_by(name: str) -> list[str]:
    """At its top. No kernel can use what a function imports."""
    named = [
        f"{module.decode()}{member}"
        for module, members in _IMPORT.findall(_LOADED[name])
        for member in ("", *(f".{word}" for word in re.findall(r"\w+", members.decode())))
    ]
    return [module for module in named if module in _LOADED]


# Read now, since the package may be upgraded under a process that is running.
_LOADED = _read_sources()
