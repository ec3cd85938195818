"""Bins follow the evidence: a small group that has it is kept, and noise in many levels is not."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from pipelines import TLFN, MultinomialLogit, Scorecard, WoeEncoder, auc

N = 20_000


def base_loans(count, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(count, 2)), columns=["debt", "income"])
    return X, (-2.2 + 0.7 * X.debt - 0.4 * X.income).to_numpy(), rng


def labels(numbers):
    return np.char.add("level ", numbers.astype(str))


KINDS = {
    "flag": lambda rare, rng: rare.astype(int),
    "category": lambda rare, rng: np.where(rare, "rare", labels(rng.integers(6, size=N))),
    "one of many levels": lambda rare, rng: np.where(rare, "x", labels(rng.integers(200, size=N))),
    "top value": lambda rare, rng: np.where(rare, 7, rng.integers(7, size=N)),
    "upper tail": lambda rare, rng: rng.random(N) + rare,
    "lower tail": lambda rare, rng: rng.random(N) - rare,
    "one value within": lambda rare, rng: np.where(rare, 0.5, rng.random(N)),
    "blank": lambda rare, rng: np.where(rare, np.nan, rng.random(N)),
}


def with_rare_group(kind, rate, size=300):
    X, log_odds, rng = base_loans(N)
    rare = np.arange(N) < size
    bad = np.where(rare, np.arange(N) < rate * size, rng.random(N) < expit(log_odds))
    return X.assign(x=KINDS[kind](rare, rng)), bad, rare


@pytest.mark.parametrize("rate", [0.78, 0])
@pytest.mark.parametrize("kind", KINDS)
def test_a_rare_group_with_overwhelming_evidence_keeps_its_bin(kind, rate):
    X, bad, rare = with_rare_group(kind, rate)
    encoder = WoeEncoder(merge_missing_below=0.05).fit(X[["x"]], bad)
    pds = expit(np.log(bad.sum() / (~bad).sum()) - encoder.transform(X).x)
    assert pds[rare].mean() == pytest.approx(rate, abs=0.03)


@pytest.mark.parametrize("method", ["tree", "chimerge", "quantile"])
def test_every_method_keeps_a_rare_tail_within_max_bins(method):
    X, bad, _ = with_rare_group("upper tail", 0.78, size=100)
    table = WoeEncoder(method=method, max_bins=4).fit(X[["x"]], bad).table("x")[:-1]
    assert len(table) <= 4
    assert table.iloc[-1][["rows", "bad_rate", "note"]].tolist() == [100, 0.78, "rare"]


@pytest.mark.parametrize("settings", [{"min_share": 0.05}, {"min_bads": 500}])
def test_a_limit_that_the_user_sets_holds(settings):
    X, bad, _ = with_rare_group("flag", 0.78)
    assert WoeEncoder(**settings).fit(X, bad).bins_["x"].regular == 1


def test_noise_has_no_rare_groups():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(np.c_[rng.normal(size=(N, 10)), rng.random((N, 10)) < 0.005])
    table = WoeEncoder().fit(X, rng.random(N) < 0.1).table()
    assert table.query("rows > 0").share.min() >= 0.02


def test_the_scorecard_gives_a_rare_flag_its_default_rate():
    X, bad, rare = with_rare_group("flag", 0.78)
    assert Scorecard().fit(X, bad).predict_proba(X[rare])[:, 1].mean() == pytest.approx(
        0.78, abs=0.03
    )


def test_a_group_without_defaults_gets_the_pd_of_half_a_default():
    X, bad, rare = with_rare_group("flag", 0)
    pds = Scorecard(shrinkage="none").fit(X, bad).predict_proba(X[rare])[:, 1]
    assert pds.mean() == pytest.approx(0.5 / 300, rel=0.1)


@pytest.mark.parametrize("kind", ["upper tail", "one of many levels"])
def test_a_network_gives_a_rare_group_its_default_rate(kind):
    X, bad, rare = with_rare_group(kind, 0.78, size=150)
    model = TLFN(widths=(4,), max_epochs=1).fit(X[:8000], bad[:8000])
    assert model.predict_proba(X[rare])[:, 1].mean() == pytest.approx(0.78, abs=0.05)


def with_levels(spread, *counts):
    """10,000 loans to learn from and 20,000 to test on."""
    X, log_odds, rng = base_loans(30_000)
    for count in counts:
        level = rng.integers(count, size=len(X))
        X[f"of {count}"], log_odds = labels(level), log_odds + rng.normal(0, spread, count)[level]
    return X, rng.random(len(X)) < expit(log_odds)


def gain_from_levels(model, X, bad):
    plain, whole = (
        auc(bad[10_000:], model.fit(table[:10_000], bad[:10_000]).decision_function(table[10_000:]))
        for table in (X[["debt", "income"]], X)
    )
    return whole - plain


MODELS = [
    Scorecard(shrinkage="none"),
    TLFN(widths=(4,), members=2, max_epochs=1),
    MultinomialLogit(),
]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_noise_in_many_levels_costs_nothing(model):
    assert gain_from_levels(model, *with_levels(0, 300, 80, 30)) > -0.002


@pytest.mark.parametrize("model", MODELS[:2], ids=lambda model: model.name)
def test_many_levels_that_differ_are_kept(model):
    assert gain_from_levels(model, *with_levels(0.7, 300)) > 0.015


def test_many_levels_that_differ_a_little_are_shrunk():
    card = Scorecard(shrinkage="none")
    assert gain_from_levels(card, *with_levels(0.35, 300)) > -0.002
    assert -0.6 < card.summary().set_index("feature").coefficient["of 300"] < 0


def test_levels_that_tell_only_of_another_event_are_kept():
    rng = np.random.default_rng(0)
    level, draw = rng.integers(20, size=4000), rng.random(4000)
    events = np.select([draw < 0.1, draw < 0.11 + 0.2 * (level % 2)], ["full", "default"], "none")
    X = pd.DataFrame({"x": labels(level)})
    defaults = MultinomialLogit().fit(X, events).predict_events(X).default
    assert defaults.groupby(level % 2).mean().tolist() == pytest.approx([0.01, 0.21], abs=0.03)
