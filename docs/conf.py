"""This file configures the site that `make docs` builds. Its source is the checkout, so links work as in Markdown."""

import sys
from pathlib import Path

from smgym import __version__

sys.path.append(str(Path(__file__).parent))

project = "smgym"
author = project_copyright = "The smgym developers"
release = version = __version__

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx.ext.viewcode",
    "sphinxarg.ext",
    "site_hooks",
]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/api/*.rst", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build", "results", "replay"]

myst_heading_anchors = 3
smartquotes = False  # or `--flag` in a help text would become a dash
nb_execution_mode = "off"  # the tests run the notebooks, and the site shows their saved outputs

default_role = "literal"
autodoc_default_options = {
    "members": True,
    # Members that come from smgym's own base classes are shown, and not those of these libraries' classes.
    "inherited-members": "ActionWrapper, BaseCallback, Env, VecEnv, VecEnvWrapper, VectorEnv, Wrapper, dict, tuple",
}
autodoc_inherit_docstrings = False
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
autosummary_generate = False
napoleon_numpy_docstring = False
python_maximum_signature_line_length = 100
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"smgym {release}"
html_show_sourcelink = False
html_static_path = ["static"]
html_css_files = ["site.css"]
