"""Progress bars, always on standard error."""

import contextlib
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn


@contextlib.contextmanager
def progress_bar(label: str, total: int | None, shown: bool = True) -> Iterator[Callable[[], None]]:
    """Yield a function that counts one piece of work. With no `total`, the bar only shows the time."""
    count = () if total is None else (MofNCompleteColumn(),)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), *count, TimeElapsedColumn()
    console = Console(stderr=True)
    options = {"redirect_stdout": False, "transient": total is None, "disable": not shown}
    with Progress(*columns, console=console, refresh_per_second=2, **options) as progress:  # type: ignore[arg-type]
        task = progress.add_task(label, total=total)
        yield lambda: progress.advance(task)
