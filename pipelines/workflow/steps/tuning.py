"""Tuning a network, or taking over an earlier month's result."""

from contextlib import nullcontext

from pipelines.plumbing.storage import write_json
from pipelines.workflow.artifacts.fits import CHECK
from pipelines.workflow.artifacts.step_files import read_features, read_validated
from pipelines.workflow.graph import Job, StepResult
from pipelines.workflow.integrations.tracking import Tracker
from pipelines.workflow.steps.model import estimator_of, run_tags
from pipelines.workflow.workspace import paths
from pipelines.workflow.workspace.params import Tuned


def run(job: Job) -> StepResult:
    tuned = (job.refit.tuned.get(job.step.model) if job.refit else None) or _search(job)
    write_json(job.folder / paths.tuning_of(job.step.model), tuned.model_dump(mode="json"))
    when = f" in {tuned.month}" if tuned.month else ""
    summary = f"the best of {len(tuned.trials)} trials{when}"
    return StepResult(f"{summary} is {tuned.best}", {"best": tuned.best})


def _search(job: Job) -> Tuned:
    from pipelines.models.neural.tuning import Trial, search

    data, budget = read_validated(job.folder), job.setting(".tuning")
    training, tags = data.sample("train"), run_tags(job, data)
    features = read_features(job.folder, CHECK.features)
    tracker = Tracker(job.workspace, job.portfolio) if job.is_tracked else None
    title = f"{job.step.name} {tags['month']}"
    with (
        tracker.run(title, dict(budget), tags) if tracker else nullcontext() as parent,
        job.beside_inputs(),
    ):

        def record(trial: Trial) -> None:
            if not (tracker and parent):
                return
            nested = tags | {"mlflow.parentRunId": parent.id, "state": trial.state}
            with tracker.run(f"trial {trial.number}", trial.settings, nested) as child:
                child.log_curve("validation_deviance", trial.curve)

        found = search(
            estimator_of(job, data),
            features,
            training.as_drawn() if data.summary.sampled else training,
            data.sample("validation"),
            budget,
            folder=job.workspace.searches(job.portfolio),
            record=record,
        )
    trials = found.trials.astype(object).where(found.trials.notna(), None).to_dict("records")
    return Tuned(month=job.refit.month if job.refit else None, best=found.best, trials=trials)
