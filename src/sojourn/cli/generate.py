"""`sojourn generate`: a synthetic log of events."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import sojourn as sj
from sojourn.cli import options
from sojourn.errors import SojournError, counted
from sojourn.files import TABLE_SUFFIXES, check_destination


def generate(
    law: Annotated[
        str,
        Argument(
            help='The distribution of the times between events, such as "powerlaw(alpha=1.5)".'
        ),
    ],
    output: Annotated[Path, Argument(help="The .csv or .parquet file to write.")],
    entities: Annotated[int, Option(help="The number of independent processes.")] = 1,
    until: Annotated[float | None, Option(help="The time at which the log ends.")] = None,
    events: Annotated[int | None, Option(help="The maximum number of events to write.")] = None,
    q: options.Q = 0.0,
    start: options.Start = "equilibrium",
    seed: options.Seed = None,
    method: options.Method = "auto",
) -> None:
    """Write a synthetic log of events.

    It has the columns time and entity, and is streamed, so its length takes no memory. Example:

    \b
      sojourn generate "powerlaw(alpha=1.5)" log.csv --entities 100 --until 1000
    """
    from sojourn import checks
    from sojourn.io.tables.writing import stream_numbers
    from sojourn.runs.plan import Plan
    from sojourn.runs.simulate import event_chunks
    from sojourn.runs.worker import Worker

    if until is None and events is None:
        raise SojournError("Say where the log ends, with --until or --events.")
    check_destination(output, TABLE_SUFFIXES)
    gaps = sj.parse_law(law).correlated(q) if q else sj.parse_law(law)
    model = sj.Renewal(gaps, checks.whole("--entities", entities, at_least=1), start=start)
    plan = Plan(model, until=until, max_events=events, times=None, method=method, rng=seed)
    worker = Worker(plan, keep_events=True)
    outcomes = worker.take(range(1))
    parts = ({"time": rows.times, "entity": rows.fields[:, 0]} for rows in event_chunks(worker))
    written = stream_numbers(parts, output)
    plan.warn_of_early_stops(outcomes.tally_reasons())
    how = f"{plan.sampler.name} ({plan.provenance()['accuracy']}), seed {plan.seed}"
    print(f"Wrote {output}: {counted(written, 'event')} to t = {outcomes.end_times[0]:g}, by {how}")
