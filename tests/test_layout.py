"""The code keeps its shape."""

import subprocess
import sys
from collections import Counter

from sklearn.base import BaseEstimator

import pipelines
from tests.support.needs import ROOT


def test_no_estimator_has_more_than_two_ancestors_of_ours_beside_its_settings():
    public = [getattr(pipelines, name) for name in pipelines.__all__]
    kinds = [kind for kind in public if isinstance(kind, type) and issubclass(kind, BaseEstimator)]
    assert len(kinds) > 10
    for kind in kinds:
        ours = [base for base in kind.__mro__[1:] if base.__module__.startswith("pipelines.")]
        assert sum(not base.__module__.endswith(".settings") for base in ours) <= 2, kind


def test_no_folder_of_the_source_has_more_than_15_modules():
    modules = (file for file in ROOT.glob("pipelines/**/*.py") if file.name != "__init__.py")
    assert max(Counter(file.parent for file in modules).values()) <= 15


def test_reading_the_settings_loads_no_library_that_fits():
    code = (
        "import sys, pipelines.workflow.workspace.params;"
        "print(sorted({'torch', 'sklearn', 'lightgbm'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
