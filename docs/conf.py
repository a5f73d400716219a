"""Sphinx's settings for `make docs`. It reads the whole repository, so that the README is a page too."""

import sys
from pathlib import Path

from fdsc_gym import __version__

sys.path.insert(0, str(Path(__file__).parent))

project = "FDSC-Gym"
release = __version__

# MathJax comes from a Python package, so that neither the build nor the browser needs the network.
extensions = ["myst_parser", "sphinx.ext.mathjax", "sphinx-mathjax-offline", "sitetools.extension"]
root_doc = "docs/index"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**.md"]
exclude_patterns = [".*", "build", "runs"]  # Sphinx would search them for pages.

myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 4
smartquotes = False  # It would curl the prime in G'_VRM, and join the dashes of an option.

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_extra_path = ["_front"]
html_copy_source = False
html_show_copyright = False
html_use_index = False
