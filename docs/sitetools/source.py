"""Reading docstrings from the source, and turning them into Markdown."""

import functools
import posixpath
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import griffe

ROOT = Path(__file__).resolve().parents[2]
_PAGE_IN_DOCSTRING = re.compile(r"docs/([\w/-]+\.md)(#[\w-]+)?")
_FOLDER_OF = {
    "fdsc_gym": "",
    "fdsc_baselines": "baselines",
    "fdsc_agents": "agents",
    "fdsc_bench": "benchmarks",
}


@functools.cache
def _loader() -> griffe.GriffeLoader:
    loader = griffe.GriffeLoader(search_paths=[ROOT / folder for folder in _FOLDER_OF.values()])
    for package in _FOLDER_OF:
        loader.load(package, try_relative_path=False)
    return loader


def definition(path: str) -> Any:
    """What a dotted name stands for. Griffe reads the source, so it finds attributes' docstrings too."""
    found = _loader().modules_collection[path]
    return found.final_target if found.is_alias else found


def link_to(target: str, page: str) -> str:
    """The relative link from one page to another. Both are given as paths within docs/."""
    return posixpath.relpath(target, posixpath.dirname(page))


def with_links(text: str, page: str) -> str:
    """A docstring names a page as docs/name.md, which reads well in `help()`. Here that becomes a link."""

    def link(mention: re.Match[str]) -> str:
        target, anchor = mention[1], mention[2] or ""
        title = (anchor[1:] or Path(target).stem).replace("-", " ")
        return f"[{title.capitalize()}]({link_to(target, page)}{anchor})"

    return _PAGE_IN_DOCSTRING.sub(link, text)


def one_line(text: str) -> str:
    return " ".join(text.split())


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [" | ".join(one_line(cell).replace("|", r"\|") for cell in row) for row in (headings, *rows)]
    return "\n".join(
        [f"| {lines[0]} |", "|---" * len(headings) + "|", *(f"| {line} |" for line in lines[1:])]
    )
