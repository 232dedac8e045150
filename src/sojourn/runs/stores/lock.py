"""Keeping a store to one writer, also where the file system has no locks, or only local ones.

Besides the lock, a writer leaves a claim with its name. A claim from another machine may be left
from a kill, and nothing here can tell, so the newcomer takes over. That is safe because of two
orders. A writer checks its claim between writing a draft and renaming it. A newcomer claims, then
deletes all drafts, and only then reads the store. So a late write is either seen or fails.
"""

import contextlib
import json
import os
import secrets
import socket
import sys
from collections.abc import Iterator
from pathlib import Path

from sojourn.errors import SojournError
from sojourn.files import draft_beside, is_draft, replacing

LOCK, CLAIM = "store.lock", "store.claim"
_held_here: set[str] = set()


class Claim:
    """The right to write to a store, until another process takes it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.text = json.dumps(_identity(folder, os.getpid()) | {"token": secrets.token_hex(8)})

    @contextlib.contextmanager
    def replacing(self, file: Path) -> Iterator[Path]:
        """As `files.replacing`, but only while the claim stands."""
        try:
            with replacing(file) as draft:
                yield draft
                self._require_standing()
        except SojournError:
            # A newcomer may have deleted the draft, and then the disk is not to blame.
            self._require_standing()
            raise

    def _require_standing(self) -> None:
        if _read_claim(self._folder) != self.text:
            raise SojournError(
                f"Another process has taken over or removed {self._folder}, so this one stops. "
                "The runs so far are kept unless they were removed. Give each job its own folder."
            )


@contextlib.contextmanager
def claiming(folder: Path) -> Iterator[Claim]:
    """Make the folder and be its one writer. Refused only if another is known to be at work."""
    import filelock

    in_use = SojournError(
        f"{folder} is in use by another process. Wait for it, or name another folder."
    )
    with contextlib.ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if _has_locks(folder):
                stack.enter_context(filelock.FileLock(folder / LOCK, blocking=False))
            elif _is_at_work(folder, _read_claim(folder)):
                raise in_use
            claim = Claim(folder)
            _held_here.add(claim.text)
            stack.callback(_give_up, folder, claim)
            # One that another user left may not be ours to write to.
            (folder / CLAIM).unlink(missing_ok=True)
            (folder / CLAIM).write_text(claim.text, encoding="utf-8")
            for leftover in filter(is_draft, list(folder.iterdir())):
                leftover.unlink(missing_ok=True)
        except filelock.Timeout:
            raise in_use from None
        except OSError as error:
            raise SojournError(
                f"Cannot write to {folder}: {error.strerror}. Name another."
            ) from None
        yield claim


def _has_locks(folder: Path) -> bool:
    """Asked here since filelock, by version, takes a lack of locks for a lock that is held."""
    if sys.platform == "win32":
        return True
    import fcntl

    trial = draft_beside(folder / LOCK)
    try:
        with trial.open("wb") as file:
            try:
                fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError:
                return False
        return True
    finally:
        trial.unlink(missing_ok=True)


def _identity(folder: Path, pid: int) -> dict[str, object]:
    """Process numbers are reused, and a claim is copied with its folder."""
    import psutil

    began = psutil.Process(pid).create_time()
    return {"host": socket.gethostname(), "pid": pid, "began": began, "at": str(folder.resolve())}


def _is_at_work(folder: Path, claim: str) -> bool:
    import psutil

    try:
        named = json.loads(claim)
        pid = named["pid"]
        if not _identity(folder, pid).items() <= named.items():
            return False
        if pid == os.getpid():
            return claim in _held_here
        return bool(psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    except (ValueError, KeyError, TypeError, psutil.Error):
        return False


def _read_claim(folder: Path) -> str:
    try:
        return (folder / CLAIM).read_text(encoding="utf-8", errors="replace")
    except FileNotFoundError:
        return ""


def _give_up(folder: Path, claim: Claim) -> None:
    _held_here.discard(claim.text)
    with contextlib.suppress(OSError):
        if _read_claim(folder) == claim.text:
            (folder / CLAIM).unlink()
