"""How the cost of the report's statistics grows with the loans that they are measured on."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.measuring import side_by_side
from pipelines import RatingScale, score_psi
from pipelines.validation.judgement.assessment import assess, assess_calibration


def statistics(loans: pd.DataFrame) -> None:
    grades = pd.Categorical(RatingScale().grade(loans.pd))
    groupings = {"grade": grades, "vintage": pd.Categorical(loans.index % 6)}
    assess(loans, assess_calibration(loans, groupings))
    score_psi(loans.pd[::2], loans.pd[1::2])


def measure() -> Iterator[list[str]]:
    rng = np.random.default_rng(0)
    pds = expit(rng.normal(-3.9, 1, 1_000_000))
    loans = pd.DataFrame({"pd": pds, "bad": rng.random(len(pds)) < pds, "weight": 1.0})
    large, small = side_by_side(partial(statistics, loans), partial(statistics, loans[:100_000]), 7)
    yield [
        "A model's statistics on 1,000,000 loans against 100,000",
        f"{large / small:.1f} times the time",
    ]
