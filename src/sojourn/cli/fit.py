"""`sojourn fit`: from a file of timestamps to a law."""

import math
import warnings
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import sojourn as sj
from sojourn.cli import fit_reports, options
from sojourn.errors import SojournError
from sojourn.files import PICTURE_SUFFIXES, check_destination


def fit(
    file: Annotated[Path, Argument(help="A table with a row for each event, or for each delay.")],
    time: Annotated[
        str | None, Option(help="The column of times: a name, or a position counted from 0.")
    ] = None,
    entity: Annotated[
        list[str] | None,
        Option(
            help="The column that says whose event it is. Give two for the two people in a contact."
        ),
    ] = None,
    no_entity: Annotated[
        bool, Option("--no-entity", help="Take all rows as one sequence of events.")
    ] = False,
    only: Annotated[
        str | None,
        Option(metavar="LABEL", help="Fit only this entity, instead of pooling them all."),
    ] = None,
    window: Annotated[
        tuple[str, str] | None,
        Option(
            metavar="START END", help="The start and end of observation, to correct for censoring."
        ),
    ] = None,
    start: Annotated[
        str,
        Option(
            help="How the processes stood when observation began: equilibrium, ordinary or unknown."
        ),
    ] = "equilibrium",
    merge_within: Annotated[
        float | None, Option(help="Join the rows of one contact that are at most this far apart.")
    ] = None,
    resolution: Annotated[
        float | None,
        Option(help="The step that the times were rounded to. For dates: in seconds, or --unit."),
    ] = None,
    period: Annotated[
        float | None,
        Option(
            help=(
                "Also fit a rhythm with this period, such as 86400 for a day in seconds. With "
                "--hawkes, fit a periodic baseline instead."
            )
        ),
    ] = None,
    hawkes: Annotated[
        bool,
        Option(
            "--hawkes",
            help=(
                "Also fit Hawkes processes, to one sequence. Events before --window are their "
                "history."
            ),
        ),
    ] = False,
    marks: Annotated[
        str | None, Option(help="With --hawkes: a column of magnitudes, to fit ETAS too.")
    ] = None,
    begins: Annotated[
        list[str] | None,
        Option("--from", help="For delays: the column of start times. Give two for an interval."),
    ] = None,
    ends: Annotated[
        list[str] | None,
        Option("--to", help="For delays: the column of end times. Give two for an interval."),
    ] = None,
    cutoff: Annotated[
        str | None,
        Option(
            help=(
                "For delays: when the data were extracted (right truncation), or a column of such "
                "times."
            )
        ),
    ] = None,
    growth_rate: Annotated[
        float | None,
        Option(
            help=(
                "For delays: the epidemic's growth rate, which weights the start within its "
                "interval."
            )
        ),
    ] = None,
    unit: Annotated[
        str | None,
        Option(help="The unit of time: hours, days and so on. Dates default to seconds."),
    ] = None,
    origin: Annotated[str | None, Option(help="The date or the number of time 0.")] = None,
    count: Annotated[
        str | None, Option(help="The column with the number of events or cases in each row.")
    ] = None,
    no_count: Annotated[
        bool, Option("--no-count", help="Count each row as one event or case.")
    ] = False,
    weeks: Annotated[str | None, Option(help="How weeks are numbered: iso or mmwr.")] = None,
    family: Annotated[
        list[str] | None, Option(help="Fit only this family. May be repeated.")
    ] = None,
    components: Annotated[
        int | None,
        Option(
            help="The number of exponentials in the mixture. By default --criterion chooses it."
        ),
    ] = None,
    criterion: Annotated[str, Option(help="bic or aic.")] = "bic",
    plot: options.Plot = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    day_first: Annotated[
        bool | None, Option("--day-first/--month-first", help="How to read 01/02/2024.")
    ] = None,
    time_format: Annotated[str | None, Option(help='The dates\' format, as in "%d.%m.%Y".')] = None,
    timezone: Annotated[
        str | None, Option(help="The time zone of dates that have none.  [default: UTC]")
    ] = None,
    layout: Annotated[
        str | None,
        Option(
            help="What the file holds: times, gaps, or one entity in each of its rows or columns."
        ),
    ] = None,
    skip_missing: options.SkipMissing = False,
    header: options.Header = None,
    delimiter: options.Delimiter = None,
    decimal: options.Decimal = None,
    comments: options.Comments = None,
    encoding: options.Encoding = None,
    labels: options.Labels = None,
    sheet: options.Sheet = None,
) -> None:
    """Fit waiting-time distributions to a log of events, or to delays.

    Prints a summary of the inter-event times, a table of fits, and the best one in the form that
    the other commands take. Examples:

    \b
      sojourn fit messages.csv --time sent --entity sender --plot fit.png
      sojourn fit cases.csv --from arrived --from left --to onset --unit days
    """
    if entity and no_entity:
        raise SojournError("Give --entity or --no-entity, not both.")
    if plot is not None:
        check_destination(plot, PICTURE_SUFFIXES)
    reading: dict[str, Any] = {
        "resolution": resolution, "day_first": day_first, "time_format": time_format,
        "timezone": timezone, "header": header, "delimiter": delimiter, "decimal": decimal,
        "comments": comments, "encoding": encoding, "sheet": sheet, "skip_missing": skip_missing,
        "labels": labels, "unit": unit, "origin": origin, "weeks": weeks,
        "count": False if no_count else count,
    }  # fmt: skip
    choice: dict[str, Any] = {"components": components, "criterion": criterion}
    if begins or ends:
        _refuse(
            "is for a log of events, and --from and --to read delays", time=time, entity=entity,
            no_entity=no_entity, only=only, window=window, merge_within=merge_within,
            period=period, layout=layout, hawkes=hawkes, marks=marks,
        )  # fmt: skip
        if not (begins and ends):
            raise SojournError("A delay needs both --from and --to. Give the other too.")
        delays = sj.read_delays(
            file, begins, ends, cutoff=cutoff, growth_rate=growth_rate or 0, **reading
        )
        report = fit_reports.of_delays(delays, sj.compare_fits(delays, family, **choice))
    else:
        _refuse("needs --from and --to", cutoff=cutoff, growth_rate=growth_rate)
        _refuse("needs --hawkes", marks=None if hawkes else marks)
        reading |= {"ties": "merge"} if hawkes else {}
        log = sj.read_events(
            file, time, False if no_entity else entity or None,
            window=None if hawkes else window,
            merge_within=merge_within, layout=layout, marks=marks, **reading,
        )  # fmt: skip
        log = log if only is None else log.select(only)
        if hawkes:
            if log.resolution:
                raise SojournError(
                    f"--hawkes needs exact times, and these are rounded to {log.resolution:g}. Use "
                    "fit_hawkes in Python, or give --resolution 0 if they are exact."
                )
            if len(log.entities) > 1:
                raise SojournError(
                    "--hawkes compares models of one sequence. Give --only LABEL or --no-entity."
                )
            # Both are then given the first event, and fit all the others.
            seen = log.within(*window) if window else log
            fits = sj.compare_fits(seen, family, start="unknown", **choice)
            span = seen.window and (math.nextafter(seen.times()[0], math.inf), seen.window[1])
            report = fit_reports.of_excitation(seen, fits, _self_exciting(log, span, marks, period))
        elif period is None:
            fits = sj.compare_fits(log, family, start=start, **choice)
            report = fit_reports.of_log(log, sj.describe(log, start=start), fits)
        else:
            _refuse("does not go with --period", components=components)
            report = fit_reports.of_rhythm(log, sj.fit_rhythm(log, period, family or None))
    report.show(as_json, plot)


def _self_exciting(
    log: "sj.EventLog", window: Any, marks: str | None, period: float | None
) -> dict[str, Any]:
    """By kernel, with the warnings of each fit."""
    found = {}
    for kernel in ["exponential", "mixture", "powerlaw"] + ["etas"] * (marks is not None):
        with warnings.catch_warnings(record=True) as notes:
            warnings.simplefilter("always")
            fit = sj.fit_hawkes(log, kernel, window=window, period=period)
        found[kernel] = fit, [str(note.message) for note in notes]
    return found


def _refuse(cause: str, **given: object) -> None:
    for name, value in given.items():
        if value is not None and value is not False and value != []:
            raise SojournError(f"--{name.replace('_', '-')} {cause}. Leave it out.")
