"""Settings of `make docs`, which builds the manual as a site.

The source folder is the repository's root, so that a relative link means the same in the site as
on a Git host. A link to a file that is no page becomes a download.
"""

import re
import runpy
import shutil
from pathlib import Path

from sphinx.application import Sphinx

from gisrisk.version import VERSION

project = "gisrisk"
release = VERSION
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "docs/*.md"]
exclude_patterns = [".*", "build", "rasters", "tests"]

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["html_image"]
myst_heading_anchors = 3
smartquotes = False  # it would turn the -- of a flag into a dash

default_role = "literal"
highlight_language = "text"  # the blocks in docstrings are equations
add_module_names = False
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"
autodoc_preserve_defaults = True
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"gisrisk {VERSION}"
html_show_copyright = False
html_copy_source = False
html_show_search_summary = False  # a page opened from disk cannot fetch the excerpts


def _add_contents(app: Sphinx, page: str, source: list[str]) -> None:
    """Make the sidebar from the README's table of pages, so that there is one list of them."""
    if page == root_doc:
        pages = re.findall(r"\]\((\S+)\.md\)", source[0].partition("\n## Manual")[2])
        source[0] += "\n```{toctree}\n:hidden:\n\n" + "\n".join(pages) + "\n```\n"


def _fill_tables(app: Sphinx, page: str, source: list[str]) -> None:
    source[0] = runpy.run_path(str(Path(app.confdir, "generated.py")))["filled"](source[0])


def _skip_bare_field(app: Sphinx, what: str, name: str, member: object, *_: object) -> bool | None:
    """Leave out a named tuple's stock docstrings; its signature lists the fields."""
    return (member.__doc__ or "").startswith("Alias for field number") or None


def _add_front_page(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_contents)
    app.connect("source-read", _fill_tables)
    app.connect("autodoc-skip-member", _skip_bare_field)
    app.connect("build-finished", _add_front_page)
