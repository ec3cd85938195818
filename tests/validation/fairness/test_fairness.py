import json

import numpy as np
import pandas as pd
import pytest
from fairlearn.metrics import MetricFrame, demographic_parity_ratio, selection_rate
from scipy.special import expit, ndtr
from sklearn.metrics import roc_auc_score

from pipelines import LoanlensError, adverse_impact
from pipelines.quality.traits import protected_among, set_by_lender_among, years_of_age
from pipelines.validation.fairness.groups import treatment
from pipelines.validation.fairness.proxies import find_proxies
from pipelines.validation.fairness.settings import FairnessSettings
from tests.support.workspaces import call


@pytest.fixture(scope="module")
def scored():
    """Simulated loans in which `height` is one standard deviation higher for group b."""
    rng = np.random.default_rng(0)
    group = rng.choice(["a", "b", "<i>c</i>"], 6000, p=[0.6, 0.3, 0.1])
    pds = expit(rng.normal(-2 + 0.5 * (group == "b")))
    columns = {"group": group, "pd": pds, "bad": (rng.random(6000) < pds).astype(int)}
    columns |= {"height": rng.normal(size=6000) + (group == "b"), "noise": rng.normal(size=6000)}
    return pd.DataFrame(columns).assign(weight=rng.integers(1, 4, 6000).astype(float))


def test_the_reference_value_of_the_ratio_and_its_limits():
    rows = pd.DataFrame({"yes": [1, 0, 1, 0], "group": list("aabb"), "n": [120, 80, 640, 160]})
    found = adverse_impact(rows.yes, rows.group, weight=rows.n, reference="b").loc["a"]
    assert [found.ratio, found.low, found.high] == pytest.approx([0.75, 0.6663, 0.8442], abs=5e-5)


def test_sampling_weights_are_no_more_evidence(scored):
    approved = scored.pd < 0.2
    plain = adverse_impact(approved, scored.group)
    weighted = adverse_impact(approved, scored.group, weight=np.full(6000, 50), sampled=True)
    pd.testing.assert_frame_equal(plain, weighted)


def test_the_figures_are_fairlearns(scored):
    groups = {"group": pd.Categorical(scored.group)}
    found = treatment(scored, groups, FairnessSettings(cutoff=0.2), sampled=False)
    ours, approved = found.traits["group"], scored.pd <= 0.2
    options = {
        "sensitive_features": scored.group,
        "sample_params": {"sample_weight": scored.weight},
    }
    for column, metric, predicted in (
        ("approved", selection_rate, approved),
        ("auc", roc_auc_score, scored.pd),
        ("observed", lambda y, _, sample_weight: np.average(y, weights=sample_weight), scored.pd),
        ("predicted", lambda _, p, sample_weight: np.average(p, weights=sample_weight), scored.pd),
    ):
        theirs = MetricFrame(metrics=metric, y_true=scored.bad, y_pred=predicted, **options)
        assert ours[column].to_dict() == pytest.approx(theirs.by_group.to_dict())
    ratio = demographic_parity_ratio(
        scored.bad, approved, sensitive_features=scored.group, sample_weight=scored.weight
    )
    assert (found.lowest.group, found.lowest.ratio) == ("b", pytest.approx(ratio))


def test_a_group_with_no_approval_has_a_ratio_of_zero_and_no_limits():
    found = adverse_impact([0] * 40 + [1] * 40, ["a"] * 40 + ["b"] * 40).loc["a"]
    assert found.ratio == 0
    assert np.isnan([found.low, found.high]).all()
    with pytest.raises(LoanlensError, match="'z' is not among the groups, which are 'a', 'b'"):
        adverse_impact([0, 1], ["a", "b"], reference="z")


def test_a_planted_proxy_is_named_with_its_true_strength(scored):
    dealers = np.random.default_rng(1).integers(150, size=6000).astype(str)
    features = scored[["noise", "height"]].assign(dealer=dealers)
    found = find_proxies(features, pd.Categorical(scored.group))
    assert found.alone.reset_index().iloc[0].tolist() == [
        "height",
        pytest.approx(ndtr(2**-0.5), abs=0.015),
        "b",
    ]
    assert found.alone.auc[1:].max() < 0.54


def test_a_proxy_made_of_two_features_shows_only_together():
    one, other = np.random.default_rng(0).normal(size=(2, 3000))
    group = pd.Categorical(np.where(one * other > 0, "a", "b"))
    found = find_proxies(pd.DataFrame({"one": one, "other": other}), group)
    assert found.alone.auc.max() < 0.54 < 0.9 < found.together


def test_validate_gives_an_outside_models_fairness(scored, tmp_path):
    scored.to_csv(tmp_path / "scored.csv", index=False)
    roles = ("--pd", "pd", "--target", "bad", "--protected", "group", "--cutoff", "0.2")
    call(
        tmp_path,
        "validate",
        "scored.csv",
        *roles,
        "--reference-group",
        "group=a",
        "--out",
        "r.html",
    )
    figures = json.loads((tmp_path / "r.json").read_text())["fairness"]
    rates = (scored.pd <= 0.2).groupby(scored.group).mean()
    assert figures["models"]["model"]["lowest"]["ratio"] == pytest.approx(rates.b / rates.a)
    assert figures["proxies"]["group"]["alone"][0]["feature"] == "height"
    page = (tmp_path / "r.html").read_text()
    assert "&lt;i&gt;c&lt;/i&gt;" in page
    assert "no compliance" in page


def test_the_usual_names_are_recognised_and_their_look_alikes_are_not():
    traits = "SEX Gender CODE_GENDER MARRIAGE MaritalStatus NAME_FAMILY_STATUS AGE person_age"
    traits += " age_years Age_Group applicant_race_1 DAYS_BIRTH dob ethnicity foreign_worker"
    others = "loan_age CLAGE credit_age_months account_age business_age mortgage grace_period"
    others += " average_balance Essex trace_id percentage"
    assert protected_among([*traits.split(), *others.split()]) == traits.split()
    own = ["int_rate", "Interest Rate", "loan_int_rate", "APR", "sub_grade", "installment"]
    assert set_by_lender_among([*own, "unemployment_rate", "upgrade", "bureau_score"]) == own


@pytest.mark.parametrize(
    "values",
    [
        [61.9, 62],
        [-22_600.0, -22_700],
        [1959.0, 1958],
        pd.to_datetime(["1958-07-02", "1958-07-01"]),
    ],
)
def test_an_age_is_read_from_years_days_or_a_birth(values):
    on = pd.Series(pd.to_datetime(["2020-07-01"] * 2))
    assert years_of_age("birth", pd.Series(values), on).tolist() == [61, 62]
