"""Options that several commands share, and what they stand for."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from sojourn.errors import SojournError

Seed = Annotated[
    int | None, Option(help="The random seed. By default a new one, which is printed.")
]
_METHODS = "auto, laplace, direct, next-reaction, general, or the approximate nmga."
Method = Annotated[str, Option(help=_METHODS)]
Workers = Annotated[int | None, Option(help="The number of threads. By default one for each core.")]
Plot = Annotated[Path | None, Option(help="Write a plot to this .png, .pdf or .svg file.")]

Header = Annotated[
    bool | None, Option("--header/--no-header", help="Whether the file's first row names columns.")
]
Delimiter = Annotated[str | None, Option(help='The file\'s delimiter: a character, or "tab".')]
Decimal = Annotated[str | None, Option(help='The file\'s decimal mark: "." or ",".')]
Comments = Annotated[str | None, Option(help="Characters that always begin a comment line.")]
Labels = Annotated[
    str | None, Option(help='"exact" takes labels as written, even NA, or Ann beside ANN.')
]
Encoding = Annotated[str | None, Option(help="The file's encoding, such as cp1251.")]
Sheet = Annotated[str | None, Option(help="The sheet to read from a workbook.")]
SkipMissing = Annotated[
    bool,
    Option("--skip-missing", help="Skip rows with a missing time or label, and report how many."),
]

Q = Annotated[
    float,
    Option(
        help=(
            "The probability that a process keeps its rate after an event, which correlates its "
            "gaps."
        )
    ),
]
Start = Annotated[str, Option(help="equilibrium or ordinary.")]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=VALUE", help="Change a parameter. May be repeated."),
]
FileMethod = Annotated[str | None, Option(help=_METHODS)]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
File = Annotated[Path, Argument(help="A model file in TOML, or an SBML file.")]
Molecules = Annotated[
    float | None, Option(help="For SBML: the number of molecules in the file's unit of substance.")
]


def parameters_set_by(changes: list[str] | None) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for change in changes or ():
        name, equals, text = (part.strip() for part in change.partition("="))
        if not equals:
            raise SojournError(f"--set takes NAME=VALUE, not {change!r}.")
        values[name] = value_of(text)
    return values


def value_of(text: str) -> Any:
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text, text)


@contextlib.contextmanager
def client_at(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise SojournError(
            "--scheduler needs Dask. In sojourn's folder, run pip install '.[dask]'."
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SojournError(
            f"No Dask scheduler answers at {address} ({error}). Check the address."
        ) from None
    with client:
        yield client
