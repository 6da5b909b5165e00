"""Sphinx's settings for the manual's site."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parent / "reference"))

project = html_title = "leap-cbf"
extensions = ["myst_parser", "settings_tables", "sphinx.ext.autodoc", "sphinx.ext.viewcode"]

myst_enable_extensions = ["tasklist"]
myst_heading_anchors = 3

default_role = "code"  # Docstrings quote names in single backticks.
toc_object_entries_show_parents = "hide"
autodoc_default_options = {"members": True, "exclude-members": "model_config,model_post_init"}
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_typehints = "none"  # NumPy's aliases would expand into lines of noise.
maximum_signature_line_length = 90

html_theme = "furo"
html_copy_source = html_show_copyright = False
