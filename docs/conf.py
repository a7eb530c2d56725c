"""Sphinx builds the guides and the API reference into one site: `./gr-hadtrx docs`."""

import logging

from gnuradio import hadtrx

logging.getLogger("OpenGL").setLevel(logging.WARNING)  # importing the displays makes it chatter

project = "gr-hadtrx"
release = hadtrx.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 3
smartquotes = False  # the quotes in docstrings are Python's

default_role = "code"  # `name` in a docstring reads as in Markdown
autodoc_typehints = "none"  # the docstrings give units and shapes, which say more
autodoc_member_order = "bysource"
autodoc_inherit_docstrings = False
add_module_names = False
napoleon_custom_sections = [("Ports", "params_style")]
