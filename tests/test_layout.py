"""The code keeps its shape, and the paths of version 0.2 keep working."""

import importlib
import pickle
import subprocess
import sys
import zipfile
from collections import Counter

import numpy as np
import pytest
from sklearn.base import BaseEstimator

import pipelines
from tests.support.needs import ROOT

HOMES_IN_0_2 = {
    "errors": "LoanlensError",
    "explain.waterfall": "waterfall",
    "features.woe": "WoeEncoder",
    "loans.mortgage_simulator": "simulate_mortgage",
    "loans.reading": "read_loans",
    "loans.simulator": "simulate_consumer",
    "models.catalog": "load",
    "models.dropout": "DropoutNet DropoutRegressor",
    "models.hybrid": "Hybrid PrepaymentHybrid",
    "models.localglmnet": "LocalGLMnet",
    "models.multinomial": "MultinomialLogit",
    "models.prepayment_net": "PrepaymentNet",
    "models.regressors": "FrequencySeverityNet LocalGLMnetRegressor",
    "models.scorecard": "Scorecard",
    "models.tlfn": "TLFN",
    "models.tuning": "tune",
    "production.projection": "project_pool",
    "risk.lifetime": "lifetime_pd term_structure",
    "risk.losses": (
        "conditional_pd expected_loss observed_ead observed_lgd "
        "risk_weight through_the_cycle unexpected_loss"
    ),
    "risk.scale": "RatingScale derive_scale",
    "validation.calibration": "brier_score deviance hosmer_lemeshow reliability",
    "validation.calibration_line": "calibration_line",
    "validation.corp": "decompose reliability_curve simultaneous_band",
    "validation.discrimination": (
        "auc auc_interval compare_aucs compare_deviances cutoff_table gini ks roc_curve"
    ),
    "validation.rate_tests": "binomial_test critical_defaults group_tests jeffreys_test",
    "validation.recalibration": "Recalibration",
    "validation.stability": "concentration migration psi score_psi",
}
PICKLED = ("Scorecard", "DropoutNet", "LocalGLMnet", "TLFN", "PrepaymentNet", "Hybrid")


@pytest.mark.parametrize("module", HOMES_IN_0_2)
def test_a_public_name_imports_from_its_old_module(module):
    old = importlib.import_module(f"pipelines.{module}")
    for name in HOMES_IN_0_2[module].split():
        assert getattr(old, name) is getattr(pipelines, name)


def test_a_module_that_went_into_a_subfolder_is_found_and_one_that_never_was_is_not():
    from pipelines.models.settings import DropoutSettings
    from pipelines.workflow.params import read_params

    assert read_params.__module__ == "pipelines.workflow.workspace.params"
    assert issubclass(pipelines.DropoutNet, DropoutSettings)
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("pipelines.models.forest")


@pytest.mark.parametrize("name", PICKLED)
def test_a_model_that_version_0_2_pickled_predicts_as_it_did(name):
    with zipfile.ZipFile(ROOT / "tests/formats/pickles-2.zip") as saved:
        model, simulated_loans = pickle.loads(saved.read(f"{name}.pickle"))
        then = np.loadtxt(saved.open(f"{name}.txt"))
    np.testing.assert_allclose(model.predict_proba(simulated_loans)[:, 1], then, atol=1e-7)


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
