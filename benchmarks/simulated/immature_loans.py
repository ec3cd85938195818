"""The level of PDs that are learned from books in which half of the loans are immature."""

from collections.abc import Iterator

import numpy as np

from benchmarks.books import dated
from pipelines import TLFN, DropoutNet, LocalGLMnet, Scorecard, follow_up

SEEDS, MONTHS, LOANS_A_MONTH = 4, 24, 2500


def measure() -> Iterator[list[str]]:
    for rate in (0.03, 0.3):
        errors = []
        for seed in range(SEEDS):
            book = dated(seed, loans_a_month=LOANS_A_MONTH, months=MONTHS, rate=rate)
            known = follow_up(book.vintage, book.default_date, as_of="2019-12-31", horizon=12)
            new = dated(100 + seed, loans_a_month=20_000, months=1, rate=rate)
            X, later = book[["debt", "income"]], new[["debt", "income"]]
            models = (Scorecard(), LocalGLMnet(), TLFN(), DropoutNet())
            fits = (model.fit(X, known.bad, follow_up=known) for model in models)
            errors.append([own.predict_proba(later)[:, 1].mean() / rate - 1 for own in fits])
        ends = zip(np.min(errors, axis=0), np.max(errors, axis=0), strict=True)
        yield [
            f"A default rate of {rate:.0%}",
            *(f"{low:+.1%} to {high:+.1%}" for low, high in ends),
        ]
