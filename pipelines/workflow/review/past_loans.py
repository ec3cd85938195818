"""Loans that a model had not learned from, with what they have lost and earned so far."""

import numpy as np
import pandas as pd

from pipelines.lending.applicants import Pricer
from pipelines.lending.profit import so_far
from pipelines.workflow.artifacts.books import as_rated
from pipelines.workflow.artifacts.refit_folder import RefitFolder
from pipelines.workflow.review.severity import workouts_of


def with_money(refit: RefitFolder, loans: pd.DataFrame, pricer: Pricer | None) -> pd.DataFrame:
    """Some of the `refit`'s `loans`, which have a `pd`, with `margin` and the columns of `so_far`.

    `modelled` is the part of a loss that the file does not state. Loans that the `pricer` cannot
    price are left out, and without a `pricer` none gets anything.
    """
    data = refit.data
    if not (pricer and pricer.engine.terms.balance in data.context):
        return loans
    engine, outlook = pricer.engine, pricer.outlook
    priced = pricer.priced(data.context.loc[loans.index], loans.pd.to_numpy())
    loans = loans.assign(margin=priced.margin)[priced.expected_loss.notna()]
    book = engine.terms.book(as_rated(data, loans.index), loans.pd, outlook.paths)
    if "months" in (known := data.history.loc[loans.index]):
        lives = known[["months", "defaulted", "repaid"]]
        is_over = lives.defaulted | lives.repaid
        lives = lives.assign(seen=lives.months.mask(is_over, np.fmax(lives.months, known.age // 1)))
    else:
        lives = pd.DataFrame({"defaulted": loans.bad, "repaid": ~loans.bad, "seen": np.inf})
    lost = workouts_of(refit, engine).reindex(loans.index)
    owed, ahead = (lost[name].fillna(0).to_numpy() for name in ("(owed)", "(ahead)"))
    modelled = owed * engine.severity.lgds(book, ahead, outlook.paths, owed)
    modelled *= lives.defaulted & lost["(loss)"].isna()
    lives["loss"] = lost["(loss)"].fillna(0) * lives.defaulted + modelled
    money = so_far(engine, book, outlook, pricer.settings, lives).set_axis(loans.index)
    loans = loans.assign(**money, modelled=modelled, seen=lives.seen)
    return loans.drop(columns=[] if pricer.has_profit else ["margin", "profit", "expected_profit"])
