"""The programs that the usual models run on, and building them before anyone needs them.

python -m sojourn.prebuilt             builds them all into the user's cache
python -m sojourn.prebuilt --common    builds the commonest
"""

import argparse
import functools
import importlib
import multiprocessing
import pkgutil
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from sojourn import laws
from sojourn.curves import pace, view, waves
from sojourn.draws import variate
from sojourn.engine.averages import integrate
from sojourn.engine.copies import make_copy, share_running
from sojourn.engine.driver import drive
from sojourn.engine.job import Job
from sojourn.engine.samplers.direct import DirectClocks
from sojourn.engine.samplers.full_event_list import FullEventList
from sojourn.engine.samplers.general import GeneralClocks
from sojourn.engine.samplers.laplace import LaplaceClocks
from sojourn.engine.samplers.laplace_groups import GroupedLaplaceClocks
from sojourn.engine.samplers.next_reaction import NextReactionClocks
from sojourn.engine.samplers.nmga import NmgaClocks
from sojourn.engine.samplers.paced import PacedRates
from sojourn.engine.samplers.paired_rates import PairedRates, PairedSideBySide
from sojourn.engine.samplers.side_by_side import SideBySide, drive_side_by_side
from sojourn.engine.snapshots.packer import move_all
from sojourn.engine.structures.radix_heap import tend
from sojourn.formulas.condition import work_out
from sojourn.inference.hawkes import sums
from sojourn.limits import usable_cores
from sojourn.models.activity_sir import ActivityState
from sojourn.models.contagion.contacts.choice import PARTS
from sojourn.models.contagion.contacts.first_contacts import FirstContacts
from sojourn.models.contagion.contacts.layered import USUAL_PARTS, layered_class
from sojourn.models.contagion.contacts.link_pool import LinkPool
from sojourn.models.contagion.contacts.mixed_pool import MixedPool
from sojourn.models.contagion.contacts.poisson_contacts import PoissonContacts
from sojourn.models.contagion.counted.state import HeadCountLanes, HeadCounts
from sojourn.models.contagion.outbreak import outbreak_on
from sojourn.models.contagion.people.community import Community
from sojourn.models.custom import queues
from sojourn.models.hawkes import offspring
from sojourn.models.hawkes.state import HawkesState
from sojourn.models.reactions.driven import DrivenState
from sojourn.models.reactions.lanes import ReactionLanes
from sojourn.models.reactions.state import ReactionState
from sojourn.models.renewal import RenewalState
from sojourn.native import objects
from sojourn.native.cache import PREBUILT, Entry
from sojourn.native.program import Program, program_of
from sojourn.numerics import running

_EVENT_LISTS = NextReactionClocks, FullEventList
_FOR_RENEWAL = PacedRates, DirectClocks, GeneralClocks, NmgaClocks
_LAPLACE = LaplaceClocks, GroupedLaplaceClocks


def _outbreak(part: type) -> Program:
    return program_of(drive, outbreak_on(part), FullEventList)


def helpers() -> list[Program]:
    """The variates, and other small programs that all models share."""
    for module in pkgutil.iter_modules(laws.__path__):
        importlib.import_module(f"{laws.__name__}.{module.name}")
    kinds = [x for x in variate.Variate.__subclasses__() if x.__module__.startswith("sojourn.")]
    small: list[Any] = [variate.serve, move_all, work_out, running.add_rows, sums.advance_sums]
    small += [pace.fill_areas, pace.fill_calendar_times, waves.add_up, offspring.settle]
    small += [integrate, tend, view.read_curve, queues.settle_entry]
    samplers = [*_EVENT_LISTS, *_LAPLACE, *_FOR_RENEWAL]
    return [
        *(program_of(variate.fill_from, kind) for kind in sorted(kinds, key=str)),
        *map(program_of, small),
        *(program_of(task, sampler) for task in (make_copy, share_running) for sampler in samplers),
    ]


def first_programs() -> list[Program]:
    """For the README's example and for SIR on a network. They are built however long that takes."""
    return [
        _outbreak(FirstContacts),
        program_of(drive, ActivityState, GroupedLaplaceClocks),
        *helpers(),
    ]


def common_programs() -> list[Program]:
    """What an install from source builds, the most needed first."""
    return [
        *first_programs(),
        _outbreak(MixedPool),
        program_of(drive, ActivityState, NextReactionClocks),
        program_of(drive, RenewalState, NextReactionClocks),
        program_of(drive, ReactionState, LaplaceClocks),
        program_of(
            drive_side_by_side, ReactionState, LaplaceClocks, Job, SideBySide, ReactionLanes
        ),
        _outbreak(LinkPool),
        program_of(drive_side_by_side, HeadCounts, LaplaceClocks, Job, SideBySide, HeadCountLanes),
        _outbreak(layered_class([PoissonContacts])),
    ]


def all_programs() -> list[Program]:
    """What a wheel holds."""
    parts = [layered_class(USUAL_PARTS), *(part for part in PARTS if part.stands_alone)]
    others = ActivityState, RenewalState, ReactionState, DrivenState, HawkesState
    listed = [
        *map(_outbreak, parts),
        program_of(drive, Community, FullEventList),
        program_of(
            drive_side_by_side, ReactionState, PairedRates, Job, PairedSideBySide, ReactionLanes
        ),
        *(program_of(drive, x, sampler) for sampler in _EVENT_LISTS + _LAPLACE for x in others),
        *(program_of(drive, RenewalState, sampler) for sampler in _FOR_RENEWAL),
    ]
    return list(dict.fromkeys([*listed, *common_programs()]))


def build(
    programs: Sequence[Program],
    targets: Sequence[str],
    folder: Path | None = None,
    seconds: float = float("inf"),
) -> None:
    """Those that are missing, by default into the cache. None begins after `seconds`."""
    missing = [str(x) for x in programs if not _is_built(x, targets, folder)]
    work = functools.partial(_build_one, targets, folder, time.time() + seconds)
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(min(usable_cores(), 8), context) as pool:
        for line in filter(None, pool.map(work, missing)):
            print(line, flush=True)


def _entries(program: Program, targets: Sequence[str], folder: Path | None) -> list[Entry]:
    return [Entry(objects.file_name(program, str(program.key()), x), folder) for x in targets]


def _is_built(program: Program, targets: Sequence[str], folder: Path | None) -> bool:
    places = [folder] if folder else [PREBUILT, None]
    return any(all(x.read() for x in _entries(program, targets, place)) for place in places)


def _build_one(targets: Sequence[str], folder: Path | None, deadline: float, name: str) -> str:
    """By name, since a class that is made at run time cannot be pickled."""
    from sojourn.compiler.compiling import object_files

    program = next(program for program in all_programs() if str(program) == name)
    if (began := time.time()) > deadline and program not in first_programs():
        return ""
    files = object_files(program, str(program.key()), targets)
    if not files:
        raise RuntimeError(f"{name} needs more than the C library, so it cannot be prebuilt.")
    for entry, code in zip(_entries(program, targets, folder), files, strict=True):
        entry.write(code)
    return f"{time.time() - began:5.1f} s  {name}"


def main() -> None:
    parser = argparse.ArgumentParser("python -m sojourn.prebuilt")
    parser.add_argument("--common", action="store_true", help="only the commonest programs")
    parser.add_argument("--every-target", action="store_true", help="for other processors too")
    parser.add_argument("--into", type=Path, help="a folder, in place of the cache")
    parser.add_argument("--seconds", type=float, default=float("inf"), help="begin none later")
    asked = parser.parse_args()
    target = objects.host_target()
    if not (target or asked.every_target):
        print("Nothing can be prebuilt here. Each program is compiled when it is first needed.")
        return
    targets = list(objects.TARGETS) if asked.every_target else [str(target)]
    build(common_programs() if asked.common else all_programs(), targets, asked.into, asked.seconds)


if __name__ == "__main__":
    main()
