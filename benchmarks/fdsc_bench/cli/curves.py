"""`fdsc curves`."""

from pathlib import Path
from typing import Annotated

from typer import Argument


def curves(
    picture: Annotated[Path, Argument(help="The picture to write, such as learning.png.")],
    runs: Annotated[list[Path], Argument(help="Folders from fdsc train.")],
) -> None:
    """Draw the learning curves of training runs."""
    from fdsc_bench.learning_curves import draw_curves

    draw_curves(runs, picture)
    print(f"Wrote {picture}.")
