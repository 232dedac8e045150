"""The command line. Commands import the library only when they run, so that help is instant."""

import atexit
import gc
import io
import sys
import warnings
from typing import Annotated

import typer

from sojourn.cli.calibrate import calibrate
from sojourn.cli.fit import fit
from sojourn.cli.generate import generate
from sojourn.cli.paper import paper
from sojourn.cli.questions import difference, probability, quasi_stationary, sensitivity
from sojourn.cli.run import RunCommand, SweepCommand
from sojourn.cli.sir import sir
from sojourn.errors import SojournError, SojournWarning, printable
from sojourn.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(sir)
app.command("run")(RunCommand)
app.command("sweep")(SweepCommand)
_QUESTIONS = probability, quasi_stationary, difference, sensitivity
for command in (*_QUESTIONS, fit, calibrate, generate, paper):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"sojourn {__version__}")
        raise typer.Exit


@app.callback()
def _sojourn(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Exact, fast simulation of systems whose waiting times are not exponential."""


def _print_note(message: object, *_: object, **__: object) -> None:
    # Other libraries' warnings quote labels too, as Matplotlib's do of a missing glyph.
    print("note:", "\n".join(map(printable, str(message).split("\n"))), file=sys.stderr)


def main() -> None:
    """Run a command, with warnings and errors as plain sentences."""
    # Or the collector would search all that the libraries make, as they load and again at the end.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Output that is sent to a file may have a code page that lacks a name's letters.
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", SojournWarning)
        warnings.showwarning = _print_note
        try:
            app(prog_name="sojourn")
        except SojournError as error:
            sys.exit(f"error: {error}")
        except MemoryError:
            sys.exit("error: There is not enough memory. Use fewer nodes, runs or workers.")
