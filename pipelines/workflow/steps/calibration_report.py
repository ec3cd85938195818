"""The metrics, the verdicts and the report."""

from datetime import date
from pathlib import Path
from typing import Any

from pipelines.loans.derived import month_number, source_columns
from pipelines.plumbing.process import release_after
from pipelines.plumbing.progress import log
from pipelines.plumbing.storage import read_json, write_json, write_text
from pipelines.plumbing.writers import write_csv
from pipelines.production.baselines import cutoff_baseline
from pipelines.production.watching import watched_bins
from pipelines.report.evidence import Evidence, Learned
from pipelines.report.page import refit_report
from pipelines.report.plain import plain
from pipelines.report.sections import prepayment_section, roll_section
from pipelines.validation.judgement.review import Review
from pipelines.validation.judgement.stability import thinned
from pipelines.workflow.artifacts.books import read_engine
from pipelines.workflow.artifacts.fits import FINAL
from pipelines.workflow.artifacts.policies import policy_for
from pipelines.workflow.artifacts.step_files import read_of_the_tape, read_tested, read_tuned
from pipelines.workflow.artifacts.verdict_files import verdict_checks
from pipelines.workflow.graph import Job, StepResult
from pipelines.workflow.integrations.tracking import Tracker
from pipelines.workflow.review.fairness import fairness_of
from pipelines.workflow.review.models import Fitted
from pipelines.workflow.review.pools import project_running, projector_of
from pipelines.workflow.review.report_warnings import report_warnings
from pipelines.workflow.workspace import paths

_MOST_PROJECTED = 300


def run(job: Job) -> StepResult:
    for sentence in job.params.unapplied(job.portfolio):
        log.warning(sentence)
    folder, fitted = job.folder, Fitted(job.folder, job.params, job.portfolio)
    review, performance = fitted.review(), fitted.performance
    release_after(len(fitted.data.loans))
    portfolio, data, models, best = fitted.portfolio, fitted.data, fitted.models, fitted.best
    prepayment, tape, sections = None, read_of_the_tape(folder), portfolio.kind.sections
    baselines = {
        model.name: cutoff_baseline(model, data.loans, data.outcomes, portfolio.approvals)
        for model in models.values()
        if portfolio.reasons.baseline == "cutoff"
    }
    policy = policy_for(
        portfolio,
        data.summary,
        review.verdicts,
        scoring=job.setting("scoring").model_copy(update={"grades": fitted.scale.grades}),
        baselines=baselines,
        engine=(engine := read_engine(folder)),
        terms=data.context,
    )
    policy = policy.model_copy(update=_for_the_log(job, fitted))
    evidence = Evidence(
        settings=portfolio,
        summary=data.summary,
        loans=data.loans,
        outcomes=data.outcomes,
        features=fitted.features,
        models=models,
        checks=fitted.checks,
        predictions=fitted.predictions,
        tests={name: read_tested(folder, name, data) for name in models},
        performance=performance,
        best=best,
        review=review,
    )
    if "projection" in sections:
        projector = projector_of(fitted.metrics, best)
        projection = project_running(models[projector], policy, data, most_loans=_MOST_PROJECTED)
        prepayment = prepayment_section(evidence, projection, projector)
    approvals = portfolio.approvals if "fairness" in sections else None
    tuned = {name: dict(found) for name, found in read_tuned(folder).items() if name in models}
    money = read_json(folder / paths.OF_LOSSES / paths.FIGURES)
    report = refit_report(
        evidence,
        has_spare_core="processes" in job.tags,
        portfolio=job.portfolio,
        month=job.refit.month if job.refit else None,
        versions=job.refit.versions if job.refit else {},
        **dict(data.provenance),
        tuned=tuned if portfolio.tuning else {},
        candidates=fitted.proposed,
        learned=_learned(job, fitted),
        **money,
        headline=_headline(money["forecast"], fitted),
        previous=job.refit and job.refit.previous,
        champion_family=job.refit and job.refit.champion_family,
        terms=engine.terms,
        made={
            file.stem: file.read_text("utf-8") for file in folder.glob(f"{paths.OF_LOSSES}/*.html")
        },
        rolls=roll_section(tape),
        prepayment=prepayment,
        fairness=fairness_of(fitted, approvals, job.refit.today if job.refit else date.today()),
    )

    tracker = Tracker(job.workspace, job.portfolio)
    for name, verdicts in review.verdicts.items():
        tracker.log_verdicts(folder / paths.bundle_of(name), verdicts)
    fitted.write_proposal()
    write_json(folder / paths.VERDICTS, plain(review.verdicts))
    write_json(folder / paths.FIGURES, report.figures)
    write_text(folder / paths.REPORT, report.page)
    _write_plots(folder, review)
    if portfolio.rating.derive:
        write_json(folder / paths.GRADES, fitted.scale.grades)
    write_json(folder / paths.POLICY, policy.model_dump(mode="json"))

    # `loanlens refit` repeats them itself, at its end.
    if job.tags.get("driver") == "dvc":
        for warning in report_warnings(folder, portfolio):
            log.warning(warning)

    colours = {area: verdict.colour for area, verdict in review.verdicts[best].items()}
    said = ", ".join(f"{area.replace('_', ' ')} {colour}" for area, colour in colours.items())
    figures = {f"{name}_test_auc": splits["test"].auc for name, splits in performance.items()}
    standing = "is proposed"
    if not fitted.proposed.put_forward:
        standing = "fits the validation set best, but no model is proposed"
    return StepResult(
        f"{best} {standing}: {said}",
        {"best": best, **colours, **figures},
        verdict_checks(review.verdicts[best]),
    )


def _for_the_log(job: Job, fitted: Fitted) -> dict[str, Any]:
    """The policy's fields on what is logged."""
    features, traits = fitted.features, set(fitted.portfolio.features.protected)
    protected = [
        n for n in features.features if traits & {n, *source_columns([n], features.derived)}
    ]
    rows = thinned(fitted.data.history.index)
    raw, months = features.raw_features(fitted.loans(rows)), fitted.data.history.vintage[rows]
    unlogged = [*protected, *fitted.data.summary.texts, *raw.columns.difference(features.features)]
    return {
        "refit": f"{job.portfolio} {job.refit.month}" if job.refit else "",
        "watched": watched_bins(raw, month_number(months), unlogged),
        "protected": protected,
    }


def _headline(forecast: dict[str, Any] | None, fitted: Fitted) -> dict[str, float]:
    """The figures that next month's first page compares with."""
    test = fitted.performance[fitted.best]["test"]
    found = {"auc": test.auc, "observed": test.observed, "predicted": test.predicted}
    if forecast:
        year, _, life = (row["cumulative_loss"] for row in forecast["totals"][:3])
        found |= {"loans": forecast["loans"], "balance": forecast["balance"]}
        found |= {"loss_12_months": year, "loss_lifetime": life}
    return {name: value for name, value in found.items() if value is not None}


def _learned(job: Job, fitted: Fitted) -> Learned:
    data, outcome = fitted.data, fitted.portfolio.outcome
    complete, loans = len(data.loans), FINAL.loans(data, outcome)
    # A tape's further rows are no further loans or defaults.
    loans = loans.take(loans.frame.index < len(data.history))
    is_immature, maturity = loans.frame.index >= complete, 0.0
    if is_immature.any():
        weighed = FINAL.sample(job.folder, data, outcome)
        rows = weighed.frame.index
        assert weighed.follow_up is not None
        maturity = weighed.follow_up.maturity[(rows >= complete) & (rows < len(data.history))].sum()
    return Learned(
        rows=len(loans.bad),
        events=int(loans.bad.sum()),
        immature=int(is_immature.sum()),
        immature_events=int(loans.bad[is_immature].sum()),
        immature_as_complete=float(maturity),
    )


def _write_plots(folder: Path, review: Review) -> None:
    """The best model's, for `dvc plots`."""
    found = review.assessments[review.lead]
    assert found.discrimination
    write_csv(folder / paths.RELIABILITY_PLOT, found.calibration.deciles[["predicted", "observed"]])
    write_csv(folder / paths.ROC_PLOT, found.discrimination.roc[["goods_caught", "bads_caught"]])
