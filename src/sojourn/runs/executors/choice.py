"""Threads or a cluster, as the caller asks."""

from typing import Any

from sojourn.errors import SojournError
from sojourn.limits import threads_for
from sojourn.runs.executors.executor import Executor
from sojourn.runs.executors.threads import ThreadExecutor


def executor_for(content: object, workers: int | None, client: Any, debug: bool) -> Executor:
    """`content` is what all tasks share."""
    if client is None:
        return ThreadExecutor(content, threads_for(workers), debug)
    if workers is not None or not hasattr(client, "register_plugin"):
        raise SojournError(
            "client must be a dask.distributed.Client, whose cluster sets the number of "
            "workers. Give that or workers, not both."
        )
    from sojourn.runs.executors.cluster import Cluster

    return Cluster(content, client)
