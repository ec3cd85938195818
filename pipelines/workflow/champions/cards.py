"""A card for each sealed model: what it is for, how it was made and tested, and who promoted it."""

from collections.abc import Iterator, Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any

import pandas as pd

from pipelines.features.feature_set import FeatureSet
from pipelines.models.base.bundle import Bundle, checksum_of, read_bundle
from pipelines.plumbing.storage import read_json, remove_folder, write_json, write_text
from pipelines.report.plain import plain
from pipelines.report.rendering import rendered
from pipelines.validation.judgement.decision import Choice
from pipelines.validation.judgement.notices import notices_of
from pipelines.workflow.artifacts.decisions import Accession, Decision, accessions, fingerprint
from pipelines.workflow.artifacts.refit_folder import RefitFolder, open_refit
from pipelines.workflow.artifacts.sealed import require_files
from pipelines.workflow.artifacts.verdict_files import read_verdicts, stored
from pipelines.workflow.workspace import paths

FORMAT_VERSION = 1
_DIRECTIONS = {1: "rising", -1: "falling", 0: "free"}


def write_cards(
    workspace: paths.Workspace, portfolio: str, month: str, decisions: Mapping[str, Decision]
) -> None:
    """Bring a month's cards up to date. Only their part on promotion ever changes."""
    folder = workspace.sealed(portfolio, month)
    # Most months' cards are made already, and opening a refit takes time.
    refit = cache(partial(open_refit, folder))
    own = fingerprint(workspace, portfolio, month)
    heading = {"format_version": FORMAT_VERSION, "fingerprint": own}
    for model in read_json(folder / paths.METRICS):
        page = workspace.card(portfolio, month, model)
        old = _stored(page)
        if old and old.get("fingerprint") != own:
            # The month was replaced, perhaps by one with fewer models.
            remove_folder(page.parent)
            old = None
        card = old or heading | _description(refit(), model)
        card = card | {"promotion": _promotion(Choice(month, model), decisions)}
        if card != old or not page.exists():
            write_text(page, rendered("card.html", card=card))
            write_json(page.with_suffix(".json"), card)


def _stored(page: Path) -> dict[str, Any] | None:
    """In today's shape. None if it must be made anew."""
    try:
        card = dict(read_json(page.with_suffix(".json")))
        for key in ("default_on_the_tape", "lending", "approves"):
            card["purpose"].setdefault(key, None)
    except (OSError, ValueError, TypeError, KeyError):
        return None
    return card


def _promotion(choice: Choice, decisions: Mapping[str, Decision]) -> dict[str, Any]:
    past, decision = accessions(decisions), decisions.get(choice.month)
    events = [_event(accession) for accession in past if accession.champion == choice]
    if events:
        status = "champion" if past[-1].champion == choice else "former champion"
    elif decision and (decision.outcome, decision.challenger) == ("awaiting approval", choice):
        status = "awaiting approval"
    else:
        status = "never promoted"
    said = decision.model_dump(include={"outcome", "reasons"}) if decision else None
    return {"status": status, "events": events, "decision_of_its_month": said}


def _event(accession: Accession) -> dict[str, str]:
    if action := accession.action:
        what = "promoted by hand" if action.kind == "promote" else "restored by a rollback"
        when, by = action.at, action.by
    else:
        what, when = accession.decision.outcome, f"the decision of {accession.decision.month}"
        by = None if what == "carried over" else "Loanlens, by the portfolio's promotion rules"
    return {"what": what, "when": when, "by": by or "not recorded", "why": accession.reason}


def _description(refit: RefitFolder, model: str) -> dict[str, Any]:
    """What the sealed refit says of the model. None of this changes later."""
    require_files(refit.folder, paths.bundle_of(model))
    folder, portfolio, record = refit.folder, refit.portfolio, refit.params.refit
    assert record
    bundle, entry = read_bundle(folder / paths.bundle_of(model)), portfolio.catalog[model]
    figures, name, metrics = stored(folder / paths.FIGURES), refit.name, refit.metrics
    fairness, features = figures.get("fairness"), list(_features(refit, bundle))
    others = {other: sets["test"] for other, sets in metrics.items() if other != model}
    content = {
        "model": {
            "portfolio": name,
            "month": record.month,
            "name": model,
            "title": entry.title,
            "description": entry.description,
        },
        "purpose": _purpose(refit, is_benchmark=entry.is_benchmark),
        "data": _data(refit, figures.get("learned")),
        "exclusions": _exclusions(refit, features),
        "features": [feature for feature in features if not feature.pop("unused")],
        "evidence": {
            "fit": "check fit" if refit.has_final_fit else "this fit",
            "metrics": metrics[model],
            "verdicts": read_verdicts(folder).get(model, {}),
            "test_sets_of_the_other_models": others,
            "fairness": fairness and {**fairness["models"][model], "proxies": fairness["proxies"]},
        },
        "limits": list(_limits(refit, metrics[model]["test"]["auc"] or 0.5)),
        "settings": bundle.settings,
        "versions": {
            "libraries": record.versions,
            "bundle_sha256": checksum_of(folder / paths.bundle_of(model)),
            "rebuild": f"dvc repro --force refits/{name}/{record.month}/dvc.yaml",
        },
    }
    return dict(plain(content))


def _purpose(refit: RefitFolder, *, is_benchmark: bool) -> dict[str, Any]:
    portfolio = refit.portfolio
    predicts = portfolio.kind.words.predicts.format(horizon=portfolio.outcome.horizon)
    if not portfolio.is_point_in_time:
        predicts = "a loan ends with a bad status, over no fixed horizon"
    return {
        "predicts": f"the probability that {predicts}",
        **{key: portfolio.event[key] for key in ("bad_statuses", "default_on_the_tape")},
        "used_for": portfolio.features.used_for,
        "is_benchmark": is_benchmark,
        "lending": portfolio.lending if portfolio.lending.decides else None,
        "approves": portfolio.lending.in_words,
        "reasons_measured_from": portfolio.reasons.baseline,
    }


def _data(refit: RefitFolder, learned: dict[str, Any] | None) -> dict[str, Any]:
    data, source, record = refit.data, refit.portfolio.source, refit.params.refit
    sets = data.outcomes.groupby("split", sort=False).agg(
        rows=("bad", "size"),
        events=("bad", "sum"),
        first=("vintage", "min"),
        last=("vintage", "max"),
    )
    order = pd.Index(["train", "validation", "test"]).union(sets.index, sort=False)
    return {
        "files": data.provenance.files,
        "sha256": data.provenance.sha256,
        "simulated": data.provenance.simulated or source.simulated,
        "complete_up_to": data.summary.as_of,
        "known_on": data.summary.cutoff,
        "refitted_on": record and record.today,
        "sets": sets.loc[order].rename_axis("set"),
        "final_fit": learned,
        "borrower": refit.portfolio.outcome.borrower,
    }


def _features(refit: RefitFolder, bundle: Bundle) -> Iterator[dict[str, Any]]:
    """`unused` says why this model does not read a feature that it was offered."""
    known = FeatureSet.model_validate(bundle.features)
    (encoder,) = known.encoders.values()
    left_out = bundle.state.get("left_out", {}) | known.preparation.dropped
    read = {known.feature_of(part) for part in encoder.encodings if part not in left_out}
    read |= set(bundle.state.get("texts", []))
    for name in known.features:
        bins, rule = known.bins.get(name), known.derived.get(name)
        yield {
            "name": name,
            "label": refit.portfolio.labels.get(name, name),
            "type": rule.gives if rule else known.inputs[name],
            "computed_from": rule.of if rule else [],
            "direction": _DIRECTIONS[bins.direction if bins else 0],
            "order": bins.order if bins and bins.direction else [],
            "range": known.ranges.get(name),
            "unused": "" if name in read else left_out.get(name, "not selected"),
        }


def _exclusions(refit: RefitFolder, features: list[dict[str, Any]]) -> dict[str, Any]:
    portfolio, summary = refit.portfolio, refit.data.summary
    terms, columns = portfolio.features, dict[str, str]()
    for reason, names in portfolio.dropped.items():
        columns |= dict.fromkeys(names, reason)
    columns |= {name: f"it {why}" for name, why in (portfolio.flagged | summary.flagged).items()}
    computed = filter(portfolio.is_barred, terms.use)
    columns |= dict.fromkeys(computed, "computed from a column that no model may read")
    columns |= dict.fromkeys(terms.barred, "set by the lender after deciding")
    columns |= dict.fromkeys(terms.protected, "a protected trait, used for tests only")
    offered = [*summary.features, *summary.texts]
    columns = {name: why for name, why in columns.items() if name not in offered}
    columns |= {feature["name"]: feature["unused"] for feature in features if feature["unused"]}
    rows = summary.ledger.excluded_by_reason | {"failed a check": summary.ledger.quarantined}
    return {
        "rows_read": summary.ledger.rows_in,
        "rows": {reason: count for reason, count in rows.items() if count},
        "columns": columns,
    }


def _limits(refit: RefitFolder, test_auc: float) -> Iterator[str]:
    portfolio, summary = refit.portfolio, refit.data.summary
    simulated = refit.data.provenance.simulated
    for notice in notices_of(portfolio, summary, test_auc=test_auc, simulated=simulated):
        yield notice.text
    yield from (f"The check {c.name} warns: {c.message}" for c in summary.checks if not c.passed)
    yield from portfolio.kind.limits
    if priced := [n for n in portfolio.features.set_by_lender if n in summary.columns]:
        yield (
            f"It is offered {', '.join(priced)}, which the lender sets. It cannot decide on an "
            "application, and its reasons are not fit for an applicant."
        )
    if not portfolio.date_column or portfolio.is_split_by_loan:
        yield "Its test set is a draw of loans, and says nothing of later ones."
    if refit.has_final_fit:
        yield (
            "The evidence is that of a check fit with the same settings. This fit also learned "
            "from the test set, so the evidence on it comes in later months, on the history page."
        )
    if not portfolio.features.protected:
        yield "No protected trait is named, so its fairness was not tested."
    yield "A value beyond the range that it learned from is scored as the nearest one within it."
