"""A month's decision. Without final fits, a challenger must beat the champion on the test set."""

from pipelines.models.catalog import without_benchmarks
from pipelines.plumbing.storage import read_json
from pipelines.validation.judgement.chance import ADVICE, as_evidence, chance_objection
from pipelines.workflow.artifacts.candidates import data_objection, read_candidates
from pipelines.workflow.artifacts.decisions import Choice, Comparison, Decision, Outcome
from pipelines.workflow.artifacts.verdict_files import read_verdicts
from pipelines.workflow.champions.open_refit import OpenRefit
from pipelines.workflow.champions.refresh import LEAST_EVENTS, compared, refresh
from pipelines.workflow.workspace import paths


def contest(refit: OpenRefit, incumbent: Choice | None) -> Decision:
    if candidates := read_candidates(refit.folder):
        return refresh(refit, candidates, incumbent)
    month, policy = refit.folder.name, refit.portfolio.promotion
    model, reasons = _challenger(refit)
    challenger, comparison, wins = Choice(month, model) if model else None, None, model is not None
    if model and incumbent:
        earlier = OpenRefit(refit.folder.with_name(incumbent.month))
        comparison, wins, reason = _compare(refit, model, earlier, incumbent)
        reasons.append(reason)
    elif model:
        reasons.append("There was no champion to beat.")
    outcome: Outcome = "kept" if incumbent else "no champion"
    if wins:
        outcome = "promoted" if policy.approval == "automatic" else "awaiting approval"
    return Decision(
        month=month,
        outcome=outcome,
        reasons=reasons,
        challenger=challenger,
        incumbent=incumbent,
        comparison=comparison,
    )


def objection(refit: OpenRefit, model: str) -> str:
    """Why a model may not be champion, or nothing."""
    if not (verdicts := read_verdicts(refit.folder).get(model)):
        return ""
    if why := data_objection(verdicts["data_quality"], refit.portfolio.promotion):
        return why
    if candidates := read_candidates(refit.folder):
        return candidates.models[model].objection
    loans = refit.data.outcomes.assign(pd=refit.predictions(model).pd)
    loans = as_evidence(loans, refit.portfolio.kind, learned=["train"])
    held, test = loans[loans.split != "train"], loans[loans.split == "test"]
    if why := chance_objection(model, held, test, sampled=refit.data.summary.sampled):
        return f"{why} {ADVICE} With split.final_fit, all loans count as evidence."
    calibration = verdicts["calibration"]
    is_red = calibration.colour == "red"
    return f"The calibration of {model} is red. {calibration.sentence}" if is_red else ""


def _challenger(refit: OpenRefit) -> tuple[str | None, list[str]]:
    """Only one is tested: the best of several on the test loans would win by luck too often."""
    metrics, reasons = read_json(refit.folder / paths.METRICS), list[str]()
    rivals = without_benchmarks(metrics)
    for model in sorted(rivals, key=lambda name: metrics[name]["validation"]["deviance"]):
        if not (why := objection(refit, model)):
            others = " of those that pass" if reasons else ""
            return model, [*reasons, f"{model} has the lowest validation deviance{others}."]
        reasons = list(dict.fromkeys([*reasons, why]))
    return None, [*reasons, "So there is no challenger."]


def _compare(
    refit: OpenRefit, model: str, earlier: OpenRefit, incumbent: Choice
) -> tuple[Comparison | None, bool, str]:
    loans, policy = refit.predictions(model), refit.portfolio.promotion
    loans = loans[(loans.split == "test") & refit.new_to(earlier, "train", "validation")]
    if (events := int(loans.bad.sum())) < LEAST_EVENTS:
        few = f"{events} events, and a comparison needs {LEAST_EVENTS}"
        return None, False, f"The test loans that {incumbent} did not learn from have {few}."
    theirs = refit.tried(earlier, incumbent.model, refit.data.loans.loc[loans.index])
    if theirs is None:
        cause = f"{incumbent} has another outcome, or a column that this refit lacks"
        return None, False, f"It cannot be compared: {cause}. Decide with `loanlens promote`."
    found = compared(loans, theirs, sampled=refit.data.summary.sampled)
    old, is_sure = found.champion_deviance, found.p_value < policy.significance
    is_enough = found.challenger_deviance <= (1 - policy.least_gain) * old
    verdict = "better" if is_enough else "better by less than promotion.least_gain"
    verdict = verdict if is_sure else "not shown to be better"
    reason = (
        f"On {found.rows:,} rows that neither learned from, its deviance is "
        f"{found.challenger_deviance:.4f} against {old:.4f} for {incumbent} "
        f"(p {found.p_value:.3f}): {verdict}."
    )
    return found, is_sure and is_enough, reason
