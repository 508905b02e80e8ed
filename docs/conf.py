"""Sphinx's settings: ``sphinx-build -W docs build/html``."""

from galpy_triaxfudge import __version__

project = "galpy_triaxfudge"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
default_role = "code"
add_module_names = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_use_rtype = False
html_theme_options = {"page_width": "1150px", "sidebar_width": "260px"}
