"""Inputs on which scorecard tools are known to go wrong."""

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import cross_validate

from pipelines import LoanlensError, Scorecard, WoeEncoder

rng = np.random.default_rng(0)
N = 4000
VALUE = rng.normal(size=N).round(2)
BAD = (rng.logistic(size=N) < VALUE - 1.5).astype(int)


def fit(values, bad=BAD, weight=None, **settings):
    return WoeEncoder(**settings).fit(pd.DataFrame({"x": values}), bad, weight)


def woe(encoder, values):
    return encoder.transform(pd.DataFrame({"x": values})).x.tolist()


def row(encoder, name):
    return encoder.table("x").set_index("bin").loc[name]


def test_missing_and_special_values_get_the_woe_that_the_table_shows():
    values = VALUE.copy()
    values[:300], values[300:500], values[500:700] = np.nan, 0, -999
    encoder = fit(values, overrides={"x": {"special": [0, -999, -9]}})
    shown = [row(encoder, name).woe for name in ("missing", "special: 0", "special: -999")]
    assert woe(encoder, [np.nan, 0, -999.0]) == shown
    goods, bads = (1 - BAD[:300]).sum() / (1 - BAD).sum(), BAD[:300].sum() / BAD.sum()
    assert shown[0] == pytest.approx(np.log(goods / bads))
    assert encoder.table("x").rows.sum() == N


def test_a_declared_code_that_never_occurs_is_neutral():
    encoder = fit(VALUE, overrides={"x": {"special": ["-9"]}})
    assert woe(encoder, [-9, -9.0]) == [0, 0]
    assert woe(encoder, [-8.9])[0] > 1


@pytest.mark.parametrize("policy", ["neutral", "worst"])
def test_what_training_never_met_follows_the_declared_policy(policy):
    encoder = fit(np.where(VALUE > 0, "high", "low"), unseen=policy)
    expected = 0 if policy == "neutral" else row(encoder, "high").woe
    assert woe(encoder, ["new", None]) == [expected, expected]


def test_an_unseen_category_is_not_taken_for_a_blank():
    encoder = fit(pd.Series(np.where(VALUE > 0, "high", "low")).mask(VALUE > 1))
    assert woe(encoder, ["new", None]) == [0, row(encoder, "missing").woe]
    assert row(encoder, "missing").woe < -1


@pytest.mark.parametrize(
    "values", [np.full(N, np.nan), np.ones(N), np.where(VALUE > 0, -9, np.nan)]
)
def test_a_column_with_nothing_to_cut_still_fits(values):
    encoder = fit(values, overrides={"x": {"special": [-9]}})
    assert np.isfinite(woe(encoder, [np.nan, -9, 1, 5])).all()
    assert encoder.summary().bins[0] == 1


def test_a_column_that_is_nine_tenths_blank_is_still_split():
    assert fit(np.where(np.arange(N) % 10, np.nan, VALUE)).summary().bins[0] >= 3


def test_a_bin_with_no_bads_keeps_its_true_rate_and_is_flagged():
    first = (
        fit(VALUE, np.where(VALUE < -1, 0, BAD), overrides={"x": {"edges": [-1]}})
        .table("x")
        .iloc[0]
    )
    assert (first.bad_rate, first.note) == (0, "no bads")
    assert 2 < first.woe < 10


def test_the_printed_edge_is_the_edge_used_in_either_precision():
    encoder = fit(VALUE)
    table = encoder.table("x")[1:-1]
    edges = [float(name[1:].split(",")[0]) for name in table.bin]
    assert max(len(repr(edge)) for edge in edges) <= 6
    assert not set(edges) & set(VALUE)
    assert woe(encoder, edges) == woe(encoder, np.float32(edges)) == table.woe.tolist()


def test_a_rare_top_integer_can_be_its_own_bin():
    values = np.digitize(VALUE, [0, 1.85])
    assert fit(values).table("x").bin[:3].tolist() == ["[-inf, 0.5)", "[0.5, 1.5)", "[1.5, inf)"]


def test_bins_cover_the_whole_line():
    encoder = fit(np.r_[-np.inf, np.inf, VALUE[2:]])
    low, *_, high, _ = encoder.table("x").woe
    assert woe(encoder, [-np.inf, -1e300, 1e300, np.inf]) == [low, low, high, high]


@pytest.mark.parametrize(
    "dtype", ["boolean", object, "category", "Int64", "int64[pyarrow]", "Float32"]
)
def test_any_dtype_gives_what_the_plain_column_gives(dtype):
    flags = pd.Series(VALUE > 0, dtype="boolean").mask(np.arange(N) % 7 == 0)
    plain = flags.astype(float)
    assert woe(fit(flags.astype(dtype)), flags.astype(dtype)) == woe(fit(plain), plain)


@pytest.mark.parametrize("dtype", [object, "category", "string[pyarrow]"])
def test_any_dtype_of_text_gives_the_same(dtype):
    plain = pd.Series(np.where(VALUE > 0, "high", "low")).mask(np.arange(N) % 7 == 0)
    assert woe(fit(plain.astype(dtype)), plain.astype(dtype)) == woe(fit(plain), plain)


def test_types_come_from_the_fit_and_not_from_the_row():
    encoder = fit(np.select([VALUE > 1, VALUE > 0], ["A", "01"], "02"))
    assert woe(encoder, [1]) == woe(encoder, ["01"]) == [row(encoder, "01").woe]


def test_columns_are_matched_by_name(loans):
    X, y = loans
    encoder = WoeEncoder().fit(X, y)
    pd.testing.assert_frame_equal(
        encoder.transform(X.iloc[:, ::-1].assign(extra=1)), encoder.transform(X)
    )
    with pytest.raises(LoanlensError, match="no column 'income'"):
        encoder.transform(X.drop(columns="income"))


def test_integer_weights_equal_repeated_rows(loans):
    X, y = loans
    weight = np.random.default_rng(0).integers(0, 4, len(y))
    weighted = WoeEncoder().fit(X, y, weight).table()
    repeated = WoeEncoder().fit(X.loc[X.index.repeat(weight)], y.repeat(weight)).table()
    pd.testing.assert_frame_equal(weighted.drop(columns="rows"), repeated.drop(columns="rows"))
    assert weighted.query("feature == 'age'").rows.sum() == np.count_nonzero(weight)


@pytest.mark.slow
def test_weights_give_the_same_in_parallel(loans):
    options = {
        "params": {"sample_weight": np.arange(len(loans[1])) % 3 + 1},
        "cv": 2,
        "scoring": "neg_log_loss",
    }
    alone, parallel = (cross_validate(Scorecard(), *loans, n_jobs=n, **options) for n in (1, 2))
    np.testing.assert_array_equal(alone["test_score"], parallel["test_score"])


def test_a_blank_outcome_is_left_out_and_counted(messages):
    encoder = fit(VALUE, np.r_[np.full(100, np.nan), BAD[100:]])
    pd.testing.assert_frame_equal(encoder.table(), fit(VALUE[100:], BAD[100:]).table())
    assert "100 rows have a blank outcome" in messages.text


def test_a_small_missing_bin_joins_the_bin_nearest_in_risk():
    values = np.where((VALUE > 1.5) & (np.arange(N) % 4 == 0), np.nan, VALUE)
    encoder = fit(values, merge_missing_below=0.05, overrides={"x": {"edges": [0, 1.5]}})
    assert row(encoder, "missing").note == "merged with [1.5, inf)"
    assert woe(encoder, [np.nan]) == woe(encoder, [2])


def test_categories_are_grouped_by_risk_or_by_hand():
    rng = np.random.default_rng(1)
    level = np.where(VALUE > 0, rng.choice(["a", "b"], N), rng.choice(["c", "d"], N))
    assert fit(level, max_bins=2).table("x").bin[:2].tolist() == ["c, d", "a, b"]
    by_hand = fit(level, overrides={"x": {"groups": [["a", "c"]]}})
    assert by_hand.table("x").bin[:2].tolist() == ["a, c", "b, d"]


def test_out_of_fold_woe_of_noise_says_nothing_of_the_outcome():
    rng = np.random.default_rng(1)
    X = pd.DataFrame({"x": [f"level {n}" for n in rng.integers(150, size=N)]})
    encoder = WoeEncoder(overrides={"x": {"groups": [[name] for name in set(X.x)]}}).fit(X, BAD)
    assert np.corrcoef(encoder.transform(X).x, BAD)[0, 1] < -0.15
    assert abs(np.corrcoef(encoder.transform_out_of_fold(X, BAD).x, BAD)[0, 1]) < 0.08


def test_stability_shows_a_vintage_in_which_the_risk_is_reversed():
    vintage = np.arange(N) % 2
    X = pd.DataFrame({"x": np.where(vintage, -VALUE, VALUE)})
    table = fit(VALUE, overrides={"x": {"edges": [0]}}).stability(X, BAD, vintage)
    assert np.sign(table.woe).tolist() == [1, -1, -1, 1]


def test_the_plot_has_a_bar_for_each_bin():
    encoder = fit(VALUE)
    widths = [bar.get_width() for bar in encoder.plot("x").axes[0].patches]
    assert widths == encoder.table("x").bad_rate.dropna().tolist()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"shape": "up"}, "shape is 'up'"),
        ({"overrides": {"y": {"edges": [1]}}}, "'y', which is not a feature"),
        ({"overrides": {"x": {"edges": [2, 1]}}}, "edges must rise"),
        ({"overrides": {"x": {"groups": [["a"]]}}}, "holds numbers"),
    ],
)
def test_a_wrong_setting_is_named(settings, cause):
    with pytest.raises(LoanlensError, match=cause):
        fit(VALUE, **settings)
