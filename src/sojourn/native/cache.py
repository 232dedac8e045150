"""Where machine code is kept between processes. Whatever is wrong there costs only a compile."""

import contextlib
import functools
import hashlib
import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from sojourn.errors import SojournError
from sojourn.files import replacing

# What was built when the package was.
PREBUILT = Path(__file__).parents[1] / "_programs"
_CHECKSUM_BYTES = hashlib.sha256().digest_size
# A process that holds a lock for longer may have been suspended.
_MOST_WAIT_SECONDS = 180


class Entry:
    """One file of code. Its `name` must tell all that decides the code."""

    def __init__(self, name: str, folder: Path | None = None) -> None:
        self._name = name
        self.path = (folder or user_cache()) / name

    def read(self) -> bytes | None:
        try:
            content = self.path.read_bytes()
        except OSError:
            return None
        checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        # One wrong bit of machine code could crash the process, or change a result.
        return code if checksum == self._checksum(code) else None

    def write(self, code: bytes) -> None:
        for _ in range(2):
            with contextlib.suppress(OSError, SojournError):
                self.path.parent.mkdir(parents=True, exist_ok=True)
                with replacing(self.path) as draft:
                    draft.write_bytes(self._checksum(code) + code)
                return
            # A folder may stand in the file's place, or a file in its folder's.
            shutil.rmtree(self.path, ignore_errors=True)
            with contextlib.suppress(OSError):
                self.path.parent.unlink()
        say_once(
            f"compiled code cannot be kept in {self.path.parent}, so every process compiles anew. "
            "Set NUMBA_CACHE_DIR to a folder that you can write to, and that has room."
        )

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Wait while another process compiles the same. A lock only saves work, so it may fail."""
        import filelock

        with contextlib.ExitStack() as stack:
            with contextlib.suppress(OSError, NotImplementedError):
                stack.enter_context(filelock.FileLock(f"{self.path}.lock", _MOST_WAIT_SECONDS))
            yield

    def _checksum(self, code: bytes) -> bytes:
        return hashlib.sha256(self._name.encode() + code).digest()


def user_cache() -> Path:
    import platformdirs

    base = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("sojourn")
    return Path(base, "programs").absolute()


@functools.cache
def say_once(message: str) -> None:
    # Not a warning, which a filter could turn into an error. The full disk may hold stderr, too.
    with contextlib.suppress(OSError):
        print(f"sojourn: {message}", file=sys.stderr, flush=True)
