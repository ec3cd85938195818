"""How `make docs` builds the manual."""

import pipelines

project, release = "Loanlens", pipelines.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_show_copyright = "furo", False
default_role = "code"
myst_heading_anchors = 3
add_module_names = False
autodoc_typehints = "none"
autodoc_default_options = {
    "members": True,
    "inherited-members": "BaseModel,BaseEstimator,Exception",
}
napoleon_use_ivar = True
