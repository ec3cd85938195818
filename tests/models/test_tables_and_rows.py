"""Columns go by name and rows by index, whichever library holds them."""

import io
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy.special import expit

from pipelines import (
    TLFN,
    DropoutNet,
    DropoutRegressor,
    FrequencySeverityNet,
    LoanlensError,
    LocalGLMnetRegressor,
    MultinomialLogit,
    Scorecard,
    WoeEncoder,
    auc,
    load,
)

N = 3000
TINY = {"widths": (4,), "members": 2, "max_epochs": 1}
rng = np.random.default_rng(0)
X = pd.DataFrame(rng.normal(size=(N, 2)), columns=["debt", "income"])
Y = pd.Series(rng.random(N) < expit(-2.2 + 0.7 * X.debt - 0.4 * X.income)).astype(int)
WEIGHT = 1 + 4 * Y
SHUFFLED = X.sample(frac=1, random_state=0)
ORDER = SHUFFLED.index


def pds(*arguments, on=X, **options):
    return Scorecard(shrinkage="none").fit(*arguments, **options).predict_proba(on)[:, 1]


def assert_same(one, other):
    np.testing.assert_allclose(one, other, atol=1e-8, rtol=0)


@pytest.fixture(scope="module")
def mixed():
    """A column of each type, each with blanks and each telling of the outcome."""
    rng = np.random.default_rng(1)

    def telling(top):
        return pd.Series(rng.integers(top, size=N) + Y * (top // 2)).mask(rng.random(N) < 0.05)

    return X.assign(
        inquiries=telling(6).astype("Int64"),
        is_new=(telling(6) > 3).astype("boolean").mask(rng.random(N) < 0.05),
        home=telling(4).map("home {:.0f}".format, na_action="ignore").astype("str"),
        region=telling(4).map("area {:.0f}".format, na_action="ignore").astype("category"),
        rate=telling(900).map(lambda cents: Decimal(int(cents)) / 100, na_action="ignore"),
        opened=(pd.Timestamp("2015-01-01") + pd.to_timedelta(telling(2000), "D")).dt.date,
        seen=pd.Timestamp("2015-01-01 23:30-05:00") + pd.to_timedelta(telling(2000), "D"),
        tenure=pd.to_timedelta(telling(90_000), "min"),
    )


LIBRARIES = {
    "Arrow table": lambda table: table,
    "Arrow batch": lambda table: table.combine_chunks().to_batches()[0],
    "polars": pl.from_arrow,
    "lazy polars": lambda table: pl.from_arrow(table).lazy(),
    "pandas on Arrow": lambda table: table.to_pandas(types_mapper=pd.ArrowDtype),
}


@pytest.fixture(scope="module")
def card(mixed):
    return Scorecard(shrinkage="none").fit(mixed, Y)


@pytest.mark.parametrize("library", LIBRARIES)
def test_every_library_gives_the_same_pds_in_any_order_of_columns(library, mixed, card):
    arrow = pa.Table.from_pandas(mixed.iloc[:, ::-1]).replace_schema_metadata()
    table = LIBRARIES[library](arrow)
    assert_same(card.predict_proba(table), card.predict_proba(mixed))
    pd.testing.assert_frame_equal(card.explain(table), card.explain(mixed))
    outcome = pl.Series(Y) if "polars" in library else pa.array(Y)
    again = Scorecard(shrinkage="none").fit(table, outcome)
    assert again.features_.inputs == card.features_.inputs
    assert_same(again.predict_proba(mixed), card.predict_proba(mixed))


def test_each_column_is_taken_for_what_it_is(card):
    kinds = card.features_.inputs
    assert [name for name in kinds if kinds[name] == "text"] == ["home", "region"]
    assert [name for name in kinds if kinds[name] == "date"] == ["opened", "seen"]


def test_a_loan_gets_the_same_alone_and_reloaded_from_any_library(mixed, card, tmp_path):
    card.save(tmp_path / "card")
    again, table = load(tmp_path / "card"), pl.from_pandas(mixed)
    rows = [*range(3), *mixed.isna().idxmax()]
    alone = [again.predict_proba(table[row])[0, 1] for row in rows]
    assert alone == card.predict_proba(mixed)[rows, 1].tolist()


def test_the_encoder_and_the_networks_match_polars_columns_by_name():
    swapped = pl.from_pandas(X[["income", "debt"]])
    encoder, network = WoeEncoder().fit(X, Y), DropoutNet(**TINY).fit(X, Y)
    pd.testing.assert_frame_equal(encoder.transform(swapped), encoder.transform(X))
    pd.testing.assert_frame_equal(network.predict_interval(swapped), network.predict_interval(X))
    with pytest.raises(LoanlensError, match="no column 'debt'"):
        encoder.transform(swapped.rename({"debt": "age"}))


def test_an_array_for_named_columns_is_warned_of(messages):
    assert_same(pds(X, Y, on=X.to_numpy()), pds(X, Y))
    assert "taken for 'debt', 'income'" in messages.text


@pytest.mark.parametrize("model", [Scorecard(), MultinomialLogit()], ids=lambda model: model.name)
def test_the_order_of_rows_and_columns_changes_no_fit(model, mixed):
    dealer = np.random.default_rng(0).integers(20, size=N) + 8 * Y
    table = mixed[["debt", "inquiries", "home"]].assign(dealer=dealer.astype("category"))
    moved = table.sample(frac=1, random_state=0).iloc[:, ::-1]
    expected = model.fit(table, Y).predict_proba(table)
    assert_same(model.fit(moved, Y[moved.index]).predict_proba(table), expected)


PAIRS = {
    "y in its first order": (SHUFFLED, Y, "aligned by index"),
    "y shuffled alone": (X, Y[ORDER], "aligned by index"),
    "both shuffled": (SHUFFLED, Y.sample(frac=1, random_state=1), "aligned by index"),
    "y numbered afresh": (SHUFFLED, Y[ORDER].reset_index(drop=True), "paired by position"),
    "X numbered afresh": (SHUFFLED.reset_index(drop=True), Y[ORDER], "paired by position"),
}


@pytest.mark.parametrize("case", PAIRS)
def test_each_loan_gets_its_own_outcome_and_the_user_is_told_how(case, messages):
    table, outcome, said = PAIRS[case]
    assert_same(pds(table, outcome), pds(X, Y))
    assert said in messages.text


def test_outcomes_of_other_loans_are_refused():
    with pytest.raises(LoanlensError, match="indexes of X and y hold different"):
        pds(SHUFFLED, Y[ORDER].set_axis(ORDER + 5))


@pytest.mark.parametrize("events", [(0, 1, None), ("None", "prepayment", None)])
def test_a_word_or_code_for_no_event_is_no_kind_of_prepayment_beside_blanks(events):
    column = np.array(events, object)[np.where(Y, 1, 2 * (X.income > 0))]
    assert MultinomialLogit(shrinkage="none").fit(X, column).events_ == ["prepayment"]


def test_events_are_named_in_any_case_and_codes_are_refused():
    kind = np.where(Y, 1 + (X.debt > 1), 0)
    model = MultinomialLogit(shrinkage="none")
    assert model.fit(X, np.array(["", "Sale", "Default"])[kind]).events_ == ["Sale", "default"]
    with pytest.raises(LoanlensError, match="holds the codes"):
        model.fit(X, np.array(["", "Y", "N"])[kind])


def test_the_usual_pairs_need_no_word(messages):
    pds(SHUFFLED, Y[ORDER])
    pds(X[100:], Y[100:].reset_index(drop=True), WEIGHT[100:].to_numpy())
    assert not messages.text


def test_weights_in_another_order_follow_their_loans():
    assert_same(pds(SHUFFLED, Y[ORDER], WEIGHT), pds(X, Y, WEIGHT))
    # These say nothing of their own order, so they go as the outcome beside them does.
    idle = pd.Series(np.random.default_rng(2).integers(1, 4, N))
    assert_same(pds(SHUFFLED, Y, idle), pds(X, Y, idle))


def test_every_other_argument_follows_its_loans():
    other = X.sample(frac=1, random_state=1).index
    size, vintage = np.exp(X.debt), 2020 + (X.income > 0)
    encoder, network = WoeEncoder().fit(X, Y), DropoutNet(**TINY).fit(X, Y)
    counts, claims = LocalGLMnetRegressor(**TINY), FrequencySeverityNet(**TINY)
    calls = [
        lambda rows: encoder.stability(SHUFFLED, Y[rows], vintage[rows], WEIGHT[rows]).woe,
        lambda rows: network.predict_pool(SHUFFLED, exposure=size[rows], by=vintage[rows]),
        lambda rows: network.score(SHUFFLED, Y[rows], WEIGHT[rows]),
        lambda rows: MultinomialLogit().fit(SHUFFLED, events=Y[rows]).predict_proba(X),
        lambda rows: DropoutRegressor(**TINY).fit(SHUFFLED, size[rows], WEIGHT[rows]).predict(X),
        lambda rows: counts.fit(SHUFFLED, Y[rows], exposure=size[rows]).predict(X),
        lambda rows: counts.predict(SHUFFLED, size[rows]),
        lambda rows: counts.score(SHUFFLED, Y[rows]),
        lambda rows: claims.fit(SHUFFLED, Y[rows], (Y * size)[rows]).predict(SHUFFLED, size[rows]),
    ]
    for call in calls:
        assert_same(call(other), call(ORDER))


@pytest.mark.parametrize("total", [1, 100, 1e-300])
def test_weights_that_are_shares_give_the_unweighted_fit(total, messages):
    assert_same(pds(X, Y, np.full(N, total / N)), pds(X, Y))
    assert "sample_weight sums to" in messages.text


def test_unequal_shares_keep_their_proportions():
    shares, network = WEIGHT / WEIGHT.sum(), TLFN(**TINY)
    assert_same(pds(X, Y, shares), pds(X, Y, WEIGHT / WEIGHT.mean()))
    assert auc(Y, network.fit(X, Y, shares).decision_function(X)) > 0.69


def test_integer_categories_are_categories_however_the_codes_arrive(tmp_path):
    rng = np.random.default_rng(3)
    codes = pd.DataFrame({"branch": rng.integers(1, 31, N)})
    bad = rng.random(N) < np.where(codes.branch % 2, 0.25, 0.05)
    fitted = Scorecard(shrinkage="none").fit(codes.astype("category"), bad)
    fitted.save(tmp_path / "card")
    card, expected = load(tmp_path / "card"), fitted.predict_proba(codes.astype("category"))[:, 1]
    assert auc(bad, expected) >= auc(bad, codes.branch % 2)
    for dtype in (int, float, str, "category"):
        table = pd.read_csv(io.StringIO(codes.to_csv(index=False)), dtype=dtype)
        assert_same(card.predict_proba(table)[:, 1], expected)
        assert_same(card.predict_proba(table[:1])[:, 1], expected[:1])


@pytest.mark.parametrize("dtype", ["timedelta64[s]", object, "duration[s][pyarrow]"])
def test_a_duration_is_its_number_of_days(dtype):
    seconds = (1e7 * np.exp(X.debt)).round().mask(X.income > 2)
    durations = pd.to_timedelta(seconds, "s").astype(dtype).to_frame("tenure")
    days = (seconds / 86_400).to_frame("tenure")
    assert_same(pds(durations, Y, on=days), pds(days, Y, on=durations))
    assert auc(Y, pds(durations, Y, on=durations)) > 0.65
