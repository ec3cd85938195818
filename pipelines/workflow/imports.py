"""The slow imports of a refit's steps, for a process that steps are forked from."""

FOR_FITTING = (
    "great_expectations",
    "pipelines.models.dropout.estimator",
    "pipelines.models.localglmnet.estimator",
    "pipelines.models.neural.training",
    "pipelines.models.scorecard.estimator",
    "pipelines.workflow.steps.model",
    "pipelines.workflow.steps.validated_loans",
    # The first optimiser imports it.
    "torch._dynamo",
)
FOR_SEALING = (
    "pipelines.report.explanations",
    "pipelines.workflow.champions.ledger",
    "pipelines.workflow.integrations.registry",
    "pipelines.workflow.integrations.versioning",
    "pipelines.workflow.steps.calibration_report",
)
