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
autodoc_default_options = {"members": True, "inherited-members": True}

# The estimators have further members, which are for the pipeline.
_FOR_USERS = (
    *("fit", "transform", "transform_out_of_fold", "save", "recalibrate", "decision_function"),
    *("predict", "predict_proba", "predict_interval", "predict_pool", "predict_table", "outside"),
    *("predict_events", "predict_speed", "predict_parts", "explain", "explain_parts", "shapley"),
    *("importance", "attentions", "interactions", "interaction_curves", "word_map"),
    *("summary", "table", "plot", "stability", "points", "points_table", "grade"),
)


def _is_left_out(app: Any, what: str, name: str, member: Any, skip: bool, options: Any) -> bool:
    return name not in _FOR_USERS or not callable(member)


def setup(app: Any) -> None:
    app.connect("autodoc-skip-member", _is_left_out)
