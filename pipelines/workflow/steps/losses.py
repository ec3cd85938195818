"""Completing the engine, and running the book forward with the model that the refit proposes."""

from dataclasses import replace
from typing import Any

from pipelines.lending.cutoffs import Limits
from pipelines.losses.settings import BASELINE, Scenario
from pipelines.plumbing.storage import replacing, write_json, write_text
from pipelines.production.policy import Policy
from pipelines.production.scorer import Scorer
from pipelines.report.commands.cutoffs import column_groups
from pipelines.report.plain import plain
from pipelines.report.rendering import rendered
from pipelines.workflow.artifacts.books import read_engine, running_loans
from pipelines.workflow.artifacts.step_files import read_economy, read_of_the_tape
from pipelines.workflow.graph import Job, StepResult
from pipelines.workflow.review.cutoffs import cutoffs_of
from pipelines.workflow.review.forecasts import described, forecasts_of
from pipelines.workflow.review.losses import losses_of, valued_loans
from pipelines.workflow.review.models import Fitted
from pipelines.workflow.review.provision import provision_of
from pipelines.workflow.review.severity import completed_engine, lgd_in_words
from pipelines.workflow.workspace import paths


def run(job: Job) -> StepResult:
    folder, fitted = job.folder, Fitted(job.folder, job.params, job.portfolio)
    portfolio, tables = fitted.portfolio, read_of_the_tape(folder)
    engine = read_engine(folder, paths.FIRST_ENGINE)
    rows, files = read_economy(folder), portfolio.economy_files
    futures = {
        path: engine.economy.future(rows[key], path)
        for key, path in files.items()
        if key.startswith("scenario")
    }
    engine = completed_engine(portfolio, engine, fitted.data, fitted.data.summary, tables)[0]
    stored = engine.model_copy(update={"futures": futures})
    figures: dict[str, Any] = dict.fromkeys(["forecast", "losses", "provision", "cutoffs"])
    by_loan, said = {}, lgd_in_words(stored, of_a_panel=portfolio.kind.has_periods)
    if not portfolio.kind.has_periods:
        model = fitted.models[fitted.best]
        engine = stored = stored.of(model)
        if tables:
            book, loans = "running", running_loans(fitted.data, engine, tables["book"])
            figures["provision"], by_loan[paths.PROVISION] = provision_of(fitted, engine, tables)
        else:
            book, loans = valued_loans(fitted, engine)
            figures["losses"], by_loan[paths.LOSSES] = losses_of(fitted, engine)
            policy = Policy(engine=engine, lending=portfolio.lending)
            figures["cutoffs"] = cutoffs_of(fitted, fitted.best, Scorer(model, policy), Limits())
        scenarios = {BASELINE: Scenario()} | portfolio.losses.scenarios
        outlooks = {name: engine.outlook(scenario) for name, scenario in scenarios.items()}
        if len(loans[0]):
            found = forecasts_of(engine, model, loans, outlooks, fitted.scale)
            what = described(fitted) if book == "running" else "test loans, taken as granted today,"
            figures["forecast"] = replace(found, what=what)
            loss = found.totals.cumulative_loss[2]
            said = f"{found.loans:,.0f} loans are expected to lose {loss:,.0f} over their life"

    context: dict[str, Any] = {
        "portfolio": portfolio,
        "summary": fitted.data.summary,
        "engine": engine,
        "groups": figures["cutoffs"] and column_groups(figures["cutoffs"].steps[0]),
    }
    context["model"] = None if portfolio.kind.has_periods else portfolio.catalog[fitted.best].title
    with replacing(folder / paths.OF_LOSSES) as draft:
        write_json(draft.parent / paths.ENGINE, stored.model_dump(mode="json"))
        write_json(draft / paths.FIGURES, plain(figures))
        for name in filter(figures.get, figures):
            page = rendered(f"sections/{name}.html", **context, **figures)
            write_text(draft / f"{name}.html", page)
    for name, table in by_loan.items():
        with replacing(folder / name) as draft:
            table.to_parquet(draft)
    return StepResult(said, {"lgd": stored.severity.lgd, "lgd_source": stored.severity.source})
