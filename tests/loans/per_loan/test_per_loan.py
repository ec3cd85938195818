"""Every public function pairs and checks its per-loan arguments as the models do."""

import inspect
from dataclasses import asdict, is_dataclass
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.typing import ArrayLike

import pipelines as ll
from pipelines import LoanlensError

N = 200
rng = np.random.default_rng(0)
IDS = pd.Index([f"loan {n}" for n in range(N)])
PD, SHARE, AMOUNT, WEIGHT, MONTHS = (
    pd.Series(rng.uniform(*ends, N), IDS)
    for ends in [(0.02, 0.6), (0.01, 0.3), (100, 900), (1, 4), (1, 36)]
)
BAD = (rng.random(N) < PD).astype(int)
GRADE = (PD > 0.3).map({True: "B", False: "A"})
ISSUED = pd.Timestamp("2022-01-01") + pd.to_timedelta(AMOUNT.round(), "D")
HAZARDS = pd.DataFrame(rng.uniform(0, 0.02, (N, 12)), IDS)
CURVE = ll.term_structure(MONTHS, BAD, least_loans=1)

OF_PDS = {"bad": BAD, "predicted": PD, "weight": WEIGHT}
OF_SCORES = {"bad": BAD, "score": PD, "weight": WEIGHT}
COUNTS = {"defaults": MONTHS.round(), "loans": AMOUNT.round(), "pd": SHARE}
ARGUMENTS = {
    **dict.fromkeys(
        ["brier_score", "deviance", "reliability", "calibration_line", "decompose"], OF_PDS
    ),
    **dict.fromkeys(["reliability_curve", "simultaneous_band", "derive_scale"], OF_PDS),
    **dict.fromkeys(["auc", "auc_interval", "cutoff_table", "gini", "ks", "roc_curve"], OF_SCORES),
    **dict.fromkeys(["binomial_test", "jeffreys_test"], COUNTS),
    "expected_loss": {"pd": PD, "lgd": SHARE, "ead": AMOUNT},
    "unexpected_loss": {"pd": PD, "lgd": SHARE, "ead": AMOUNT},
    "Recalibration": OF_PDS,
    "compare_aucs": OF_SCORES | {"other": SHARE},
    "compare_deviances": OF_PDS | {"other": SHARE},
    "group_tests": OF_PDS | {"group": GRADE},
    "adverse_impact": {"approved": BAD, "group": GRADE, "weight": WEIGHT},
    "migration": {"before": GRADE, "after": GRADE.where(SHARE > 0.1, "A"), "weight": WEIGHT},
    "score_psi": {"reference": PD, "reference_weight": WEIGHT},
    "follow_up": {
        "origination": ISSUED,
        "default_date": (ISSUED + pd.Timedelta(days=100)).where(BAD == 1),
    },
    "marginal_pds": {"default": HAZARDS, "payoff": 2 * HAZARDS},
    "remaining_pd": {"at_the_end": PD, "so_far": PD * SHARE, "repaid_so_far": SHARE},
    "expected_credit_loss": {"marginal_pds": HAZARDS, "lgd": PD, "ead": AMOUNT, "rate": SHARE},
    "lifetime_pd": {"pd": PD, "term": MONTHS},
    "term_structure": {
        "months": MONTHS,
        "defaulted": BAD,
        "repaid": (1 - BAD) * (SHARE > 0.2),
        "weight": WEIGHT,
    },
    "conditional_pd": {"pd": PD, "correlation": SHARE},
    "observed_ead": {"unpaid": AMOUNT * PD, "granted": AMOUNT, "weight": WEIGHT},
    "observed_lgd": {"unpaid": AMOUNT, "recovered": MONTHS, "costs": PD, "weight": WEIGHT},
    "risk_weight": {"pd": PD, "lgd": SHARE},
    "through_the_cycle": {"pd": PD, "weight": WEIGHT},
}
OPTIONS = {
    "migration": {"grades": ["A", "B"]},
    "score_psi": {"later": SHARE},
    "follow_up": {"as_of": "2024-12-31", "horizon": 12},
    "lifetime_pd": {"curve": CURVE, "horizon": 12},
    "conditional_pd": {"factor": -2},
    "through_the_cycle": {"long_run_rate": 0.1},
}
OUTCOMES = ("bad", "approved", "defaulted", "repaid")


def result(name, **changes):
    function = ll.Recalibration.fit if name == "Recalibration" else getattr(ll, name)
    found = function(**ARGUMENTS[name] | changes, **OPTIONS.get(name, {}))
    if isinstance(found, pd.DataFrame):
        return found.to_dict("list")
    return asdict(found) if is_dataclass(found) else found


def taking(*wanted):
    return [(name, key) for name, keys in ARGUMENTS.items() for key in keys if key in wanted]


def test_every_public_function_of_several_arrays_is_tried_here():
    for name in set(ll.__all__) - {"psi", *ARGUMENTS}:
        if inspect.isfunction(function := getattr(ll, name)):
            hints = list(function.__annotations__.values())
            assert hints.count(ArrayLike) + hints.count(ArrayLike | None) < 2, name


@pytest.mark.parametrize("name", ARGUMENTS)
def test_series_are_paired_by_their_index_or_refused(name):
    first, *others = given = ARGUMENTS[name]
    expected = result(name, **{key: values.to_numpy() for key, values in given.items()})
    moved = {key: given[key].sample(frac=1, random_state=n) for n, key in enumerate(others)}
    np.testing.assert_equal(result(name, **moved), expected)
    # An array or a fresh numbering goes by position, and the others still go by their labels.
    moved[others[0]] = given[others[0]]
    for plain in (given[first].to_numpy(), given[first].reset_index(drop=True)):
        np.testing.assert_equal(result(name, **moved | {first: plain}), expected)
    for key in others:
        for wrong in (given[key].rename({"loan 0": "another"}), given[key][1:]):
            with pytest.raises(LoanlensError, match=key):
                result(name, **{key: wrong})
        with pytest.raises(LoanlensError):
            result(name, **{key: given[key].to_numpy()[1:]})


@pytest.mark.parametrize(("name", "key"), taking(*OUTCOMES))
def test_outcomes_are_flags_or_are_refused(name, key):
    flags = ARGUMENTS[name][key]
    np.testing.assert_equal(result(name, **{key: flags.astype("boolean")}), result(name))
    for no, yes in [(None, 1), (1, 2), ("N", "Y"), (-1, 1)]:
        with pytest.raises(LoanlensError, match=r"must be 1 for|must hold numbers"):
            result(name, **{key: flags.map({0: no, 1: yes})})


@pytest.mark.parametrize(("name", "key"), taking("weight", "reference_weight"))
def test_blank_and_negative_weights_are_refused(name, key):
    for wrong in (np.nan, -1):
        with pytest.raises(LoanlensError, match="Weights must be"):
            result(name, **{key: WEIGHT.mask(IDS == "loan 0", wrong)})


def test_a_loan_cannot_both_default_and_be_repaid():
    with pytest.raises(LoanlensError, match="one of defaulted and repaid"):
        result("term_structure", repaid=BAD)


def test_each_pd_meets_its_own_exposure():
    pds, ead = pd.Series({"a": 0.01, "b": 0.5}), pd.Series({"b": 100, "a": 1_000_000})
    assert ll.expected_loss(pds, 0.5, ead).sum() == 5025


def test_a_numbering_that_may_be_fresh_is_refused_where_the_values_cannot_tell():
    pds, ead = pd.Series([0.01, 0.5]), pd.Series([100, 1_000_000], [1, 0])
    with pytest.raises(LoanlensError, match=r"pass ead.loc\[pd.index\]"):
        ll.expected_loss(pds, 0.5, ead)
    assert ll.expected_loss(pds, 0.5, ead.loc[pds.index]).sum() == 5025
    assert ll.expected_loss(pds, 0.5, 0 * ead + 100).sum() == 25.5


@pytest.mark.parametrize("loans", [5, 12])
@pytest.mark.parametrize("kind", [pd.Series, np.array, list])
def test_one_exposure_a_loan_is_not_spread_over_the_months(loans, kind):
    numbers = np.arange(1, loans + 1)
    loss = partial(ll.expected_credit_loss, np.full((loans, 12), 0.002))
    assert loss(0.5, kind(1000 * numbers)) == pytest.approx(12 * numbers)
    assert loss(kind(numbers / 20), 1000) == pytest.approx(1.2 * numbers)
    assert loss(0.5, [1000 * np.arange(1, 13)]) == pytest.approx([78] * loans)
    shared = ll.expected_credit_loss([0.002] * 12, 0.5, 1000 * numbers[:, None])
    assert shared == pytest.approx(12 * numbers)


def test_the_exposures_of_several_loans_are_not_added_up_as_one_loans_periods():
    with pytest.raises(LoanlensError, match="a row for each loan"):
        ll.expected_credit_loss(0.02, 0.5, [100, 200])


def test_beside_a_table_of_hazards_a_series_is_by_loan_and_a_list_by_period():
    default, payoff = np.full((2, 2), 0.1), [0.4, 0.8]
    assert ll.marginal_pds(default, pd.Series(payoff))[:, 1] == pytest.approx([0.05, 0.01])
    assert ll.marginal_pds(default, payoff)[:, 1] == pytest.approx([0.05, 0.05])


@pytest.mark.parametrize("normalize", [False, True])
@pytest.mark.parametrize(
    "later", [["online", "app"], ["branch", "branch", "broker", "broker", "app"]]
)
def test_the_psi_sees_new_labels(later, normalize):
    counts = (pd.Series(labels * 100) for labels in (["branch", "broker"], later))
    assert ll.psi(*(labels.value_counts(normalize=normalize) for labels in counts)) > 0.25


def test_the_psi_matches_labels_as_the_models_do():
    before = pd.Series({36: 80, 60: 20, "Other": 5})
    assert ll.psi(before, pd.Series({"other ": 5, "60.0": 20, "36": 80})) == 0


def test_the_psi_refuses_counts_of_different_intervals():
    with pytest.raises(LoanlensError, match="different intervals"):
        ll.psi(pd.qcut(PD, 4).value_counts(), pd.qcut(SHARE, 4).value_counts())
