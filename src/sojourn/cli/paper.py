"""`sojourn paper`: the figures of Masuda and Rocha."""

from pathlib import Path
from typing import Annotated

from typer import Option

from sojourn.cli import options
from sojourn.errors import SojournError
from sojourn.files import check_destination


def paper(
    output: Annotated[Path, Option(help="The folder to write to.")] = Path("figures"),
    figure: Annotated[
        list[int] | None, Option(min=1, max=3, help="Draw only this figure. May be repeated.")
    ] = None,
    full: Annotated[
        bool, Option("--full", help="Use the paper's sizes, which takes an hour or two.")
    ] = False,
    seed: Annotated[int, Option(help="Seed.")] = 1,
    workers: options.Workers = None,
) -> None:
    """Redraw the three figures of the method's paper.

    Each is written as a picture, and as a CSV file of its numbers.
    """
    from sojourn.draws.seeds import resolve_seed
    from sojourn.io.tables.writing import write_table
    from sojourn.paper import draw_accuracy, draw_epidemic, draw_memory
    from sojourn.plots.figures import save_figure

    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SojournError(
            f"Cannot make {output}: {error.strerror}. Name another folder."
        ) from None
    for number in sorted(set(figure or (1, 2, 3))):
        picture = check_destination(output / f"figure{number}.png", [".png"])
        print(f"Figure {number}, at {'full' if full else 'reduced'} size ...", flush=True)
        draw = (draw_accuracy, draw_memory, draw_epidemic)[number - 1]
        drawing = draw(full, resolve_seed(seed), workers)
        drawing.figure.supxlabel(drawing.sizes, fontsize="small")
        save_figure(drawing.figure, picture)
        write_table(drawing.table, picture.with_suffix(".csv"))
        print(f"{drawing.sizes}\nWrote {picture} and {picture.stem}.csv\n")
