"""`fdsc speed`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Option

from fdsc_bench.cli.options import AsJson, comma_separated, print_json
from fdsc_bench.speed import PARTS
from fdsc_bench.speed.figure import Figure
from fdsc_bench.terminal import text_table
from fdsc_gym.common.console import displayable
from fdsc_gym.common.errors import InputError, suggest
from fdsc_gym.common.progress import progress_bar


def speed(
    only: Annotated[
        str | None, Option(metavar="A,B,...", help=f"Measure only some of {', '.join(PARTS)}.")
    ] = None,
    quick: Annotated[
        bool, Option("--quick", help="Tiny sizes, to see that it runs. The figures mean little.")
    ] = False,
    as_json: AsJson = False,
    plot: Annotated[Path | None, Option(metavar="FILE.png", help="Draw the time against the cells.")] = None,
) -> None:
    """Measure speed, accuracy and growth. It takes about ten minutes; leave the machine idle."""
    names = list(PARTS) if only is None else comma_separated(only)
    for name in set(names) - set(PARTS):
        raise InputError(f"--only has {name!r}. {suggest(name, PARTS)}")
    if plot and ("cells" not in names or plot.suffix.lower() not in (".png", ".svg", ".pdf")):
        raise InputError(
            "--plot draws the part 'cells' as .png, .svg or .pdf. Run that part, with such a name."
        )
    figures: list[Figure] = []
    with progress_bar("benchmarks", len(names)) as count:
        for name in names:
            figures += PARTS[name](quick)
            count()
    if as_json:
        print_json({"format": 1, "figures": [asdict(figure) | {"met": figure.met} for figure in figures]})
    else:
        # The ASCII replacement of a symbol may be wider, so it is made before the columns are aligned.
        rows = [[displayable(cell) for cell in _row(figure)] for figure in figures]
        print(text_table(("what", "measured", "target", "", "detail"), rows))
    if plot:
        from fdsc_bench.speed.plot import draw_times

        draw_times(figures, plot)


def _row(figure: Figure) -> list[str]:
    style = ",.0f" if (figure.value or 0) >= 100 else ".3g"
    value = "" if figure.value is None else f"{figure.value:{style}}{figure.unit}"
    limits = ("≥", figure.at_least), ("≤", figure.at_most)
    target = "".join(f"{sign} {limit:g}{figure.unit}" for sign, limit in limits if limit is not None)
    return [figure.what, value, target, {True: "met", False: "MISSED", None: ""}[figure.met], figure.detail]
