"""A Sphinx extension that lets the pages stay plain Markdown, which reads as well in the repository.

It takes the navigation from the lists in index.md, and shows each linked source file or folder as a page.
"""

import html
import posixpath
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.transforms.post_transforms import SphinxPostTransform

_LISTED_PAGE = re.compile(r"^- \[(.+?)\]\(([^)#]+)\.md\)", re.M)
_LANGUAGES = {".py": "python", ".toml": "toml", ".json": "json", ".txt": "text", ".cff": "yaml", "": "text"}
_PAGES_WITH_NAVIGATION = ("docs/index", "docs/reference/api")
_shown_paths: set[str] = set()  # filled while the pages are written, which is before `source_pages` runs


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """Each list item that begins with a link to a page puts that page in the sidebar, under its section."""
    if page not in _PAGES_WITH_NAVIGATION:
        return
    for section in source[0].split("\n## ")[1:]:
        entries = [f"{title.replace('`', '')} <{target}>" for title, target in _LISTED_PAGE.findall(section)]
        if entries:
            options = [":hidden:", f":caption: {section.splitlines()[0]}"]
            source[0] += "\n".join(["", "```{toctree}", *options, "", *entries, "```", ""])


class LinkToSource(SphinxPostTransform):
    """MyST would offer a linked source file as a download, and refuse a link to a folder."""

    default_priority = 5  # before MyST resolves the links

    def run(self, **kwargs: Any) -> None:
        page, root = self.env.docname, Path(self.env.srcdir)
        for node in list(self.document.findall(_may_lead_to_source)):
            target = posixpath.normpath(posixpath.join(posixpath.dirname(page), node["reftarget"]))
            if (root / target).is_dir() or _is_text(root / target):
                _shown_paths.add(target)
                address = _address(target, page)
                node.replace_self(nodes.reference("", "", *node.children, refuri=address, internal=True))


def _may_lead_to_source(node: nodes.Node) -> bool:
    is_open = isinstance(node, addnodes.pending_xref) and node["reftype"] == "myst" and not node["refdomain"]
    return is_open or isinstance(node, addnodes.download_reference)


def _is_text(path: Path) -> bool:
    return path.is_file() and path.suffix in _LANGUAGES


def _address(path: str, page: str) -> str:
    return posixpath.relpath(f"source/{path}.html", posixpath.dirname(page))


def source_pages(app: Sphinx) -> Iterator[tuple[str, dict[str, str], str]]:
    """A page for each file that is linked, and for each folder with the text files in it."""
    root, builder = Path(app.srcdir), app.builder
    waiting = sorted(_shown_paths)
    for path in waiting:
        if (root / path).is_dir():
            names = sorted(file.name for file in (root / path).iterdir() if file.is_file())
            shown = [name for name in names if _is_text(root / path / name)]
            waiting += [f"{path}/{name}" for name in shown if f"{path}/{name}" not in waiting]
            links = {name: _address(f"{path}/{name}", f"source/{path}") for name in shown}
            items = (f'<a href="{links[name]}">{name}</a>' if name in links else name for name in names)
            body = f"<ul>{''.join(f'<li>{item}</li>' for item in items)}</ul>"
        else:
            text = (root / path).read_text(encoding="utf-8")
            body = builder.highlighter.highlight_block(text, _LANGUAGES[Path(path).suffix])
        title = html.escape(path)
        yield f"source/{path}", {"title": title, "body": f"<h1>{title}</h1>{body}"}, "page.html"


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_navigation)
    app.add_post_transform(LinkToSource)
    app.connect("html-collect-pages", source_pages)
