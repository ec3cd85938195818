"""Directions, protected traits, reasons and cards, from `init` to a sealed refit."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from pipelines import LoanlensError, load
from pipelines.workflow.workspace import params
from tests.support.books import UNDATED, init, undated_loans
from tests.support.workspaces import (
    MONTH,
    call,
    edit,
    read_params,
    refit_month,
    run_steps,
    stored,
)

TO_REPORT = (
    "raw_loans",
    "validated_loans",
    "woe_features",
    "scorecard",
    "losses",
    "calibration_report",
)
BURDEN = "Debt <against> income"


def applicants(count=5000):
    """`hours` stands in for sex, the lender's rate follows the risk, and risk is lowest at 45."""
    rng = np.random.default_rng(0)
    debt, income, hump = rng.normal(size=(3, count))
    age, sex = rng.integers(20, 80, count), rng.choice(["f", "m"], count)
    savings = np.where(rng.random(count) < 0.15, np.nan, rng.normal(size=count))
    odds = -2.6 + 0.8 * debt - 0.6 * income + 0.4 * hump**2 + ((age - 45) / 25) ** 2
    odds += np.where(np.isnan(savings), 1.2, 0)
    columns = {"loan_id": [f"L{n}" for n in range(count)], "debt": debt, "income": income}
    columns |= {"hump": hump, "savings": savings, "int_rate": 12 + odds + rng.normal(size=count)}
    columns |= {"hours": rng.normal(30 + 8 * (sex == "m"), 5), "Sex": sex, "age": age}
    status = np.where(rng.random(count) < expit(odds), "bad", "good")
    return pd.DataFrame(columns).assign(tribe=rng.choice(["x", "y"], count), status=status).round(3)


def drafted(root, *options):
    said = init(root, applicants(), *UNDATED, *options)
    edit(root, {".models": ["scorecard"]})
    return said


@pytest.fixture(scope="module")
def decided(tmp_path_factory):
    root = tmp_path_factory.mktemp("decided")
    said = drafted(root, "--use", "decision", "--protected", "tribe")
    codes = {"debt": "D1", "No savings shown": "S0"}
    reasons = {"baseline": "cutoff", "blank": {"savings": "No savings shown"}, "codes": codes}
    edit(root, {".labels": {"debt": BURDEN, "income": BURDEN}, ".reasons": reasons})
    refit_month(root, MONTH)
    return root, said


def test_init_proposes_clear_directions_and_sets_traits_and_prices_apart(decided):
    root, said = decided
    features = read_params(root)["portfolios"]["book"]["features"]
    assert features["directions"] == {"debt": 1, "income": -1}
    assert features["protected"] == ["tribe", "Sex", "age"]
    assert "'tribe', 'Sex', 'age': left out of every model" in said
    assert "Set by the lender after deciding: 'int_rate'" in said
    model = load(root / f"refits/book/{MONTH}/models/scorecard")
    assert list(model.feature_names_in_) == ["debt", "income", "hump", "savings", "hours"]
    assert model.features_.directions == features["directions"]


def test_the_report_names_the_proxy_and_plots_the_responses(decided):
    figures = stored(decided[0], f"{MONTH}/report.json")
    proxies = figures["fairness"]["proxies"]
    assert proxies["Sex"]["alone"][0]["feature"] == "hours"
    assert proxies["Sex"]["alone"][0]["auc"] > 0.8 > 0.55 > proxies["tribe"]["together"]
    ages = figures["fairness"]["models"]["scorecard"]["traits"]["age"]
    assert ages[-1]["group"] == "62 and over"
    assert sum(group["rows"] for group in ages) == 1000
    means = {r["feature"]: [row["mean"] for row in r["table"]] for r in figures["responses"]}
    assert means["debt"] == sorted(means["debt"])
    assert min(means["hump"]) < min(means["hump"][0], means["hump"][-1])
    page = (decided[0] / f"refits/book/{MONTH}/report.html").read_text()
    assert "Response to Debt &lt;against&gt; income" in page
    assert "lowest adverse impact ratio" in page.split("<h2>")[0]


def test_reasons_share_a_label_and_a_code_and_start_from_the_cut_off(decided, tmp_path):
    root, loans = decided[0], applicants()
    # Scoring needs neither the traits nor the rate.
    loans.drop(columns=["Sex", "age", "tribe", "int_rate"]).to_csv(tmp_path / "new.csv")
    call(root, "score", tmp_path / "new.csv", "--out", tmp_path / "scores.csv")
    scores = pd.read_csv(tmp_path / "scores.csv")
    reasons = scores.filter(regex=r"reason_\d")
    assert (reasons == BURDEN).sum(axis=1).max() == 1
    assert (scores.reason_code_1[scores.reason_1 == BURDEN] == "D1").all()
    assert (scores.reason_code_1[scores.reason_1 == "No savings shown"] == "S0").all()
    assert ((reasons == "No savings shown").any(axis=1) == loans.savings.isna()).all()

    terms = load(root / f"refits/book/{MONTH}/models/scorecard").explain(loans)
    burden = terms.debt + terms.income
    near = scores.pd[scores.pd <= scores.pd.quantile(0.8)].nlargest(200).index
    is_named = (reasons == BURDEN).any(axis=1)
    assert burden[near].mean() > 0.2
    assert burden[is_named].min() == pytest.approx(burden[near].mean(), abs=0.1)


def test_explain_shows_one_loans_terms_reasons_and_plot(decided, tmp_path):
    root, out = decided[0], tmp_path / "loan.html"
    loans = applicants()
    row = (loans.debt - loans.income).where(loans.savings.isna()).idxmax()
    pds = load(root / f"refits/book/{MONTH}/models/scorecard").predict_proba(loans)[:, 1]
    said = call(root, "explain", "loans.csv", "--id", f"l{row}", "--out", out)
    assert f"PD {pds[row]:.2%}" in said
    assert f"1. {BURDEN} (D1)\n  2. No savings shown (S0)" in said
    terms = [float(word) for word in said.split() if word[0] in "+-" and word[-4:-3] == "."]
    values = [value for value in loans.loc[row, ["debt", "income", "hump"]] if value < 0]
    assert expit(sum(terms) - sum(values)) == pytest.approx(pds[row], abs=0.005)
    assert said == call(root, "explain", "loans.csv", "--row", row + 1, "--out", out)
    page = out.read_text()
    assert "Waterfall of one loan" in page
    assert "Debt &lt;against&gt; income" in page
    for options, message in (((), "Name one with --id or --row"), (("--id", "x"), "the id 'x'")):
        with pytest.raises(LoanlensError, match=message):
            call(root, "explain", "loans.csv", *options, "--out", out)


def test_the_card_says_what_the_model_is_and_who_promoted_it(decided):
    root = decided[0]
    card = stored(root, f"cards/{MONTH}/scorecard.json")
    assert card["purpose"]["used_for"] == "decision"
    assert card["exclusions"]["columns"]["int_rate"] == "set by the lender after deciding"
    assert "protected" in card["exclusions"]["columns"]["Sex"]
    directions = {feature["name"]: feature["direction"] for feature in card["features"]}
    assert directions.items() >= {"debt": "rising", "income": "falling", "hump": "free"}.items()
    assert card["evidence"]["metrics"] == stored(root, f"{MONTH}/metrics.json")["scorecard"]
    assert card["promotion"]["status"] == "champion"
    assert card["promotion"]["events"][0]["by"].startswith("Loanlens")
    page = root / f"refits/book/cards/{MONTH}/scorecard.html"
    before = page.read_text()
    assert "Debt &lt;against&gt; income" in before
    page.unlink()
    assert "scorecard.html" in call(root, "card")
    assert page.read_text() == before


@pytest.mark.xdist_group("refitted")
def test_the_cards_follow_a_promotion_by_hand(own_refitted):
    first = stored(own_refitted, "champion.json")["model"]
    other = "tlfn" if first != "tlfn" else "scorecard"
    reason = ("--force", "--reason", "<b>Committee</b>", "--by", "Risk & Co")
    call(own_refitted, "promote", "--model", other, *reason)
    old, new = (
        stored(own_refitted, f"cards/{MONTH}/{m}.json")["promotion"] for m in (first, other)
    )
    assert (old["status"], new["status"]) == ("former champion", "champion")
    assert new["events"][0]["by"] == "Risk & Co"
    page = (own_refitted / f"refits/book/cards/{MONTH}/{other}.html").read_text()
    assert "&lt;b&gt;Committee" in page


@pytest.mark.parametrize("is_held", [False, True])
def test_an_allowed_age_shows_how_the_elderly_are_scored(tmp_path, is_held):
    drafted(tmp_path, "--allow", "age", "--use", "decision")
    edit(tmp_path, {".features.directions": {"age": "falling"} if is_held else {}})
    folder = run_steps(tmp_path, *TO_REPORT)
    elderly = json.loads((folder / "report.json").read_text())["fairness"]["elderly"]["age"]
    assert elderly["share_worse"] == (0 if is_held else 1)
    assert "The models read the protected &#39;age&#39;" in (folder / "report.html").read_text()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({".features.directions": {"dept": 1}}, "names 'dept', which is not a feature. Did you"),
        ({".features.directions": {"home": -1}}, "'home' cannot have a direction"),
        ({".features.directions": {"debt": "up"}}, "'up' is no direction"),
        ({".reasons.codes": {"Dept": 1}}, "reasons.codes names 'Dept'"),
        ({".fairness.reference": {"debt": 1}}, "fairness.reference names 'debt'"),
    ],
)
def test_a_wrong_name_in_the_settings_is_refused_before_any_work(tmp_path, change, message):
    init(tmp_path, undated_loans(600).assign(home=["own", "rent"] * 300), *UNDATED)
    edit(tmp_path, change)
    with pytest.raises(LoanlensError, match=message):
        call(tmp_path, "sync")


def test_a_demo_feature_can_be_taken_out_while_its_direction_stays(tmp_path):
    call(tmp_path, "init", ".")
    uses = {"consumer": ["unemployment"], "running": ["months_on_book"]}
    edit(tmp_path, {f"portfolios.{name}.features.use": use for name, use in uses.items()})
    portfolios = params.read_params(tmp_path).portfolios
    assert {name: portfolios[name].candidates for name in uses} == uses
    assert all(portfolios[name].features.directions for name in uses)


def test_a_feature_computed_from_a_protected_column_is_left_out_too(tmp_path):
    drafted(tmp_path)
    ratio = {"per_year": {"rule": "ratio", "of": ["debt", "age"]}}
    edit(tmp_path, {".derive": ratio, ".features.use": ["debt", "age", "per_year"]})
    summary = json.loads((run_steps(tmp_path) / "validated/summary.json").read_text())
    assert summary["features"] == list(summary["columns"]) == ["debt"]


@pytest.mark.slow
def test_taiwan_gives_a_champion_without_sex_marriage_or_age(data, tmp_path):
    file = data / "as_saved/taiwan_two_header_rows.csv"
    target = ("--target", "default payment next month", "--bad", "1")
    call(tmp_path, "init", ".", "--loans", file, "--name", "book", *target)
    edit(tmp_path, {".models": ["scorecard"]})
    refit_month(tmp_path, MONTH)
    assert stored(tmp_path, "champion.json")["model"] == "scorecard"
    traits = ["SEX", "MARRIAGE", "AGE"]
    model = load(tmp_path / f"refits/book/{MONTH}/models/scorecard")
    assert not set(traits) & set(model.feature_names_in_)
    assert list(stored(tmp_path, f"{MONTH}/report.json")["fairness"]["proxies"]) == traits
