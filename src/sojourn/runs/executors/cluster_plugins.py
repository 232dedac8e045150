"""What runs on a Dask cluster for one call.

This module travels by value, so it works where sojourn is missing or is another version. For that
it must import nothing of sojourn until a worker's version has been checked.
"""

import asyncio
import contextlib
import pickle
import threading
from collections.abc import Callable
from typing import Any

import distributed


class Plans(distributed.WorkerPlugin):
    """The plans, which reach each worker once: also one that joins late or is restarted.

    They are one pickle, so a network that they share is in it once.
    """

    def __init__(self, packed: bytes, version: str, stream_version: int) -> None:
        self.packed, self.versions = packed, (version, stream_version)

    def setup(self, worker: Any) -> None:
        self.plans: Any = None
        self.by_thread: dict[int, Any] = {}
        self.lock, self.closed = threading.Lock(), False

    def teardown(self, worker: Any) -> None:
        self.closed = True
        for busy in list(self.by_thread.values()):
            busy.interrupt()

    def carry_out(self, task: bytes) -> bytes | str:
        """The result as a pickle, which the scheduler need not open, or else a refusal."""
        with self.lock:
            if self.plans is None and (refusal := self._check_versions() or self._unpack()):
                return refusal
        from sojourn.runs.executors.executor import TaskContext

        context = self.by_thread.setdefault(threading.get_ident(), TaskContext())
        try:
            # A teardown before now found no context to interrupt.
            if not self.closed:
                return pickle.dumps(pickle.loads(task)(self.plans, context))
        except Exception:
            if not self.closed:
                raise
        # If only this worker is closing, another does the task.
        raise distributed.Reschedule

    def _check_versions(self) -> str | None:
        try:
            import sojourn.version
        except ImportError as error:
            return (
                f"A Dask worker cannot import sojourn ({error}). "
                f"Install sojourn {self.versions[0]} on every worker."
            )
        installed = sojourn.version.__version__, sojourn.version.STREAM_VERSION
        if installed == self.versions:
            return None
        here, there = (
            f"{name} (stream version {streams})" for name, streams in (installed, self.versions)
        )
        return (
            f"A Dask worker has sojourn {here}, and the client has {there}. "
            "Install one version everywhere, and restart the workers."
        )

    def _unpack(self) -> str | None:
        try:
            self.plans, self.packed = pickle.loads(self.packed), b""
        except (ImportError, AttributeError) as error:
            return (
                f"A Dask worker cannot load the model ({error}). Install the same modules on "
                "every worker, or define the model's functions in your script."
            )
        return None


class Lease(distributed.SchedulerPlugin):
    """Gives the workers their plugin, and takes it back if the client goes without a word."""

    def __init__(self, name: str, client: str, packed: bytes) -> None:
        self.name, self.client, self.packed = name, client, packed

    async def start(self, scheduler: Any) -> None:
        try:
            await scheduler.register_worker_plugin(None, self.packed, self.name, idempotent=False)
            # Until this returns, the scheduler does not call `remove_client`.
            if self.client not in scheduler.clients:
                raise ConnectionError("The client has gone.")
        except BaseException:
            await self._take_back(scheduler)
            raise

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self.client:
            # Kept, since the loop holds its tasks only weakly.
            self.ending = asyncio.ensure_future(self._take_back(scheduler))

    async def _take_back(self, scheduler: Any) -> None:
        # Either may be gone already, and a dead worker does not answer.
        with contextlib.suppress(ValueError, OSError):
            await scheduler.unregister_worker_plugin(None, self.name)
        with contextlib.suppress(ValueError):
            scheduler.remove_plugin(self.name)


def task_for(plugin: str) -> Callable[[bytes], bytes | str]:
    """A closure, since Dask would send a function of this module by its name."""

    def make_runs(task: bytes) -> bytes | str:
        plans: Any = distributed.get_worker().plugins.get(plugin)
        if plans is None:
            return "A Dask worker has lost the models. Start again; a store keeps finished runs."
        made: bytes | str = plans.carry_out(task)
        return made

    return make_runs
