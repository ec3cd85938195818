"""Loanlens as a library: read loans, fit a model, explain it, save it and load it again."""

import importlib
import os
from typing import Any

__version__ = "0.4.0"

# Each of these libraries reports usage unless told not to, some of them as they are imported.
os.environ.update(
    DAGSTER_DISABLE_TELEMETRY="1",
    DVC_NO_ANALYTICS="1",
    GX_ANALYTICS_ENABLED="false",
    HF_HUB_DISABLE_TELEMETRY="1",
    MLFLOW_DISABLE_TELEMETRY="true",
)
os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")

# Imported on first use, so that a command pays only for the libraries it needs.
_HOMES = {
    "BoostedTrees": "pipelines.models.trees.estimator",
    "PrepaymentTrees": "pipelines.models.trees.prepayment",
    "DropoutNet": "pipelines.models.dropout.estimator",
    "DropoutRegressor": "pipelines.models.dropout.estimator",
    "Hybrid": "pipelines.models.hybrid.estimator",
    "MultinomialLogit": "pipelines.models.scorecard.multinomial",
    "PrepaymentHybrid": "pipelines.models.hybrid.estimator",
    "PrepaymentNet": "pipelines.models.dropout.prepayment",
    "simulate_mortgage": "pipelines.loans.simulators.mortgage",
    "FrequencySeverityNet": "pipelines.models.localglmnet.regressors",
    "LocalGLMnetRegressor": "pipelines.models.localglmnet.regressors",
    "LoanlensError": "pipelines.plumbing.errors",
    "LocalGLMnet": "pipelines.models.localglmnet.estimator",
    "Scorecard": "pipelines.models.scorecard.estimator",
    "TLFN": "pipelines.models.tlfn.estimator",
    "WoeEncoder": "pipelines.features.woe",
    "distil": "pipelines.models.scorecard.distilling",
    "follow_up": "pipelines.loans.follow_up",
    "load": "pipelines.models.catalog",
    "project_pool": "pipelines.losses.projection",
    "read_loans": "pipelines.loans.reading",
    "tune": "pipelines.models.neural.tuning",
    "waterfall": "pipelines.report.waterfall",
    "simulate_tape": "pipelines.loans.simulators.tape",
    "simulate_cycle": "pipelines.loans.simulators.cycle",
    "simulate_consumer": "pipelines.loans.simulators.consumer",
}
_STATISTICS = {
    "validation.calibration": "brier_score deviance hosmer_lemeshow reliability",
    "validation.calibration_line": "calibration_line",
    "validation.corp": "decompose reliability_curve simultaneous_band",
    "validation.rate_tests": "binomial_test critical_defaults group_tests jeffreys_test",
    "validation.discrimination": (
        "auc auc_interval compare_aucs compare_deviances cutoff_table gini ks roc_curve"
    ),
    "validation.fairness.impact": "adverse_impact",
    "validation.stability": "concentration migration psi score_psi",
    "calibration.recalibration": "Recalibration",
    "calibration.scale": "RatingScale derive_scale",
    "losses.provision.staging": "expected_credit_loss",
    "losses.lifetime": "lifetime_pd marginal_pds remaining_pd term_structure",
    "losses.formulas": (
        "conditional_pd expected_loss observed_ead observed_lgd risk_weight through_the_cycle "
        "unexpected_loss"
    ),
}
_HOMES |= {
    name: f"pipelines.{home}" for home, names in _STATISTICS.items() for name in names.split()
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pipelines' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
