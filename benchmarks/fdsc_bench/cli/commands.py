"""The subcommands of `fdsc`. Each has its own file, and imports what is heavy only when it runs."""

import sys
import warnings
from typing import Annotated, Any

import typer

from fdsc_bench.cli import (
    compare,
    curves,
    dataset,
    render,
    reproduce,
    scenario,
    solve,
    speed,
    suite,
    sweep,
    train,
    tune,
)
from fdsc_bench.cli.interruption import Interruptible
from fdsc_gym import __version__
from fdsc_gym.common.console import forgiving_streams
from fdsc_gym.common.errors import InputError

app = typer.Typer(
    help="Solve slots, train agents and compare policies in FDSC-Gym.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    *(solve.solve, compare.compare, sweep.sweep, scenario.scenario, train.train, render.render),
    *(reproduce.reproduce, suite.suite, tune.tune, dataset.dataset, curves.curves, speed.speed),
):
    app.command(cls=Interruptible)(_command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"fdsc-gym {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    """The options that come before a command."""


def run(arguments: list[str] | None) -> None:
    """Run a command. Bad input gives one message and exit code 2."""
    with forgiving_streams(), warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            app(arguments, prog_name="fdsc")
        except (InputError, ModuleNotFoundError) as error:
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(2)


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)
