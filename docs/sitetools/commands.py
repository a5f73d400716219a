"""The reference of the `fdsc` command, from the same declarations as its `--help`."""

import re
from typing import Any

import typer

from fdsc_bench.cli.commands import app
from sitetools.source import table, with_links

PAGE = "reference/commands.md"
_OPENING = """# Commands

This page lists every `fdsc` command with its options. `fdsc COMMAND --help` prints the same, `fdsc --version`
prints the release, and `python -m fdsc_bench` does the same as `fdsc`.

| exit code | meaning |
|---|---|
| 0 | The command succeeded. |
| 1 | A policy failed in some episode. The other results are complete. |
| 2 | The input was bad, or a cluster was lost. One message names the cause and the fix. |
| 130 | Ctrl-C stopped the command. |"""
_GUIDES = {
    "solve": "baselines",
    "compare": "benchmark",
    "sweep": "sweeps",
    "scenario": "places",
    "train": "agents",
    "render": "environment",
    "reproduce": "paper",
    "suite": "suite",
    "tune": "baselines",
    "dataset": "libraries",
    "curves": "agents",
    "speed": "performance",
}
_STATED_DEFAULT = re.compile(r"\[default: (.*?)\]")
_CODE_IN_HELP = re.compile(r"--[a-z-]*[a-z]|fdsc [a-z]+|'[^' ]+'|\S*\w[=+]\S*\w|\[day\]")


def pages() -> dict[str, str]:
    group: Any = typer.main.get_command(app)
    return {PAGE: "\n\n".join([_OPENING, *(_section(*item) for item in group.commands.items())])}


def _section(name: str, command: Any) -> str:
    shown = [parameter for parameter in command.params if not parameter.hidden]
    needed = [_spelled(one) for one in shown if one.required or one.param_type_name == "argument"]
    return "\n\n".join(
        [
            f"## `fdsc {name}`",
            with_links(f"{_marked(command.help)} See docs/{_GUIDES[name]}.md.", PAGE),
            f"```text\n{' '.join(['fdsc', name, *needed, '[OPTIONS]'])}\n```",
            table(["option", "default", "meaning"], map(_row, shown)),
        ]
    )


def _spelled(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        word = (parameter.metavar or parameter.name.upper()) + ("..." if parameter.nargs == -1 else "")
        return word if parameter.required else f"[{word}]"
    return parameter.opts[0] if parameter.is_flag else f"{parameter.opts[0]} {parameter.metavar}"


def _row(parameter: Any) -> list[str]:
    if not parameter.help:
        raise ValueError(f"{parameter.opts[0]} has no help. Give it one.")
    names = [_spelled(parameter), *parameter.opts[1:], *parameter.secondary_opts]
    text, _, listed = parameter.help.partition("\b")  # Click keeps the lines after this mark as they are.
    meaning = _STATED_DEFAULT.sub("", text) + " ".join(
        "`{}`: {}.".format(*line.split(": ", 1)) for line in listed.strip().splitlines()
    )
    return [", ".join(f"`{name}`" for name in names), _default(parameter), _marked(meaning)]


def _default(parameter: Any) -> str:
    if stated := _STATED_DEFAULT.search(parameter.help):
        return _marked(stated[1])
    if parameter.required:
        return "required"
    if isinstance(parameter.default, bool):
        return "on" if parameter.default else "off"
    return "" if parameter.default is None else f"`{parameter.default}`".replace(",", "`, `")


def _marked(text: str) -> str:
    """Help is plain text. In Markdown, what a user would type is set as code."""
    return _CODE_IN_HELP.sub(r"`\g<0>`", text)
