"""What `sojourn fit` prints and draws."""

import json
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import sojourn as sj
from sojourn.errors import SojournError

_QUANTILES = (0.05, 0.5, 0.95)


class Report(NamedTuple):
    lines: list[str]
    figures: dict[str, Any]
    panels: Sequence[Callable[[Any], object]]

    def show(self, as_json: bool, plot: Path | None) -> None:
        print(json.dumps(_finite(self.figures), indent=1) if as_json else "\n".join(self.lines))
        if plot is not None:
            from sojourn.plots.figures import new_figure, save_figure

            figure, _ = new_figure(len(self.panels))
            for draw, ax in zip(self.panels, figure.axes, strict=True):
                draw(ax)
            save_figure(figure, plot)


def of_log(log: "sj.EventLog", description: "sj.Description", fits: "sj.Comparison") -> Report:
    q, why_not = _correlation(fits.best, description, len(log.entities))
    lines = [f"Log         {_read(log)}", f"{description}\n\n{fits}\n", *_parameters(fits.best)]
    lines += [f"q           {why_not or f'{q:.2f}, from the memory coefficient'}"]
    figures = {name: value for name, value in vars(description).items() if name != "survival"}
    figures |= {"law": str(fits.best.law), "q": q, "q_note": why_not, "fits": _rows(fits)}
    return Report([*lines, f"\nBest fit    {fits.best.law}"], _sizes(log) | figures, [fits.plot])


def of_delays(delays: "sj.Delays", fits: "sj.Comparison") -> Report:
    best = fits.best
    summary = {"mean": (best.law.mean(), *best.mean_interval())}
    summary |= {
        f"{q:.0%}": (float(best.law.ppf(q)), *best.quantile_interval(q)) for q in _QUANTILES
    }
    lines = [f"Delays      {_read(delays)}\n\n{fits}\n", *_parameters(best)]
    for name, (value, low, high) in summary.items():
        lines.append(f"{name:<12}{value:.4g} (95% interval {low:.4g} to {high:.4g})")
    figures: dict[str, Any] = {"read": _read(delays), "n_delays": len(delays), "law": str(best.law)}
    for name, row in summary.items():
        figures[name] = dict(zip(("value", "low", "high"), row, strict=True))
    lines.append(f"\nBest fit    {best.law}")
    return Report(lines, figures | {"fits": _rows(fits)}, [fits.plot])


def of_rhythm(log: "sj.EventLog", rhythm: "sj.Rhythm") -> Report:
    lines = [f"Log         {_read(log)}", f"{rhythm}\n", *_parameters(rhythm.fit)]
    names = "period", "has_rhythm", "verdict", "reason", "burstiness"
    figures = {name: getattr(rhythm, name) for name in names}
    figures |= {"law": str(rhythm.law), "curve": str(rhythm.curve)}
    figures |= {"parameters": rhythm.fit.parameters, "errors": rhythm.fit.errors}
    figures |= {"models": rhythm.table.to_dict("records")}
    lines.append(f"\nBest fit    {rhythm.law}")
    return Report(lines, _sizes(log) | figures, [rhythm.plot, rhythm.fit.plot])


def of_excitation(log: "sj.EventLog", fits: "sj.Comparison", exciting: dict[str, Any]) -> Report:
    import pandas as pd

    models = {f"renewal, {found.family}": found for found in fits}
    models |= {f"hawkes, {kernel}": found for kernel, (found, _) in exciting.items()}
    models = dict(sorted(models.items(), key=lambda item: round(item[1].bic, 3)))
    names = "loglik", "aic", "bic", "branching_ratio", "p_value"
    rows = [{name: getattr(fit, name, math.nan) for name in names} for fit in models.values()]
    table = pd.DataFrame(rows, list(models)).to_string(float_format="{:.2f}".format, na_rep="")
    best, notes = min(exciting.values(), key=lambda pair: pair[0].bic)
    lines = [f"Log         {_read(log)}\n\n{table}\n", f"Best Hawkes {best.model!r}"]
    lines += [*_parameters(best), *(f"Note        {note}" for note in notes)]
    lines.append(f"\nBest model  {next(iter(models))}")
    for row, (name, fit) in zip(rows, models.items(), strict=True):
        row |= {"model": name, "parameters": fit.parameters, "errors": fit.errors}
    figures = {"models": rows, "notes": {kernel: said for kernel, (_, said) in exciting.items()}}
    return Report(lines, _sizes(log) | figures, [best.plot, fits.plot])


def _read(data: object) -> str:
    return str(data).partition(": ")[2][:-1]


def _sizes(log: "sj.EventLog") -> dict[str, Any]:
    return {"read": _read(log), "n_events": log.n_events, "n_entities": len(log.entities)}


def _parameters(found: "sj.Fit | sj.HawkesFit") -> list[str]:
    spreads = (
        "(not identifiable from the data)" if math.isnan(error) else f"± {error:.2g}"
        for error in found.errors.values()
    )
    pairs = zip(found.parameters.items(), spreads, strict=True)
    return [f"{name:<11} {value:.5g} {spread}" for (name, value), spread in pairs]


def _rows(fits: "sj.Comparison") -> list[dict[Any, Any]]:
    return [
        {**row, "parameters": found.parameters, "errors": found.errors}
        for row, found in zip(fits.table.reset_index().to_dict("records"), fits, strict=True)
    ]


def _correlation(
    best: "sj.Fit", description: "sj.Description", entities: int
) -> tuple[float, str | None]:
    if entities > 1:
        return math.nan, "not fitted, since differences between entities also look like memory"
    if not best.law.completely_monotone or math.isnan(description.memory):
        return (
            math.nan,
            "not fitted, since the best distribution is not a mixture of exponentials, or there "
            "are too few gaps",
        )
    try:
        return sj.fit_q(best.law, description.memory, description.n_gaps), None
    except SojournError as error:
        return math.nan, str(error).replace(repr(best.law), "the best fit")


def _finite(value: Any) -> Any:
    """JSON has no NaN, so an unknown number is null."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
