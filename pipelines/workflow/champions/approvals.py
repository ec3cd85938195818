"""How a chosen cut-off has fared: whom it approved, and what they have earned so far."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from pipelines.lending.settings import APPROVE
from pipelines.production.scorer import Scorer
from pipelines.validation.judgement.early_warning import RED_BELOW, Approved, EarlyWarning
from pipelines.workflow.artifacts.refit_folder import RefitFolder
from pipelines.workflow.artifacts.sealed import policy_of
from pipelines.workflow.review.past_loans import with_money

_PROFITS, _TOLERANCE = ["profit", "expected_profit"], 0.1


def with_decisions(
    refit: RefitFolder, earlier: RefitFolder, model: str, loans: pd.DataFrame
) -> pd.DataFrame:
    """The `refit`'s `loans`, with `is_approved` and any profits if the `earlier` one had a cut-off.

    Their `pd` is by its `model`, and `given` has any decision that is in the log.
    """
    if not (earlier.portfolio.lending.decides and "lending" in earlier.portfolio.kind.sections):
        return loans
    pricer = Scorer(earlier.model(model), policy_of(earlier.folder)).pricer
    if pricer and not set(pricer.engine.terms.column_types()) <= set(refit.data.context):
        pricer = None
    money = with_money(refit, loans, pricer).reindex(loans.index)
    decisions = earlier.portfolio.lending.decisions(loans.pd, money.get("margin", np.nan))
    return loans.assign(
        is_approved=np.where(loans.given.isna(), decisions, loans.given) == APPROVE,
        **money.filter(_PROFITS),
    )


def with_approvals(warning: EarlyWarning, loans: pd.DataFrame, *, sampled: bool) -> EarlyWarning:
    """The `warning` on these `loans`, with what `with_decisions` found of them.

    A profit that is shown to fall short turns a green one amber. `sampled` is of their weights.
    """
    if "is_approved" not in loans:
        return warning
    loans = loans[loans.is_approved.notna()].astype({"is_approved": bool})

    def figures(rows: pd.DataFrame) -> dict[str, float]:
        taken = rows.weight * rows.is_approved
        sums = {name: float(taken @ rows[name].fillna(0)) for name in rows.filter(_PROFITS)}
        return {"approval_rate": taken.sum() / rows.weight.sum(), **sums}

    months = loans.groupby(loans.vintage.dt.to_period("M"))
    approved = [Approved(vintage=str(month), **figures(rows)) for month, rows in months]
    total, colour = figures(loans), warning.colour
    said = f"The cut-off approves {total['approval_rate']:.0%} of the loans granted under it"
    said += f", and {approved[-1].approval_rate:.0%} of the newest month's."
    if "profit" in total:
        taken = loans[loans.is_approved]
        gaps = (taken.profit - taken.expected_profit).fillna(0)
        error = float(np.sqrt(taken.weight ** (1 + sampled) @ gaps**2))
        short = total["expected_profit"] - total["profit"]
        said += f" They have earned {total['profit']:,.0f} so far, against "
        said += f"{total['expected_profit']:,.0f} expected"
        is_material = short > _TOLERANCE * abs(total["expected_profit"])
        if is_material and ndtr(-short / error) < RED_BELOW:
            said += ", which is too little to be chance: review the cut-off"
            colour = "red" if colour == "red" else "amber"
        said += "."
    sentence = warning.sentence
    if colour != warning.colour:
        sentence = sentence.replace("; no action is needed", "")
    changes = {"colour": colour, "sentence": f"{sentence} {said}", "approved": approved}
    return warning.model_copy(update=changes)
