"""Working on a Dask cluster."""

import contextlib
import pickle
import queue
import secrets
import sys
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from typing import Any

import cloudpickle
import distributed
from distributed.client import ClosedClientError

from sojourn.errors import SojournError, warn
from sojourn.runs.executors import cluster_plugins
from sojourn.runs.executors.executor import Executor, Task
from sojourn.runs.executors.threads import TICK_SECONDS
from sojourn.version import STREAM_VERSION, __version__

_RECOUNT_SECONDS = 2.0

cloudpickle.register_pickle_by_value(cluster_plugins)


@contextlib.contextmanager
def _reporting_loss() -> Iterator[None]:
    try:
        yield
    except (OSError, CancelledError, distributed.KilledWorker, ClosedClientError) as error:
        raise SojournError(
            f"The Dask cluster is gone, or its workers keep dying ({type(error).__name__}). "
            "Check its logs and start again; a store keeps the finished runs."
        ) from error


def _require_one_python(client: Any) -> None:
    """Code that travels by value would crash another minor version."""
    found, here = client.get_versions(), "{}.{}".format(*sys.version_info)
    for part in (found["scheduler"], *found["workers"].values()):
        other = ".".join(part.get("host", {}).get("python", here).split(".")[:2])
        if other != here:
            raise SojournError(
                f"Part of the Dask cluster runs Python {other}, and the client runs {here}. "
                "Use one version for the scheduler, the workers and the client."
            )


def _packed(content: object) -> bytes:
    try:
        return bytes(cloudpickle.dumps(content))
    except (pickle.PicklingError, TypeError) as error:
        raise SojournError(
            f"The model cannot be sent to a Dask cluster ({error}). Let its functions refer to "
            "nothing that is tied to this process, such as an open file, a lock or the client."
        ) from None


class Cluster(Executor):
    """The use of a client for one call. Each worker gets `content` once."""

    task_seconds = 1.0

    def __init__(self, content: object, client: Any) -> None:
        self._client, self._name = client, f"sojourn-{secrets.token_hex(8)}"
        self._futures: set[Any] = set()
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._threads, self._counted_at = 0, -_RECOUNT_SECONDS
        self._task = cluster_plugins.task_for(self._name)
        for_workers = cluster_plugins.Plans(_packed(content), __version__, STREAM_VERSION)
        lease = cluster_plugins.Lease(self._name, client.id, cloudpickle.dumps(for_workers))
        # Ctrl-C does not stop a registration. On one thread, the withdrawal cannot overtake it.
        self._in_order = ThreadPoolExecutor(1)
        # Started now, since after a Ctrl-C in its start the executor would make a second one.
        self._in_order.submit(int).result()
        try:
            with _reporting_loss():
                _require_one_python(client)
                sent = self._in_order.submit(client.register_plugin, lease, name=self._name)
                # In ticks, since a Ctrl-C that comes just before an endless wait is not heard.
                while not wait([sent], TICK_SECONDS).done:
                    pass
                sent.result()
                if not client.nthreads():
                    warn("The Dask cluster has no workers yet. Waiting for one to join.")
        except BaseException:
            self.close()
            raise

    @property
    def slots(self) -> int:
        if time.monotonic() > self._counted_at + _RECOUNT_SECONDS:
            with _reporting_loss():
                self._threads = sum(self._client.nthreads().values())
            self._counted_at = time.monotonic()
        # A second block for each thread hides the trip to the scheduler.
        return 2 * max(self._threads, 1)

    def submit(self, task: Task, among: int = 0, prepare: Task | None = None) -> None:
        """A task has one thread, and prepares what it needs when it runs."""
        with _reporting_loss():
            future = self._client.submit(self._task, pickle.dumps(task), pure=False)
        self._futures.add(future)
        future.add_done_callback(self._done.put)

    def wait(self) -> Any:
        try:
            future = self._done.get(timeout=TICK_SECONDS)
        except queue.Empty:
            return None
        with _reporting_loss():
            made = future.result()
        if isinstance(made, str):
            raise SojournError(made)
        # Only now, so that `close` cancels one that failed, which a traceback would keep alive.
        self._futures.discard(future)
        return pickle.loads(made)

    def close(self) -> None:
        self._in_order.submit(self._withdraw)
        self._in_order.shutdown()

    def _withdraw(self) -> None:
        for step, argument in (
            (self._client.cancel, list(self._futures)),
            (self._client.unregister_worker_plugin, self._name),
            (self._client.unregister_scheduler_plugin, self._name),
        ):
            # If a step fails, the error that says why is already on its way.
            with contextlib.suppress(Exception):
                if self._client.status == "running":
                    step(argument)
