"""The code keeps its shape."""

import subprocess
import sys
from collections import Counter

from sklearn.base import BaseEstimator

import pipelines
from pipelines.models.base.classifier import Classifier
from pipelines.models.base.model import Model
from tests.support.needs import ROOT


def test_all_estimators_are_of_one_hierarchy():
    public = [getattr(pipelines, name) for name in pipelines.__all__]
    kinds = [kind for kind in public if isinstance(kind, type) and issubclass(kind, BaseEstimator)]
    assert [kind.__name__ for kind in kinds if not issubclass(kind, Model)] == ["WoeEncoder"]
    of_probabilities = [kind for kind in kinds if hasattr(kind, "predict_proba")]
    assert len(of_probabilities) >= 10
    assert all(issubclass(kind, Classifier) for kind in of_probabilities)


def test_no_folder_of_the_source_has_more_than_15_modules():
    modules = (file for file in ROOT.glob("pipelines/**/*.py") if file.name != "__init__.py")
    assert max(Counter(file.parent for file in modules).values()) <= 15


def test_reading_the_settings_loads_no_library_that_fits():
    code = (
        "import sys, pipelines.workflow.workspace.params;"
        "print(sorted({'torch', 'sklearn', 'lightgbm'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
