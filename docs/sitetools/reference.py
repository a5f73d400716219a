"""Write the generated pages of docs/reference. `make reference` runs this."""

from pathlib import Path

from fdsc_gym.common.files import write_text
from sitetools import api, commands, keys
from sitetools.source import ROOT

NOTICE = "<!-- Generated from the code by `make reference`. Edit the docstrings or the help there. -->"


def generated_pages() -> dict[Path, str]:
    """Each generated file, with the text that it should have."""
    pages = api.pages() | commands.pages() | keys.pages()
    return {ROOT / "docs" / page: f"{text}\n\n{NOTICE}\n" for page, text in pages.items()}


if __name__ == "__main__":
    for path, text in generated_pages().items():
        write_text(path, text)
