"""Sphinx settings."""

import doctest

import lppls_sm

project = "lppls_sm"
release = lppls_sm.__version__
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.doctest",
    "matplotlib.sphinxext.plot_directive",
]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 2
exclude_patterns = ["_build", "measured"]
html_show_copyright = False
html_theme_options = {"page_width": "1150px", "body_max_width": "none"}
autodoc_typehints = "none"
autodoc_member_order = "groupwise"
numpydoc_show_class_members = False
doctest_default_flags = doctest.NORMALIZE_WHITESPACE
doctest_global_setup = """
import matplotlib
matplotlib.use("Agg")
import numpy as np
import pandas as pd
import lppls_sm as lp
"""
plot_formats = [("png", 100)]
plot_include_source = True
plot_html_show_source_link = plot_html_show_formats = False
