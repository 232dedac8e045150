"""Making blocks of runs on a Dask cluster."""

import contextlib
import pickle
import queue
import secrets
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

import cloudpickle
import distributed
from distributed.client import ClosedClientError

from sojourn.errors import SojournError, warn
from sojourn.runs.plan import Plan
from sojourn.runs.pool import Block, Finished, Pool, work_through
from sojourn.runs.threads import TICK_SECONDS
from sojourn.runs.worker import Worker
from sojourn.version import __version__

_RECOUNT_SECONDS = 2.0


class _Plans(distributed.WorkerPlugin):
    """The plans, which reach each worker once: also one that joins late or is restarted.

    They are one pickle, so a network that they share is in it once.
    """

    def __init__(self, plans: Sequence[Plan]) -> None:
        self.version, self.packed = __version__, cloudpickle.dumps(plans)

    def setup(self, worker: Any) -> None:
        self.plans: Sequence[Plan] = ()
        self.by_thread: dict[int, Worker] = {}
        self.lock = threading.Lock()

    def teardown(self, worker: Any) -> None:
        for busy in list(self.by_thread.values()):
            busy.interrupt()

    def worker_for(self, point: int) -> Worker:
        if self.version != __version__:
            raise SojournError(
                f"A Dask worker has sojourn {__version__}, and the client has {self.version}. "
                "Install one version everywhere."
            )
        with self.lock:
            if not self.plans:
                self.plans, self.packed = pickle.loads(self.packed), b""
            worker = self.by_thread.get(threading.get_ident())
            if worker is None or worker.plan is not self.plans[point]:
                worker = self.by_thread[threading.get_ident()] = Worker(self.plans[point])
        return worker


def _make_runs(plugin: str, point: int, start: int, stop: int) -> Finished:
    plans: Any = distributed.get_worker().plugins[plugin]
    return work_through(plans.worker_for(point), Block(point, range(start, stop)))


@contextlib.contextmanager
def _reporting_loss() -> Iterator[None]:
    try:
        yield
    except (OSError, CancelledError, distributed.KilledWorker, ClosedClientError) as error:
        raise SojournError(
            f"The Dask cluster is gone, or its workers keep dying ({type(error).__name__}). "
            "Check its logs and start again; a store keeps the finished runs."
        ) from error


class ClusterPool(Pool):
    block_seconds = 1.0

    def __init__(self, plans: Sequence[Plan], client: Any) -> None:
        self._client, self._name = client, f"sojourn-{secrets.token_hex(8)}"
        self._futures: set[Any] = set()
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._threads, self._counted_at = 0, -_RECOUNT_SECONDS
        with _reporting_loss():
            client.register_plugin(_Plans(plans), name=self._name)
            if not client.nthreads():
                warn("The Dask cluster has no workers yet. Waiting for one to join.")

    @property
    def slots(self) -> int:
        if time.monotonic() > self._counted_at + _RECOUNT_SECONDS:
            with _reporting_loss():
                self._threads = sum(self._client.nthreads().values())
            self._counted_at = time.monotonic()
        # A second block for each thread hides the trip to the scheduler.
        return 2 * max(self._threads, 1)

    def submit(self, block: Block) -> None:
        arguments = self._name, block.point, block.runs.start, block.runs.stop
        with _reporting_loss():
            future = self._client.submit(_make_runs, *arguments, pure=False)
        self._futures.add(future)
        future.add_done_callback(self._done.put)

    def wait(self) -> Finished | None:
        try:
            future = self._done.get(timeout=TICK_SECONDS)
        except queue.Empty:
            return None
        self._futures.discard(future)
        with _reporting_loss():
            finished: Finished = future.result()
        return finished

    def close(self) -> None:
        # If the cluster has gone, the error that says so is already on its way.
        with contextlib.suppress(Exception):
            if self._client.status == "running":
                self._client.cancel(list(self._futures))
                self._client.unregister_worker_plugin(self._name)
