"""The `polscan` command. Its modules import heavy libraries inside their commands, so that it starts at once."""

import gc
import io
import os
import sys
from typing import Annotated

import typer

from scanner.cli import (
    board,
    calibrate,
    compare,
    decompose,
    demo,
    doctor,
    draft,
    fit,
    gauge,
    init,
    inspect,
    plan,
    polarizer,
    preview,
    qualify,
    reconstruct,
    scan,
    score,
    simulate,
    verify,
    view,
)
from scanner.cli.console import note

ERROR_EXIT = 2

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)
for command in (
    demo.demo,
    init.init,
    doctor.doctor,
    preview.preview,
    polarizer.calibrate_polarizer,
    board.board,
    calibrate.calibrate,
    verify.verify,
    plan.plan,
    scan.scan,
    reconstruct.reconstruct,
    score.score,
    compare.compare,
    fit.fit,
    draft.draft,
    inspect.inspect,
    view.view,
    qualify.qualify,
    gauge.gauge,
    decompose.decompose,
    simulate.simulate,
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"polscan {version('polscan')}")
        raise typer.Exit


@app.callback()
def _polscan(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Scan shiny metal parts in 3D with polarized structured light. Try `polscan demo`."""


def main(arguments: list[str] | None = None) -> None:
    """Run the command line. Bad input ends in one line on stderr and exit code 2."""
    try:
        app(arguments, prog_name="polscan")
    except ValueError as error:
        from calibration import InputError

        if not isinstance(error, InputError):
            raise
        note(f"error: {error}")
        sys.exit(ERROR_EXIT)
    except OSError as error:
        note(f"error: {error.filename or 'polscan'}: {error.strerror or error}. Check the path and its permissions.")
        sys.exit(ERROR_EXIT)
    except MemoryError:
        note("error: out of memory. Close other programs, or use smaller input.")
        sys.exit(ERROR_EXIT)


def run() -> None:
    """The installed command: `main`, in a process set up for it."""
    for name in ("OPENBLAS_NUM_THREADS", "OPENCV_FOR_THREADS_NUM"):  # their idle threads would compete with ours
        os.environ.setdefault(name, "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the console cannot show must not lose the result
        sys.stdout.reconfigure(errors="backslashreplace")
    gc.set_threshold(100_000)  # collections during imports and at exit take a tenth of a short run
    try:
        main()
    finally:
        gc.freeze()
