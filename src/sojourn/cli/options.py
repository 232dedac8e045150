"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

Seed = Annotated[int | None, Option(help="Seed. By default a fresh one, which is printed.")]
METHODS = "auto, laplace, direct, next-reaction, general, or the approximate nmga."
Method = Annotated[str, Option(help=METHODS)]
Workers = Annotated[int | None, Option(help="Threads. By default one for each core.")]
Plot = Annotated[Path | None, Option(help="Write a plot to this .png, .pdf or .svg file.")]

Header = Annotated[
    bool | None, Option("--header/--no-header", help="Whether the file's first row names columns.")
]
Delimiter = Annotated[str | None, Option(help='The file\'s delimiter: a character, or "tab".')]
Decimal = Annotated[str | None, Option(help='The file\'s decimal mark: "." or ",".')]
Comments = Annotated[str | None, Option(help="Characters that always begin a comment line.")]
Labels = Annotated[
    str | None, Option(help='"exact" takes labels as they are written: NA too, and Ann beside ANN.')
]
Encoding = Annotated[str | None, Option(help="The file's encoding, such as cp1251.")]
Sheet = Annotated[str | None, Option(help="The sheet to read from a workbook.")]
SkipMissing = Annotated[
    bool, Option("--skip-missing", help="Leave out, and count, rows with a missing time or label.")
]

Q = Annotated[float, Option(help="The chance that a process keeps its rate after an event.")]
Start = Annotated[str, Option(help="equilibrium or ordinary.")]
