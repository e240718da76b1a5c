"""The manual as a site. It needs no network.

pip install '.[docs]' && sphinx-build -W docs build/site
"""

import os
import re
from pathlib import Path

import rotinfer

DOCS = Path(__file__).parent
EXAMPLES = DOCS.parent / "examples"

project, release = "rotinfer", rotinfer.__version__
author = copyright = "The rotinfer developers"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

# A notebook runs again only when its code changes, or when build/ is deleted.
nb_execution_mode = "cache"
nb_execution_timeout = 900
nb_execution_raise_on_error = True
# A warning names a file of the builder's machine, and the summaries repeat its words.
nb_output_stderr = "remove"
os.environ.pop("MPLBACKEND", None)  # or the notebooks would show no figure

default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"
add_module_names = False

html_theme, html_title = "furo", f"rotinfer {release}"
html_static_path, html_css_files = ["_static"], ["site.css"]


def copy_notebooks(app):
    """Sphinx reads nothing outside its folder, so the notebooks and their data are copied in."""
    folder = DOCS / "notebooks"
    folder.mkdir(exist_ok=True)
    for path in [*EXAMPLES.glob("*.ipynb"), *EXAMPLES.glob("*.csv")]:
        text, copy = path.read_text("utf-8").replace("](../docs/", "](../"), folder / path.name
        if not copy.exists() or copy.read_text("utf-8") != text:
            copy.write_text(text, "utf-8")


def link_to_notebooks(app, name, source):
    """Pages link to examples/, as a git host needs. Here those links go to the copies."""
    source[0] = re.sub(r"\]\(\.\./examples/(\w+\.ipynb)", r"](notebooks/\1", source[0])


def skip_internal(app, kind, name, member, skip, options):
    return (getattr(member, "__doc__", None) or "").strip().endswith("Internal.") or None


def setup(app):
    app.connect("builder-inited", copy_notebooks)
    app.connect("source-read", link_to_notebooks)
    app.connect("autodoc-skip-member", skip_internal)
