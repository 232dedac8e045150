"""The soak: compare many random models. `--first K --models 1` replays one."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pprint import pformat
from unittest import mock

from sojourn.engine.samplers import choice
from sojourn.engine.samplers.laplace_groups import GroupedLaplaceClocks
from tests.twin.compare import is_certain, judge
from tests.twin.features import tally
from tests.twin.people import compare as communities
from tests.twin.people import features as of_communities
from tests.twin.people.generate import FIRST_COMMUNITY
from tests.twin.promises import SAMPLERS

# The compiler never gives its memory back, so new processes take over after so many models.
BATCH = 250


def parse(arguments):
    parser = argparse.ArgumentParser(prog="python -m tests.twin", description=__doc__)
    parser.add_argument("--models", type=int, default=5000)
    parser.add_argument("--first", type=int, default=0, help="the first model's seed")
    parser.add_argument("--jobs", type=int, help="processes; by default one for each core")
    parser.add_argument(
        "--samplers", nargs="+", choices=SAMPLERS, default=SAMPLERS, help="fewer compile sooner"
    )
    return parser.parse_args(arguments)


def judge_either_way(seed, samplers):
    """The models have few clocks, so every other one is given the Laplace method for many."""
    if seed >= FIRST_COMMUNITY:
        return communities.judge(seed)
    sampler = GroupedLaplaceClocks if seed % 2 else choice.LaplaceClocks
    # Under both its names, since a run that "auto" began is resumed by "laplace".
    with (
        mock.patch.dict(choice.SAMPLERS, laplace=sampler),
        mock.patch.object(choice, "LaplaceClocks", sampler),
    ):
        return judge(seed, samplers)


def judged(seeds, options):
    one = partial(judge_either_way, samplers=options.samplers)
    if options.jobs == 1 or len(seeds) == 1:
        yield from map(one, seeds)
        return
    for first in range(0, len(seeds), BATCH):
        with ProcessPoolExecutor(options.jobs) as pool:
            yield from pool.map(one, seeds[first : first + BATCH], chunksize=5)
        print(f"{min(first + BATCH, len(seeds))} of {len(seeds)} models", file=sys.stderr)


def main(arguments=None):
    options = parse(arguments)
    cases, mismatched = [], []
    for case, mismatch in judged(range(options.first, options.first + options.models), options):
        cases.append(case)
        if mismatch:
            mismatched.append(case.seed)
            print(f"Seed {case.seed}: {mismatch}\n{pformat(case, width=120)}\n", flush=True)
    are_communities = options.first >= FIRST_COMMUNITY
    for name, count in sorted((of_communities.tally if are_communities else tally)(cases).items()):
        if count or options.models > 1:
            print(f"{count:6} {name}")
    exact = 0 if are_communities else sum(map(is_certain, cases))
    print(f"{len(cases)} models, {exact} of them compared exactly. Mismatches: {len(mismatched)}")
    return bool(mismatched)


if __name__ == "__main__":
    sys.exit(main())
