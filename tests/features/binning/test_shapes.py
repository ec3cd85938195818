"""A `shape` that is asked for is what the bins have, or a warning says why not."""

import numpy as np
import pandas as pd
import pytest

from pipelines import Scorecard, WoeEncoder

STEP = np.repeat(np.arange(5), 2000)
BAD = np.arange(10_000) % 100 < np.array([4, 16, 8, 20, 30])[STEP]
# Against the alphabet, so that only the categorical's own order can give the result.
GRADES = pd.Categorical.from_codes(STEP, list("CEADB"), ordered=True)
RISING = {"x": {"shape": "rising"}}


@pytest.mark.parametrize("values", [STEP, GRADES], ids=["numbers", "ordered"])
@pytest.mark.parametrize("method", ["optimal", "tree", "chimerge", "quantile"])
def test_every_method_joins_the_steps_that_break_the_shape(method, values, messages):
    X = pd.DataFrame({"x": values})
    encoder = WoeEncoder(method=method, overrides=RISING).fit(X, BAD)
    assert encoder.table("x").bad_rate.dropna().tolist() == [0.04, 0.12, 0.2, 0.3]
    assert encoder.transform(X).x.is_monotonic_decreasing
    assert not messages.text


def test_a_scorecards_pd_follows_the_order_in_its_folds_too():
    X = pd.DataFrame({"x": GRADES})
    card = Scorecard(encoder=WoeEncoder(shape="rising")).fit(X, BAD)
    assert (np.diff(card.decision_function(X)) >= 0).all()
    by_step = card.held_out_predictions().pd.groupby(lambda row: STEP[row]).mean()
    assert by_step[1] == pytest.approx(by_step[2], abs=0.005)


@pytest.mark.parametrize(
    ("values", "model", "cause"),
    [
        (GRADES.astype(str), WoeEncoder(overrides=RISING), "'x', whose levels have no order"),
        (STEP, WoeEncoder(shape="rising", overrides={"x": {"edges": [1, 2, 3]}}), "set by hand"),
        (STEP, Scorecard(inputs="raw", encoder=WoeEncoder(shape="rising")), "reads values"),
    ],
)
def test_a_shape_that_cannot_apply_is_warned_of(values, model, cause, messages):
    model.fit(pd.DataFrame({"x": values}), BAD)
    assert cause in messages.text
