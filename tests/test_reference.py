"""The generated reference is current and whole, its examples run, and the navigation has every page."""

import doctest
import importlib
import inspect
import re

import pytest
from pydantic import BaseModel

from sitetools.api import MEMBERS, promised
from sitetools.reference import generated_pages
from support import ROOT

DOCS = ROOT / "docs"
NAMES = [(module, name) for module, names in promised().items() for name in names]


def entry(module, name):
    """What the reference says under this heading, up to the next one."""
    page = (DOCS / "reference" / "api" / f"{module}.md").read_text(encoding="utf-8")
    found = re.search(rf"^#+ `{re.escape(name)}`\n(.*?)(?=^#|\Z)", page, re.M | re.S)
    assert found, f"{name} is missing from the reference of {module}."
    return found[1]


def assert_describes(text, function, name):
    signature = inspect.signature(function)
    listed = re.findall(r"^- `\**(\w+)`: \S", text, re.M)
    public = [key for key in signature.parameters if key != "self" and not key.startswith("_")]
    assert set(public) <= set(listed), f"The docstring of {name} must describe each of its arguments."
    if inspect.isroutine(function) and signature.return_annotation not in (None, signature.empty):
        assert "**Returns:**" in text, f"The docstring of {name} must say what it returns."
    if "**Arguments:**" in text:
        arguments = text.split("**Arguments:**\n\n")[1].split("\n\n")[0]
        assert re.findall(r"^- `\**(\w+)`", arguments, re.M) == public, f"{name} has other arguments."


@pytest.mark.slow
def test_the_generated_pages_are_current():
    pages = generated_pages()
    stale = [
        path.name for path, text in pages.items() if not path.exists() or path.read_text("utf-8") != text
    ]
    assert not stale, "Run `make reference`, and commit what it writes."
    assert set((DOCS / "reference" / "api").iterdir()) <= pages.keys()


@pytest.mark.parametrize(("module", "name"), NAMES)
def test_a_promised_name_is_described_with_its_arguments_and_result(module, name):
    promise, text = getattr(importlib.import_module(module), name), entry(module, name)
    if inspect.isfunction(promise):
        assert_describes(text, promise, name)
    elif inspect.isclass(promise) and not issubclass(promise, BaseModel | Exception):
        is_protocol = name in ("Channel", "Mobility", "Traffic")
        maker = promise if issubclass(promise, tuple) else promise.__init__
        if not is_protocol:
            assert_describes(text, maker, name)
    for member in MEMBERS.get(name, ()):
        if callable(method := getattr(promise, member)):
            assert_describes(entry(module, f"{name}.{member}"), method, f"{name}.{member}")


@pytest.mark.slow
@pytest.mark.parametrize("module", promised())
def test_the_examples_give_what_they_show(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in promised()[module]:
        for code in re.findall(r"^```pycon\n(.*?)^```", entry(module, name), re.M | re.S):
            example = doctest.DocTestParser().get_doctest(code, {"__name__": "example"}, name, None, 0)
            assert not doctest.DocTestRunner(verbose=False).run(example).failed, name


def test_every_page_is_in_the_navigation():
    listed = {
        (page.parent / target).resolve()
        for page in (DOCS / "index.md", DOCS / "reference" / "api.md")
        for target in re.findall(r"^- \[.+?\]\((\S+\.md)\)", page.read_text(encoding="utf-8"), re.M)
    }
    assert {page.resolve() for page in DOCS.rglob("*.md")} - listed == {(DOCS / "index.md").resolve()}
