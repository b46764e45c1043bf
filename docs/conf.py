"""Sphinx's settings. `make docs` builds the site into build/site."""

import os
import sys
from pathlib import Path

from jupyter_client import KernelManager

TOOLS = Path(__file__).parent / "tools"
sys.path.insert(0, str(TOOLS))

project = html_title = "bmvr"
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "sphinxcontrib.typer",
    "parameter_tables",
    "public_members",
    "thumbnails",
]
exclude_patterns = ["**/.ipynb_checkpoints"]

# Links to headings are written as GitHub reads them.
myst_heading_anchors = 4
# The pages show commands and options, whose hyphens and quotes must stay as typed.
smartquotes = False
highlight_language = "none"

default_role = "literal"
add_module_names = False
autodoc_default_options = {"inherited-members": True}
autodoc_typehints = "none"
autodoc_preserve_defaults = True
napoleon_use_param = False
toc_object_entries_show_parents = "hide"

# A notebook runs again only when its own code changes. Any error or warning in it fails the build.
nb_execution_mode = "cache"
nb_execution_in_temp = True
nb_execution_timeout = 900
nb_execution_show_tb = True
nb_output_stderr = "warn"
nb_merge_streams = True
os.environ["MATPLOTLIBRC"] = str(TOOLS / "matplotlibrc")
# A kernel warns if its traffic is not encrypted, and MyST-NB has no setting for that.
KernelManager.transport_encryption = "auto"

html_theme = "furo"
html_show_copyright = False
html_sourcelink_suffix = ""
html_static_path = ["tools/style.css"]
html_css_files = ["style.css"]
# The purple of the SST cells in the figures.
html_theme_options = {
    "light_css_variables": {"color-brand-primary": "#4b1d7a", "color-brand-content": "#6a35a3"},
}
