"""The site of the manual: `sphinx-build -W docs docs/_build`. It needs the extra `docs`.

The pages are plain Markdown. The modules in `_site` add what only a site can have.
"""

import logging
import sys
from pathlib import Path

import ausgleich

sys.path.insert(0, str(Path(__file__).parent / "_site"))
# The theme turns on all logging, which would show every step of the examples.
logging.getLogger("ausgleich").setLevel(logging.WARNING)

project = "ausgleich"
release = ausgleich.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "site_pages"]
exclude_patterns = ["_build", "_site"]

myst_heading_anchors = 4
myst_heading_slug_func = "site_pages.anchor"
smartquotes_action = "D"  # dashes only: quotes stay as they are typed in a program

default_role = "literal"
add_module_names = False
autodoc_typehints = "none"  # the docstrings give the types in words, with shapes and units
napoleon_google_docstring = False
# The types are prose, and Sphinx would try to make a link of each word.
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = False
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"ausgleich {release}"
html_static_path = ["_site/static"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False
