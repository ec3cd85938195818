"""Payoff in the public mortgage panel, over five folds by loan id."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from lightgbm import LGBMClassifier

from benchmarks.tables import DATA
from pipelines import PrepaymentHybrid, read_loans
from pipelines.loans.panels.series import Series
from pipelines.loans.panels.settings import Clock, SeriesSource
from pipelines.validation.discrimination import auc

_OWN = ["LTV_time", "FICO_orig_time", "balance_orig_time", "uer_time", "gdp_time"]


def payoff_table(data: Path = DATA) -> tuple[pd.DataFrame, pd.Series, pd.Series]:
    """The eleven features, each row's event, and its fold."""
    panel = read_loans(data / "mortgage/rmbs_panel.csv.gz").drop_duplicates()
    months = Clock(frequency="quarterly", period_one="2000-04").months(panel.time)
    file = data / "macro/MORTGAGE30US.csv"
    market = Series.read(file, SeriesSource(path=str(file)), name="market_rate", step=3)
    X = panel[[*_OWN, "investor_orig_time"]].assign(
        rate_incentive=panel.interest_rate_time - market.at(months, None),
        house_price_ratio=panel.hpi_time / panel.hpi_orig_time,
        loan_age=panel.time - panel.orig_time,
        remaining_term=panel.mat_time - panel.time,
        quarter=months % 12 // 3,
    )
    events = panel.status_time.map({0: "none", 1: "default", 2: "payoff"})
    return X, events, panel["id"].astype(int) % 5


def measure() -> Iterator[list[str]]:
    X, events, fold = payoff_table()
    rows = []
    for number in range(5):
        learn, test, paid = X[fold != number], X[fold == number], events == "payoff"
        hybrid = PrepaymentHybrid(periods_a_year=4).fit(learn, events[learn.index])
        peer = LGBMClassifier(n_estimators=300, learning_rate=0.03, num_leaves=12, verbose=-1)
        models = {
            "Multinomial logit": hybrid.logit_,
            "Dropout network": hybrid.network_,
            "Hybrid": hybrid,
        }
        for name, model in (models | {"LightGBM": peer.fit(learn, paid[learn.index])}).items():
            p, observed = np.asarray(model.predict_proba(test))[:, 1], paid[test.index]
            rows.append((name, auc(observed, p), np.sum(p), observed.sum()))
    table = pd.DataFrame(rows, columns=["model", "auc", "predicted", "observed"]).groupby("model")
    for name, own in table:
        yield [
            name,
            f"{own.auc.mean():.4f}",
            f"{own.predicted.sum() / own.observed.sum() - 1:+.1%}",
        ]
