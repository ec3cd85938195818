"""How `make docs` builds the manual."""

from typing import Any

import pipelines

project, release = "Loanlens", pipelines.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_show_copyright = "furo", False
default_role = "code"
myst_heading_anchors = 3
add_module_names = False
autodoc_typehints = "none"
autodoc_default_options = {"members": True, "inherited-members": True, "undoc-members": False}
napoleon_use_ivar = True


def _is_a_librarys(app: Any, what: str, name: str, member: Any, skip: bool, options: Any) -> bool:
    """What scikit-learn and pydantic add to our classes is in their own manuals."""
    home = getattr(getattr(member, "fget", member), "__module__", None) or ""
    return skip or not home.startswith("pipelines.") or name == "model_config"


def setup(app: Any) -> None:
    app.connect("autodoc-skip-member", _is_a_librarys)
