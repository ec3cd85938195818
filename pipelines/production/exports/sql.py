"""A scorecard, a LocalGLMnet or a TLFN as one SQL query."""

import math
from typing import Any

from pipelines.lending.settings import APPROVE, DECLINE, REFER
from pipelines.models.scorecard.estimator import Scorecard
from pipelines.production.exports.sql_cells import Dialect, sql_name, sql_text
from pipelines.production.exports.sql_language import Sql
from pipelines.production.exports.translation import Translation
from pipelines.production.policy import Policy
from pipelines.production.reasons import LEAST_EFFECT, REASON_CODES, REASONS
from pipelines.production.scorer import Scorer

_NEVER = -1e300


def why_no_sql(model: Any) -> str:
    """What keeps the `model` from a query, or nothing."""
    if model.name not in ("scorecard", "localglmnet", "tlfn"):
        return f"The model {model.name} has no SQL form."
    if getattr(model, "texts_", None):
        return "A model that reads free text has no SQL form."
    return "A LocalGLMnet with several stacks has no SQL form." * (getattr(model, "stacks", 1) > 1)


def model_sql(
    model: Any, policy: Policy, *, dialect: Dialect, table: str, with_reasons: bool = True
) -> str:
    """A SELECT in that `dialect` over `table`, with the columns that `score` gives but the prices.

    It is of the `model` under its `policy`. A scorecard's also has each feature's points.
    """
    sql, scorer = Sql(dialect, table, policy.usual_format.decimal), Scorer(model, policy)
    steps, line, points = Translation(model.features_, sql), model.recalibration, dict[str, str]()
    if isinstance(model, Scorecard):
        pd, grade, points = steps.card(model, policy.scoring)
        score, decimals = sql.total(points.values()), model.scale_.decimals
        effects, centres = _scorecard_effects(model, steps), scorer.baseline
    else:
        from pipelines.production.exports.sql_networks import NetworkSql

        network, scale = NetworkSql(model, sql), policy.scoring.points
        if model.name == "localglmnet":
            odds, effects = network.of_attentions()
        else:
            odds, effects = network.of_layers(with_parts=with_reasons)
        pd = steps.calibrated(sql.linear(line.intercept, (line.slope, odds)), line)
        grade = steps.grade(pd, policy.scoring)
        centres = scorer.baseline + model.fit_.arrays["centres"]
        sure = sql.keep(sql.interpolate(pd, [1e-15, 1 - 1e-15], [1e-15, 1 - 1e-15]))
        score = sql.linear(scale.offset, (-scale.factor, f"LN({sure} / (1 - {sure}))"))
        decimals = scale.decimals
    if decimals or not points:
        score = f"ROUND(CAST({score} AS NUMERIC{'(30, 12)' * (dialect == 'duckdb')}), {decimals})"
    results, is_declined = {"pd": pd, "score": score, "grade": grade}, "1 = 0"
    if policy.lending and policy.lending.decides:
        is_declined = sql.compare(pd, ">", policy.lending.cutoff or 1)
        passed = APPROVE if policy.lending.least_margin is None else REFER
        results["decision"] = sql.choose([(is_declined, sql_text(DECLINE))], sql_text(passed))
    if with_reasons:
        gaps = [sql.compute(x, "+", -centre) for x, centre in zip(effects, centres, strict=True)]
        results |= _reasons(scorer, steps, sql, gaps, is_declined)
    results |= {f"points_{name}": value for name, value in points.items()}

    errors = [(fault, sql_text(message)) for message, fault in sql.errors().items()]
    error = sql.keep(sql.choose(errors, math.nan))
    outputs = {n: sql.choose([(sql.is_blank(error), v)], math.nan) for n, v in results.items()}
    outputs["error"] = error
    if policy.id:
        name = f"{policy.id} (id)" if policy.id.lower() in outputs else policy.id
        outputs = {name: sql.keep(f"loan.{sql_name(policy.id)}")} | outputs
    # Without an id only its place tells whose a PD is, and DuckDB's threads would mix them up.
    order = "" if policy.id else f"\nORDER BY {sql.row}"
    advice = " It starts much sooner after SET jit = off." * (dialect == "postgresql")
    return f"-- Loanlens {model.name}, for {dialect}.{advice}\n{sql.query(outputs, order)}\n"


def _scorecard_effects(model: Scorecard, steps: Translation[str]) -> list[str]:
    """By feature, before recalibration."""
    features, to = model.features_, steps.to
    parts: dict[str, list[str]] = {name: [to.real("0")] for name in features.features}
    for part, effects in model.bin_log_odds().items():
        values = (effects / model.recalibration.slope).tolist()
        parts[features.feature_of(part)].append(steps.by_bin(part, features.bins[part], values))
    return [to.keep(to.total(own)) for own in parts.values()]


def _reasons(
    scorer: Scorer, steps: Translation[str], sql: Sql, gaps: list[str], is_declined: str
) -> dict[str, str]:
    """As `Wording.top`, from each feature's effect less what that is measured from."""
    wording, features = scorer.wording, scorer.model.features_
    parts: dict[str, list[str]] = {words: [] for words in wording.reasons}
    binned = {features.feature_of(part): part for part in reversed(features.bins)}
    for name, gap in zip(features.features, gaps, strict=True):
        if name in binned:
            is_blank = sql.compare(steps.was_blank(binned[name]), "=", 1)
            parts[wording.usual[name]].append(sql.choose([(is_blank, 0)], gap))
            parts[wording.blank[name]].append(sql.choose([(is_blank, gap)], 0))
    words = [reason for reason, own in parts.items() if own]
    sums = [sql.keep(sql.total(parts[reason])) for reason in words]
    # Of effects that only rounding tells apart, the earlier comes first.
    values = []
    for n, x in enumerate(sums):
        is_slight = f"ABS({x}) < {LEAST_EFFECT}"
        values.append(sql.keep(sql.choose([(is_slight, _NEVER)], sql.compute(x, "+", -n * 1e-13))))
    found, codes, top = {}, dict[str, str](), ""
    for column, code in zip(REASONS, REASON_CODES, strict=True):
        rest = [sql.choose([(f"{x} < {top}", x)], _NEVER) for x in values] if top else values
        is_needed, top = "1 = 0" if top else is_declined, sql.greatest(rest)
        is_unnamed = f"{top} = {_NEVER} OR {top} < 0 AND NOT ({is_needed})"
        cases = [(f"{x} = {top}", sql_text(w)) for x, w in zip(values, words, strict=True)]
        found[column] = reason = sql.keep(sql.choose([(is_unnamed, math.nan), *cases], math.nan))
        if coded := [(f"{reason} = {sql_text(w)}", sql_text(c)) for w, c in wording.codes.items()]:
            codes[code] = sql.choose(coded, math.nan)
    return found | codes
