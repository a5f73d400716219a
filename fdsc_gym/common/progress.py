"""Progress bars, on standard error or in a notebook's output."""

import contextlib
import html
import sys
import threading
import time
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

# A bar replaces `sys.stderr`. Two that overlap in time would restore each other's replacement.
_ONE_BAR = threading.Lock()


@contextlib.contextmanager
def progress_bar(label: str, total: int | None, shown: bool = True) -> Iterator[Callable[[], None]]:
    """Yield a function that counts one piece of work. With no `total`, the bar only shows the time."""
    if _is_in_notebook():
        yield _notebook_bar(label, total) if shown else lambda: None
        return
    count = () if total is None else (MofNCompleteColumn(),)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), *count, TimeElapsedColumn()
    console = Console(stderr=True)
    options = {"redirect_stdout": False, "transient": total is None, "disable": not shown}
    with Progress(*columns, console=console, refresh_per_second=2, **options) as progress:  # type: ignore[arg-type]
        task = progress.add_task(label, total=total)
        yield lambda: progress.advance(task)


@contextlib.contextmanager
def sole_progress_bar(label: str, total: int, shown: bool) -> Iterator[Callable[[], None]]:
    """`progress_bar` for work that may run in several threads. It is hidden while another such bar shows."""
    with contextlib.ExitStack() as stack:
        if shown := shown and _ONE_BAR.acquire(blocking=False):
            stack.callback(_ONE_BAR.release)
        yield stack.enter_context(progress_bar(label, total, shown))


def _is_in_notebook() -> bool:
    return "ipykernel" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


def _notebook_bar(label: str, total: int | None) -> Callable[[], None]:
    """Plain HTML, since Rich's bar needs ipywidgets there."""
    done, drawn_s = 0, time.monotonic()

    def picture() -> dict[str, str]:
        text = f"{label} {done}/{total}" if total else label
        bar = f'<progress value="{done}" max="{total}"></progress> ' if total else ""
        return {"text/plain": text, "text/html": bar + html.escape(text)}

    def count() -> None:
        nonlocal done, drawn_s
        done += 1
        if done == total or time.monotonic() > drawn_s + 0.5:
            handle.update(picture(), raw=True)
            drawn_s = time.monotonic()

    handle = sys.modules["IPython"].display.display(picture(), raw=True, display_id=True)
    return count
