"""One loan of a file: its figures, its reasons, and each feature's part in them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from pipelines.loans.derived import with_derived
from pipelines.loans.files.cells import Wanted
from pipelines.loans.labels import is_among
from pipelines.loans.reading import files_of, stream_table
from pipelines.loans.schema import Column, FileFormat
from pipelines.models.scorecard.estimator import Scorecard
from pipelines.plumbing.errors import LoanlensError, quoted
from pipelines.production.reasons import REASONS
from pipelines.production.scorer import Scorer


@dataclass(frozen=True)
class Explanation:
    scores: pd.Series
    """The loan's row as `score` writes it."""
    reasons: list[tuple[str, str | None]]
    """Each with its code, if it has one."""
    terms: pd.DataFrame
    """By feature, the riskiest first: `label`, `value`, `effect` in log-odds, any `points`."""
    start: float
    """The baseline's log-odds, which the effects are added to."""


def find_loan(
    scorer: Scorer, source: str | Path, form: FileFormat, *, loan_id: str | None, row: int | None
) -> pd.DataFrame:
    """By its id or its row, from 1; without either, the file's only loan.

    Of a panel's loan it is the newest period.
    """
    policy = scorer.policy
    if loan_id is not None and not policy.id:
        raise LoanlensError("This portfolio's loans have no id. Give --row.")
    form = form.model_copy(update={"layout": policy.usual_format.layout})
    files, ids = files_of(source, form), {policy.id: Column(type="text")} if policy.id else {}
    wanted = Wanted(
        [*scorer.schema, *(ids if loan_id is not None else [])], optional=ids, others=False
    )
    found, rows = [], 0
    for batch in stream_table(files, form, ids | scorer.schema, wanted, usual=policy.usual_format):
        numbers = pd.RangeIndex(rows + 1, (rows := rows + len(batch.frame)) + 1)
        is_it = (
            numbers == (row or 1)
            if loan_id is None
            else is_among(batch.frame[policy.id], [loan_id])
        )
        for file, line, fault in batch.origin[["file", "line", "fault"]][is_it].itertuples(
            index=False
        ):
            if fault:
                raise LoanlensError(
                    f"{file}, line {line}: {fault}. Correct it to have the loan explained."
                )
        found.append(batch.frame[is_it].set_axis(numbers[is_it]))
    loans, name = pd.concat(found) if found else pd.DataFrame(), files[0].name
    if loan_id is None and row is None and rows > 1:
        raise LoanlensError(f"{name} holds {rows:,} loans. Name one with --id or --row.")
    if loans.empty:
        missing = f"row {row or 1}" if loan_id is None else f"the id {quoted(loan_id)}"
        raise LoanlensError(f"{name} has {rows:,} loans, and none with {missing}.")
    if policy.panel and policy.panel.period in loans:
        return loans.sort_values(policy.panel.period, na_position="first")[-1:]
    if len(loans) > 1:
        raise LoanlensError(
            f"Rows {loans.index[0]} and {loans.index[1]} of {name} both have that id. Give --row."
        )
    if len(scorer.schema) > 2 and loans[list(scorer.schema)].isna().all(axis=None):
        raise LoanlensError(f"Every feature of that loan is blank in {name}, so it has no PD.")
    return loans


def explain_loan(scorer: Scorer, loan: pd.DataFrame) -> Explanation:
    """`loan` has one row."""
    model, features, wording = scorer.model, scorer.model.features_, scorer.wording
    scores, line = scorer.score(loan).table.iloc[0], model.recalibration
    prepared = features.prepare(loan)
    contributions, intercept = model.explain_prepared(prepared)
    values = with_derived(features.typed(loan), features.derived)[features.features].iloc[0]
    effects = line.slope * (contributions[0] - scorer.baseline)
    terms = (
        pd.DataFrame({"label": wording.usual, "value": values})
        .loc[features.features]
        .assign(effect=effects)
    )
    if isinstance(model, Scorecard) and model.has_points:
        points = pd.Series(
            model.points_prepared(prepared).iloc[0, :-1].to_numpy(), list(model.bin_points())
        )
        terms["points"] = points.groupby(features.feature_of).sum()
    return Explanation(
        scores,
        [(words, wording.codes.get(words)) for words in scores[REASONS].dropna()],
        terms.sort_values("effect", ascending=False, kind="stable"),
        float(line.intercept + line.slope * (np.sum(intercept) + scorer.baseline.sum())),
    )
