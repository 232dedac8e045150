"""A block of runs, as a task."""

import time
from collections.abc import Sequence
from typing import NamedTuple

from sojourn.errors import SojournError, prefixed
from sojourn.results.outcomes import Outcomes
from sojourn.runs.executors.executor import TaskContext
from sojourn.runs.plan import Plan
from sojourn.runs.worker import INTERRUPTED, Worker


class Block(NamedTuple):
    """Consecutive runs of one of the plans."""

    point: int
    runs: range


class Finished(NamedTuple):
    block: Block
    outcomes: Outcomes
    seconds: float


def hold_worker(point: int, plans: Sequence[Plan], context: TaskContext) -> bool:
    """Whether a new one was needed."""
    held = context.held
    if isinstance(held, Worker) and not held.log.keep and held.turn_to(plans[point]):
        return False
    # The old one is let go first, since both may not fit in memory.
    context.held = held = None
    context.hold(Worker(plans[point], in_bulk=True))
    return True


def work_through(block: Block, plans: Sequence[Plan], context: TaskContext) -> Finished:
    hold_worker(block.point, plans, context)
    context.require_wanted()
    worker = context.held
    assert isinstance(worker, Worker)
    began, outcomes = time.perf_counter(), worker.take(block.runs)
    with prefixed(worker.plan.where and f"At {worker.plan.where}"):
        if not worker.resume():
            raise SojournError(INTERRUPTED)
    return Finished(block, outcomes, time.perf_counter() - began)
