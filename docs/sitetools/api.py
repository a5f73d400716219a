"""The API reference: a page for each module that docs/interface.md promises, from the docstrings."""

import importlib
import re
import textwrap
from collections.abc import Iterator
from typing import Any

from griffe import DocstringSectionKind as Section
from griffe import ParameterKind

from sitetools.source import ROOT, definition, link_to, one_line, with_links

# To describe a method or property is to promise it, so each is listed here on purpose.
MEMBERS = {
    "Slot": ["problem"],
    "Problem": ["nats_per_user"],
    "Scenario": ["seats", "market", "utility_per_reward"],
    "Channel": ["user_gain_db"],
    "Mobility": ["move"],
    "Traffic": ["arrive"],
    "FdscEnv": ["scenario", "reset", "step", "simulate", "action_masks", "slot_data", "render"],
    "FdscVectorEnv": ["scenario", "reset", "step", "simulate", "action_masks", "slot_data"],
    "OwnReward": ["simulate"],
    "FdscParallelEnv": ["scenario", "state"],
    "Policy": ["env_options", "act", "predict"],
    "Comparison": ["load", "summary", "paired_differences", "paired_regrets", "to_dataframe"],
    "Sweep": ["policies", "figures", "failures", "load", "summary", "curve", "rows", "to_dataframe"],
    "SuiteResults": ["failures", "load", "summary"],
}
_LISTS = {Section.parameters: "Arguments", Section.attributes: "Attributes", Section.raises: "Raises"}
_STARS = {ParameterKind.var_positional: "*", ParameterKind.var_keyword: "**"}
_WIDTH = 80


def promised() -> dict[str, list[str]]:
    """Each promised module's names, in the order of docs/interface.md."""
    text = (ROOT / "docs" / "interface.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(fdsc_[\w.]+)` \| (`.*`) \|$", text, re.M)
    return {module: re.findall(r"`(\w+)`", names) for module, names in rows}


def pages() -> dict[str, str]:
    return {_page_of(module): _page(module, names) for module, names in promised().items()}


def _page_of(module: str) -> str:
    return f"reference/api/{module}.md"


def _page(module: str, names: list[str]) -> str:
    page = _page_of(module)
    parts = [f"# `{module}`", *_described(definition(module), page)]
    parts.append("[The Python API](../api.md) explains the notation, and lists the other modules.")
    for name in names:
        found = definition(f"{module}.{name}")
        parts += [f"## `{name}`", *_head(module, name, found), *_described(found, page)]
        for member in MEMBERS.get(name, ()):
            own = definition(found.all_members[member].canonical_path)
            parts.append(f"### `{name}.{member}`")
            parts += [_code(_signature(member, own))] if own.is_function else []
            parts += _described(own, page)
        file = found.filepath.relative_to(ROOT).as_posix()
        parts.append(f"`{name}` is defined in [{file}](../../../{file}).")
    return "\n\n".join(parts)


def _head(module: str, name: str, found: Any) -> list[str]:
    """A constant's value, or how to call it. A class that users only receive has neither."""
    if found.is_attribute:
        value = getattr(importlib.import_module(module), name)
        shown = textwrap.fill(f"{name} = {value!r}", _WIDTH, subsequent_indent="    ", break_on_hyphens=False)
        return [] if name == "__version__" else [_code(shown.replace("'", '"'))]
    is_called = found.is_function or any(section.kind is Section.parameters for section in _sections(found))
    return [_code(_signature(name, found))] if is_called else []


def _signature(name: str, found: Any) -> str:
    words, kinds = [], [parameter.kind for parameter in found.parameters]
    for parameter, previous in zip(found.parameters, [None, *kinds], strict=False):
        kind = parameter.kind
        if previous is ParameterKind.positional_only and kind is not previous:
            words.append("/")
        if kind is ParameterKind.keyword_only and previous not in (kind, ParameterKind.var_positional):
            words.append("*")
        if kind in _STARS:
            words.append(_STARS[kind] + parameter.name)
        elif parameter.name not in ("self", "cls"):
            words.append(parameter.name + _default(parameter, found))
    line = f"{name}({', '.join(words)})"
    return line if len(line) <= _WIDTH else f"{name}(\n" + "".join(f"    {word},\n" for word in words) + ")"


def _default(parameter: Any, found: Any) -> str:
    """A default that is a named constant is shown by its value, since the name may be an internal one."""
    if parameter.default is None:
        return ""
    text = str(parameter.default)
    if re.fullmatch(r"[A-Z_]+", text):
        text = repr(getattr(importlib.import_module(found.module.path), text))
    return "=" + text.replace("'", '"')


def _sections(found: Any) -> list[Any]:
    if not found.docstring:
        raise ValueError(f"{found.path} is in the API reference, but has no docstring. Write one.")
    options = {"warn_missing_types": False, "returns_multiple_items": False, "returns_named_value": False}
    return list(found.docstring.parse("google", **options))


def _described(found: Any, page: str) -> Iterator[str]:
    for section in _sections(found):
        if section.kind is Section.text:
            yield _prose(section.value, page)
        elif section.kind is Section.returns:
            yield f"**Returns:** {_prose(one_line(section.value[0].description), page)}"
        elif section.kind is Section.examples:
            yield "**Example:**"
            yield from (_code(text, "pycon") for _, text in section.value)
        else:
            yield f"**{_LISTS[section.kind]}:**"
            yield "\n".join(
                f"- `{getattr(item, 'name', item.annotation)}`: {_prose(one_line(item.description), page)}"
                for item in section.value
            )


def _prose(text: str, page: str) -> str:
    """With links to pages, and to promised names. A plain word such as `bound` may mean something else."""
    page_of = {name: _page_of(module) for module, names in promised().items() for name in names}

    def link(mention: re.Match[str]) -> str:
        name = mention[1]
        if name not in page_of or (name.islower() and "_" not in name and name not in ("compare", "solve")):
            return mention[0]
        return f"[`{name}`]({link_to(page_of[name], page)}#{name.lower()})"

    return with_links(re.sub(r"`(\w+)`", link, text), page)


def _code(text: str, language: str = "py") -> str:
    """The tests run the manual's `python` blocks, so a signature is marked `py`."""
    return f"```{language}\n{text}\n```"
