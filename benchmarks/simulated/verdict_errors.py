"""False alarms and power of the calibration verdict, on steady and cyclical simulated books."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from benchmarks.books import dated
from pipelines import RatingScale, through_the_cycle
from pipelines.validation.judgement.assessment import assess_calibration, by_segment
from pipelines.validation.judgement.misfit import vintage_correlation
from pipelines.validation.judgement.settings import ValidationSettings
from pipelines.validation.judgement.verdicts import calibration_verdict

BOOKS, MONTHS, TEST_MONTHS, LOANS_A_MONTH = 200, 66, 6, 3000
CYCLE_SD, CYCLE_MEMORY = 0.25, 0.9
FAULTS: dict[str, Callable[[pd.Series], pd.Series]] = {
    "PDs right on average": lambda pds: pds,
    "PDs 10% too low": lambda pds: 0.9 * pds,
    "PDs 30% too low": lambda pds: 0.7 * pds,
    "PDs half the truth": lambda pds: 0.5 * pds,
    "Log-odds stretched by half": lambda pds: through_the_cycle(
        expit(1.5 * logit(pds)), pds.mean()
    ),
}


def cycle(seed: int) -> np.ndarray:
    """A log-odds for each month, which keeps most of the month before's."""
    shocks, factor = np.random.default_rng([seed, 1]).normal(0, CYCLE_SD, MONTHS), np.zeros(MONTHS)
    factor[0] = shocks[0]
    for n in range(1, MONTHS):
        factor[n] = CYCLE_MEMORY * factor[n - 1] + (1 - CYCLE_MEMORY**2) ** 0.5 * shocks[n]
    return factor - CYCLE_SD**2 / 2


def colours(seed: int, *, has_cycle: bool) -> dict[str, str]:
    """By fault, the verdict. The error starts with the test set."""
    factor = cycle(seed) if has_cycle else None
    book = dated(seed, loans_a_month=LOANS_A_MONTH, months=MONTHS, factor=factor)
    book = book.assign(bad=book.default_date.notna(), weight=1.0)
    past, test = book[: -TEST_MONTHS * LOANS_A_MONTH], book[-TEST_MONTHS * LOANS_A_MONTH :]
    own = vintage_correlation(past.assign(pd=past.usual_pd), sampled=False)
    found: dict[str, str] = {}
    for name, fault in FAULTS.items():
        loans = test.assign(pd=fault(test.usual_pd))
        grade = pd.Categorical(RatingScale().grade(loans.pd))
        groupings = {"grade": grade, "vintage": by_segment(loans.vintage)}
        figures = assess_calibration(loans, groupings, book_correlation=own)
        found[name] = calibration_verdict(figures, ValidationSettings()).colour
    return found


def measure() -> Iterator[list[str]]:
    steady, cyclical = (
        [colours(seed, has_cycle=has_cycle) for seed in range(BOOKS)] for has_cycle in (False, True)
    )
    for name in FAULTS:
        cells = []
        for books in (steady, cyclical):
            ours = np.array([book[name] for book in books])
            cells.append(f"{np.mean(ours == 'red'):.1%} / {np.mean(ours == 'amber'):.1%}")
        yield [name, *cells]
