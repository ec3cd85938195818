"""What counts as evidence that a model ranks. All loans here are simulated."""

import numpy as np
import pandas as pd
from scipy.special import expit

from pipelines import auc
from pipelines.validation.judgement.chance import as_evidence, chance_objection


def book(*, signal=0.0, trend=0.0, count=10_000):
    """The PD sees a feature of this `signal`, and the `trend` in the default rate."""
    rng = np.random.default_rng(0)
    years, feature = np.sort(rng.uniform(0, 4, count)), rng.normal(size=count)
    loans = pd.DataFrame({"weight": 1.0, "pd": expit(-3 + 0.1 * feature - trend * years)})
    return loans.assign(
        bad=rng.random(count) < expit(-3 + signal * feature - trend * years),
        vintage=pd.Timestamp("2020") + pd.to_timedelta(365 * years, "D"),
        split=np.where(years > 3.9, "test", "train"),
    )


def objection(loans, held=None):
    loans = as_evidence(loans, by_quarter=True, learned=["train"])
    held = loans.drop(columns="is_returning", errors="ignore") if held is None else held
    return chance_objection("scorecard", held, loans[loans.split == "test"], sampled=False)


def test_held_out_loans_decide_where_the_test_set_is_too_small():
    assert book(signal=0.4).query("split == 'test'").bad.sum() < 25
    assert objection(book(signal=0.4)) == ""
    assert "no better than chance" in objection(book())


def test_telling_bad_years_from_good_ones_is_no_ranking():
    loans = book(trend=0.5)
    assert auc(loans.bad, loans.pd) > 0.6
    assert "no better than chance" in objection(loans)


def test_a_borrowers_further_defaults_are_no_further_evidence():
    loans = pd.concat([book(signal=0.2, count=1000)] * 30).assign(split="train")
    assert objection(loans.reset_index(drop=True)) == ""
    assert "no better than chance" in objection(loans.reset_index(names="borrower"))


def test_a_test_set_of_borrowers_whom_the_model_knows_is_no_evidence():
    loans = book(signal=2).assign(borrower=lambda loans: loans.index)
    assert objection(loans, held=book()) == ""
    assert "no better than chance" in objection(loans.assign(borrower=loans.index % 5000), book())
