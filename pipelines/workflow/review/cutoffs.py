"""A refit's cut-offs, for `loanlens cutoff` and for its report."""

from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from pipelines.lending.cutoffs import CHOSEN, Limits, Past, cutoff_table
from pipelines.lending.settings import LendingSettings
from pipelines.loans.inputs import InputFiles, read_columns
from pipelines.loans.labels import label_keys, match_names
from pipelines.losses.settings import Scenario
from pipelines.models.catalog import load
from pipelines.plumbing.errors import LoanlensError
from pipelines.production.score_file import LoanFile
from pipelines.production.scorer import Scorer
from pipelines.quality.rules.units import SizeTally
from pipelines.validation.judgement.lender_scores import as_predictions, require_usable
from pipelines.workflow.artifacts.refit_folder import RefitFolder
from pipelines.workflow.artifacts.sealed import require_files
from pipelines.workflow.artifacts.step_files import read_pds
from pipelines.workflow.review.fairness import groups_of
from pipelines.workflow.review.past_loans import with_money
from pipelines.workflow.review.severity import checking_engine
from pipelines.workflow.workspace import paths

_MOST_LOANS, _NEWEST_MONTHS, _SHOWN = 50_000, 12, np.arange(1, 11) / 10


@dataclass(frozen=True)
class Cutoffs:
    table: pd.DataFrame = field(repr=False)
    """As `cutoff_table` gives it."""
    settings: LendingSettings
    limits: Limits
    applicants: str
    """Who they are, after their number."""
    loans: float
    unpriced: int
    past: dict[str, Any]
    """Of the test loans: their number, `first` and `last` vintage, `seen` months, and so on."""
    amounts: str
    """A sentence on what the amounts are in."""

    @property
    def best(self) -> dict[str, Any] | None:
        return self._row(self.table.is_best)

    @property
    def chosen(self) -> dict[str, Any] | None:
        return self._row(self.table.rule == CHOSEN)

    @property
    def steps(self) -> list[dict[str, Any]]:
        """For each rule, the rows nearest to each tenth of approval, and the best."""
        rows = set(self.table.index[self.table.is_best | (self.table.rule == CHOSEN)])
        for _, rates in self.table.groupby("rule").approval_rate:
            rows |= {(rates - rate).abs().idxmin() for rate in _SHOWN}
        return [self.table.loc[row].to_dict() for row in sorted(rows)]

    def _row(self, is_it: pd.Series) -> dict[str, Any] | None:
        return self.table[is_it].iloc[0].to_dict() if is_it.any() else None


def cutoffs_of(
    refit: RefitFolder, model: str, scorer: Scorer, limits: Limits, file: LoanFile | None = None
) -> Cutoffs:
    """For the `refit`'s `model`, which `scorer` holds, with the best one within the `limits`.

    The applicants are those of the `file`, or else like the refit's newest loans.
    """
    settings, pricer = scorer.policy.lending, scorer.pricer
    assert settings
    rows, weight, what = _applicants_in(file) if file else _newest_loans(refit)
    pds = scorer.model.predict_proba(rows)[:, 1]
    applicants = pd.DataFrame({"pd": pds, "weight": weight}, rows.index)
    past = _past(refit, model, scorer)
    if pricer:
        priced = pricer.priced(rows, pds)
        names = ["amount", "expected_loss", *["expected_profit", "margin"] * pricer.has_profit]
        applicants = applicants.join(priced[names]).dropna()
        if file and applicants.empty:
            raise LoanlensError(
                f"None of the {what} has a price{priced.note.iloc[0].replace(';', ':', 1)}. A "
                "cut-off needs each applicant's terms."
            )
        if applicants.empty or past.loans.empty:
            by_counts = replace(scorer, policy=scorer.policy.model_copy(update={"engine": None}))
            return cutoffs_of(refit, model, by_counts, limits, file)
    elif limits.most_volume:
        raise LoanlensError("This portfolio has no amounts, and so no volume to limit.")
    loans = past.loans
    about = {
        "loans": float(loans.weight.sum()),
        "first": loans.vintage.min(),
        "last": loans.vintage.max(),
        "horizon": refit.portfolio.outcome.horizon,
        "measure": past.measure,
    }
    if "loss" in loans:
        about["seen"] = float(loans.seen.median())
        about["modelled"] = float(loans.weight @ loans.modelled / (loans.weight @ loans.loss or 1))
    return Cutoffs(
        cutoff_table(applicants, past, settings, limits),
        settings,
        limits,
        what,
        loans=float(applicants.weight.sum()),
        unpriced=len(rows) - len(applicants),
        past=about,
        amounts=pricer.engine.terms.in_words if pricer else "",
    )


def _thinned(loans: pd.DataFrame) -> pd.DataFrame:
    """So many that sums are close, with the `weight` of all."""
    drawn = loans.sample(_MOST_LOANS, random_state=0) if len(loans) > _MOST_LOANS else loans
    return drawn.assign(weight=drawn.weight * (loans.weight.sum() / drawn.weight.sum()))


def _newest_loans(refit: RefitFolder) -> tuple[pd.DataFrame, np.ndarray, str]:
    data, known = refit.data, refit.data.history
    if known.vintage.hasnans:
        known, what = data.outcomes.query("split == 'test'"), "applicants like the test loans"
    else:
        known = known[known.vintage > known.vintage.max() - pd.DateOffset(months=_NEWEST_MONTHS)]
        what = f"applicants like the loans of {known.vintage.min():%Y-%m} to "
        what += f"{known.vintage.max():%Y-%m}"
    known = _thinned(known)
    rows = data.features.loc[known.index].assign(**data.context.loc[known.index])
    return rows, known.weight.to_numpy(), what


def _applicants_in(file: LoanFile) -> tuple[pd.DataFrame, np.ndarray, str]:
    sizes, frames, name = SizeTally(file.schema), [], file.files[0].name
    for batch in file.batches():
        if fault := batch.first_fault():
            raise LoanlensError(f"{fault} Correct the file, so that no applicant is missed.")
        sizes.add(batch.frame, name)
        frames.append(batch.frame)
    for message in sizes.drifts().message:
        raise LoanlensError(f"{message} Export it in the unit that the model learned from.")
    if not frames:
        raise LoanlensError(f"{name} holds no loans.")
    rows = pd.concat(frames)
    return rows, np.ones(len(rows)), f"applicants of {name}"


def _past(refit: RefitFolder, model: str, scorer: Scorer) -> Past:
    """The test set, by the check fit and with an EAD and an LGD that it had no part in."""
    require_files(refit.folder, paths.predictions_of(model), paths.bundle_of(model, check=True))
    data, portfolio, pricer = refit.data, refit.portfolio, scorer.pricer
    rated = read_pds(refit.folder, model, data)
    if pricer:
        check = load(refit.folder / paths.bundle_of(model, check=True))
        engine = checking_engine(refit, pricer.engine, check)
        pricer = replace(pricer, engine=engine, outlook=engine.outlook(Scenario()))
    test = rated[rated.split == "test"]
    loans, lender = with_money(refit, test, pricer), None
    if name := scorer.policy.lending and scorer.policy.lending.against:
        scores = _column(refit, name)
        if name != portfolio.lending.against:
            require_usable(scores, is_pd=False)
        learned = rated[rated.split.isin(["train", "validation"])]
        lender = as_predictions(scores.to_frame(name), pd.DataFrame(), learned, loans.index)[name]
    today = refit.params.refit.today if refit.params.refit else date.today()
    on = pd.to_datetime(loans.vintage).fillna(pd.Timestamp(today))
    protected = portfolio.features.protected
    traits = groups_of(data.context.filter(protected).loc[loans.index], protected, on)
    return Past(loans, data.summary.sampled, lender, traits, portfolio.fairness.reference)


def _column(refit: RefitFolder, name: str) -> pd.Series:
    """For the complete loans, from the sealed copy of the file if the refit did not keep it."""
    data, record, portfolio = refit.data, refit.params.refit, refit.portfolio
    for table in (data.context, data.loans):
        for found in match_names([name], table.columns).values():
            return table[found][data.outcomes.index]
    assert record
    require_files(refit.folder, paths.SOURCE)
    files = InputFiles.copied_to(refit.folder / paths.SOURCE, record.files, record.series)
    loan_id, ids = portfolio.outcome.id, data.outcomes.id
    wanted = [name, *filter(None, [loan_id])]
    frame = read_columns(files.loans, portfolio, wanted, today=record.today).frame
    keys = frame[loan_id] if loan_id else pd.Series(frame.index + 1)
    values = frame[name].set_axis(label_keys(keys.astype("str")))
    values = values[~values.index.duplicated()]
    return values.reindex(label_keys(ids.astype("str"))).set_axis(ids.index)
