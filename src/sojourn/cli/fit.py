"""`sojourn fit`: from a file of timestamps to a law."""

import json
import math
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import sojourn as sj
from sojourn.cli import options
from sojourn.errors import SojournError


def fit(
    file: Annotated[Path, Argument(help="A table with a row for each event.")],
    time: Annotated[
        str | None, Option(help="The column of times: a name, or a position counted from 0.")
    ] = None,
    entity: Annotated[
        list[str] | None,
        Option(help="The column that says whose event it is. Give two for a contact's ends."),
    ] = None,
    no_entity: Annotated[
        bool, Option("--no-entity", help="Take all rows as one sequence of events.")
    ] = False,
    only: Annotated[
        str | None, Option(metavar="LABEL", help="Fit this entity, and not all of them pooled.")
    ] = None,
    window: Annotated[
        tuple[str, str] | None,
        Option(metavar="START END", help="When the log was observed, to count the cut gaps."),
    ] = None,
    start: Annotated[
        str, Option(help="As the window opens: equilibrium, ordinary or unknown.")
    ] = "equilibrium",
    merge_within: Annotated[
        float | None, Option(help="Join the rows of one contact that are at most this far apart.")
    ] = None,
    family: Annotated[
        list[str] | None, Option(help="Fit only this family. May be repeated.")
    ] = None,
    components: Annotated[
        int | None, Option(help="The size of the mixture. By default the criterion chooses.")
    ] = None,
    criterion: Annotated[str, Option(help="bic or aic.")] = "bic",
    plot: options.Plot = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    day_first: Annotated[
        bool | None, Option("--day-first/--month-first", help="How to read 01/02/2024.")
    ] = None,
    time_format: Annotated[str | None, Option(help='The dates\' format, as in "%d.%m.%Y".')] = None,
    timezone: Annotated[
        str | None, Option(help="The zone of dates that name none.  [default: UTC]")
    ] = None,
    layout: Annotated[
        str | None,
        Option(help="What the file holds: times, gaps, or rows or columns of entities."),
    ] = None,
    skip_missing: options.SkipMissing = False,
    header: options.Header = None,
    delimiter: options.Delimiter = None,
    decimal: options.Decimal = None,
    comments: options.Comments = "#%",
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
) -> None:
    """Fit waiting-time laws to a log of events.

    Prints what the gaps are like, a table of the fits, and the best law in the form that the
    other commands take. Example:

    \b
      sojourn fit messages.csv --time sent --entity sender --plot fit.png
    """
    from sojourn.files import PICTURE_SUFFIXES, check_destination

    if entity and no_entity:
        raise SojournError("Give --entity or --no-entity, not both.")
    if plot is not None:
        check_destination(plot, PICTURE_SUFFIXES)
    log = sj.read_events(
        file, time, False if no_entity else entity or None, window=window,
        merge_within=merge_within, day_first=day_first, time_format=time_format,
        timezone=timezone, header=header, delimiter=delimiter, decimal=decimal,
        comments=comments, encoding=encoding, sheet=sheet, layout=layout,
        skip_missing=skip_missing,
    )  # fmt: skip
    log = log if only is None else log.select(only)
    fits = sj.compare_fits(log, family, components=components, criterion=criterion, start=start)
    description = sj.describe(log, start=start)
    q, why_not = _correlation(fits.best, description, len(log.entities))
    if as_json:
        print(json.dumps(_finite(_report(log, description, fits, q, why_not)), indent=1))
    else:
        print(f"Log         {str(log).removeprefix('<EventLog: ')[:-1]}\n{description}\n\n{fits}\n")
        for name, value in fits.best.parameters.items():
            error = fits.best.errors[name]
            spread = "(not settled by the data)" if math.isnan(error) else f"± {error:.2g}"
            print(f"{name:<12}{value:.5g} {spread}")
        print(f"q           {why_not or f'{q:.2f}, from the memory coefficient'}")
        print(f"\nBest law    {fits.best.law}")
    if plot is not None:
        from sojourn.plots.figures import new_figure, save_figure

        figure, ax = new_figure()
        fits.plot(ax)
        save_figure(figure, plot)


def _correlation(
    best: "sj.Fit", description: "sj.Description", entities: int
) -> tuple[float, str | None]:
    if entities > 1:
        return math.nan, "not fitted, since differences between entities also look like memory"
    if not best.law.completely_monotone or math.isnan(description.memory):
        return math.nan, "not fitted, since the best law has no rate to keep, or gaps are too few"
    try:
        return sj.fit_q(best.law, description.memory, description.n_gaps), None
    except SojournError as error:
        return math.nan, str(error).replace(repr(best.law), "the best law")


def _report(
    log: "sj.EventLog",
    description: "sj.Description",
    fits: "sj.Comparison",
    q: float,
    why: str | None,
) -> dict[str, Any]:
    figures = {name: value for name, value in vars(description).items() if name != "survival"}
    rows = fits.table.reset_index().to_dict("records")
    return {
        "read": str(log).removeprefix("<EventLog: ")[:-1],
        "n_events": log.n_events,
        "n_entities": len(log.entities),
        **figures,
        "law": str(fits.best.law),
        "q": q,
        "q_note": why,
        "fits": [
            {**row, "parameters": found.parameters, "errors": found.errors}
            for row, found in zip(rows, fits, strict=True)
        ],
    }


def _finite(value: Any) -> Any:
    """JSON has no NaN, so an unknown number is null."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
