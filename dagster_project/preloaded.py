"""Imports take longer than most steps, so each step is forked from a process that has these."""

import gc
import importlib

_MODULES = (
    "dagster._core.executor.multiprocess",
    "dagster._core.storage.sqlite_storage",
    "dagster_project.project",
    "great_expectations",
    "mlflow.pyfunc",
    "networkx",
    "pipelines.loans.files.delimited",
    "pipelines.models.dropout.estimator",
    "pipelines.models.localglmnet.estimator",
    "pipelines.models.neural.training",
    "pipelines.models.scorecard.estimator",
    "pipelines.report.explanations",
    "pipelines.workflow.champions.ledger",
    "pipelines.workflow.integrations.registry",
    "pipelines.workflow.integrations.versioning",
    "pipelines.workflow.steps.calibration_report",
    "pipelines.workflow.steps.losses",
    "pipelines.workflow.steps.model",
    "pipelines.workflow.steps.validated_loans",
    "sklearn.linear_model",
    # The first optimiser imports it.
    "torch._dynamo",
)

gc.disable()
for module in _MODULES:
    importlib.import_module(module)
# A step's first collection would otherwise copy every page that it shares with this process.
gc.freeze()
gc.enable()
