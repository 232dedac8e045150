"""Where compiled code is kept between processes."""

import contextlib
import functools
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
import platformdirs

from sojourn.errors import warn

_NEVER_COMPILED = ("cli", "inference", "io", "paper", "plots", "runs")


@contextlib.contextmanager
def disk_cache(
    function: Callable[..., Any], signature: object, on_miss: Callable[[], None] = lambda: None
) -> Iterator[bool]:
    """Point Numba at the folder for this function and signature; yield whether it can be used.

    Each signature has a folder of its own because Numba numbers the files of one function
    without a lock: two processes compiling different signatures could swap them.
    """
    root = _writable_root()
    if root is None:
        _announce()
        on_miss()
        yield False
        return
    folder = root / f"{function.__name__}-{_digest(str(signature).encode())}"
    if not any(folder.glob(f"*/*.py{sys.version_info.major}{sys.version_info.minor}*.nbc")):
        _announce()
        on_miss()
    before = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        yield True
    finally:
        numba.config.CACHE_DIR = before


@functools.cache
def _announce() -> None:
    """Explain the pause, once in a process."""
    print(
        "sojourn: compiling, which is needed only the first time ...", file=sys.stderr, flush=True
    )


@functools.cache
def _writable_root() -> Path | None:
    # Numba notices edits only in a function's own file, so the name covers all that it may compile.
    package = Path(__file__).parents[1]
    files = (
        path
        for path in package.rglob("*.py")
        if path.relative_to(package).parts[0] not in _NEVER_COMPILED
    )
    source = b"".join(path.read_bytes() for path in sorted(files))
    base = Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("sojourn"))
    root = base / _digest(source + f"{package}{numba.__version__}".encode())
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError as error:
        warn(
            f"Compiled code cannot be kept in {base} ({error.strerror}), so every process "
            "compiles anew. Set NUMBA_CACHE_DIR to a folder that you can write to."
        )
        return None
    return root


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
