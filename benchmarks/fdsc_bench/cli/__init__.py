"""The `fdsc` command. Each subcommand has its own file, and imports what is heavy only when it runs."""

import sys
import warnings
from typing import Any

import typer

from fdsc_bench.cli import compare, curves, render, reproduce, scenario, solve, speed, suite, train, tune
from fdsc_bench.cli.interruption import Interruptible
from fdsc_gym.common.console import forgiving_streams
from fdsc_gym.common.errors import InputError

app = typer.Typer(
    help="Solve slots, train agents and compare policies in FDSC-Gym.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_COMMANDS = solve.solve, compare.compare, scenario.scenario, train.train, render.render, reproduce.reproduce
for _command in (*_COMMANDS, suite.suite, tune.tune, curves.curves, speed.speed):
    app.command(cls=Interruptible)(_command)


def main(arguments: list[str] | None = None) -> None:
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
