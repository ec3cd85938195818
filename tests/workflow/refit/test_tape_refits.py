"""From a tape to a provision, by the commands that a user runs."""

import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from pipelines import load, simulate_tape
from pipelines.plumbing.errors import LoanlensError
from pipelines.workflow.artifacts.step_files import read_of_the_tape, read_validated
from tests.production.exports.test_onnx import run_onnx
from tests.support.browser import open_page
from tests.support.jpmml import evaluated
from tests.support.needs import ROOT
from tests.support.pages import commands_in
from tests.support.tapes import CARD_DAYS, TAPE_ROLES, tape_workspace, without_truth
from tests.support.workspaces import call, edit, read_params, refit_month, run_steps, stored

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("tape")]
EARLIER, LAST = "2024-11", "2024-12"
FEATURES = {
    ".features.use": ["dpd_now", "dpd_worst_6m", "months_remaining", "bureau_score", "debt_ratio"],
    ".features.directions": {"dpd_now": 1, "dpd_worst_6m": 1},
}


@pytest.fixture(scope="module")
def tape():
    return simulate_tape(6000, months=48)


@pytest.fixture(scope="module")
def provisioned(tmp_path_factory, tape):
    root = tape_workspace(tmp_path_factory.mktemp("tape"), tape, FEATURES)
    for month in (EARLIER, LAST):
        refit_month(root, month)
    return root


def scored(root, rows, out, *options):
    without_truth(rows).to_parquet(out.with_name("rows.parquet"))
    call(root, "score", out.with_name("rows.parquet"), "--out", out, *options)
    return pd.read_csv(out)


def test_each_open_loan_gets_the_refits_own_provision(provisioned, tape, tmp_path):
    scores = scored(provisioned, tape, tmp_path / "scores.csv", "--keep=balance")
    truth = tape.dropna(subset="true_pd").reset_index()
    assert scores.balance.tolist() == truth.balance.tolist()
    assert list(scores)[:6] == ["loan_id", "period", "pd", "pd_lifetime", "stage", "ecl"]
    assert scores.loan_id.tolist() == truth.loan_id.tolist()
    assert ((scores.stage == 3) == (truth.days_past_due >= 90)).all()
    assert (scores.stage[truth.days_past_due > 30] > 1).all()
    assert (scores.pd <= scores.pd_lifetime).all()
    sealed = pd.read_parquet(provisioned / f"refits/book/{LAST}/provision.parquet")
    assert scores.ecl.tolist() == pytest.approx(sealed.ecl.tolist(), abs=0.006)
    # This book has few defaults. benchmarks/ holds a larger one to the truth, in each stage.
    assert scores.pd_lifetime.sum() == pytest.approx(truth.true_pd_lifetime.sum(), rel=0.15)


def test_a_loan_gets_the_same_result_in_any_part_or_order_of_the_tape(provisioned, tape, tmp_path):
    whole = scored(provisioned, tape, tmp_path / "whole.csv").set_index("loan_id")
    some = tape[tape.loan_id.str.endswith("7")].sample(frac=1, random_state=0)
    part = scored(provisioned, some, tmp_path / "part.csv").set_index("loan_id")
    pd.testing.assert_frame_equal(part, whole.loc[part.index], atol=1e-8, check_dtype=False)


def test_a_faulty_row_is_named_and_its_loan_is_not_lost(provisioned, tape, tmp_path, messages):
    last = tape.dropna(subset="true_pd").index[0]
    faulty = tape.assign(days_past_due=tape.days_past_due.mask(tape.index == last))
    scores = scored(provisioned, faulty, tmp_path / "scores.csv").set_index("loan_id")
    assert len(scores) == tape.true_pd.count()
    assert scores.error.dropna().to_dict() == {tape.loan_id[last]: "it has no days past due"}
    assert f"loan '{tape.loan_id[last]}' in {LAST}" in messages.text


def test_a_tape_without_its_earlier_months_is_refused(provisioned, tape, tmp_path):
    assert len(scored(provisioned, tape[tape.origination_date >= "2023"], tmp_path / "young.csv"))
    older = (tape.true_pd.notna() & (tape.origination_date < "2022-11")).sum()
    with pytest.raises(LoanlensError, match=f"in 2021-01. {older:,} open loans lack their earlier"):
        scored(provisioned, tape[tape.month >= "2023"], tmp_path / "cut.csv")


def test_a_loan_that_was_never_late_stays_in_stage_1_as_its_term_runs_out(provisioned, tape):
    stages = pd.read_parquet(provisioned / f"refits/book/{LAST}/provision.parquet").set_index("id")
    clean = tape[tape.groupby("loan_id").days_past_due.transform("max") == 0]
    ending = clean.loan_id[clean.true_pd.notna() & (clean.balance < 0.15 * clean.amount)]
    assert len(ending) > 50
    assert (stages.stage[ending] == 1).all()


def test_the_month_opens_with_last_months_provision(provisioned):
    before, now = (
        pd.read_parquet(provisioned / f"refits/book/{month}/provision.parquet").ecl.sum()
        for month in (EARLIER, LAST)
    )
    figures = stored(provisioned, f"{LAST}/report.json")["provision"]
    moved = pd.DataFrame(figures["movement"]).set_index("cause").ecl
    assert (moved["Opening"], moved["Closing"]) == pytest.approx((before, now))
    assert moved[:-1].sum() == pytest.approx(now)
    assert (moved != 0).tolist() == [cause != "Corrections to the tape" for cause in moved.index]


def test_a_correction_has_its_own_line_and_leaves_the_opening_sealed(provisioned, tape, tmp_path):
    root = shutil.copytree(provisioned, tmp_path / "copy", ignore=shutil.ignore_patterns("mlruns"))
    is_corrected = (tape.month == EARLIER) & tape.loan_id.str.endswith("7")
    corrected = tape.assign(balance=tape.balance.mask(is_corrected, 2 * tape.balance))
    without_truth(corrected).to_parquet(root / "tape.parquet")
    refit_month(root, LAST, replace=True)
    sealed = pd.read_parquet(root / f"refits/book/{EARLIER}/provision.parquet")
    moved = pd.DataFrame(stored(root, f"{LAST}/report.json")["provision"]["movement"])
    doubled = sealed.ecl[sealed.id.str.endswith("7")].sum()
    assert moved.ecl[:2].tolist() == [pytest.approx(sealed.ecl.sum()), pytest.approx(doubled, 0.1)]


def test_score_project_and_the_provision_agree(provisioned, tape, tmp_path):
    scores = scored(provisioned, tape, tmp_path / "scores.csv").query("stage < 3")
    for file in ([], ["tape.parquet"]):
        call(provisioned, "project", *file, "--out", tmp_path / "periods.csv")
        defaults = pd.read_csv(tmp_path / "periods.csv").defaults
        assert defaults[:12].sum() == pytest.approx(scores.pd.sum())
        assert defaults.sum() == pytest.approx(scores.pd_lifetime.sum())


def test_a_pd_covers_only_the_months_that_are_left_and_so_do_the_exports(
    provisioned, tape, tmp_path
):
    scores = scored(provisioned, tape, tmp_path / "scores.csv", "--features")
    scores = scores.assign(true_pd=tape.true_pd.dropna().to_numpy()).query("stage < 3")
    ending = scores.query("dpd_now == 0 and months_remaining <= 2")
    assert ending.pd.mean() == pytest.approx(ending.true_pd.mean(), abs=0.004)
    call(provisioned, "export", "--format", "sql", "--out", tmp_path / "card.sql")
    with closing(sqlite3.connect(":memory:")) as database:
        scores.to_sql("loans", database)
        found = pd.read_sql((tmp_path / "card.sql").read_text(), database)
    assert found.pd.tolist() == pytest.approx(scores.pd.tolist(), abs=1e-9)
    model = load(provisioned / f"refits/book/{LAST}/models/scorecard")
    assert run_onnx(model, scores[list(model.feature_names_in_)])[0] == pytest.approx(
        scores.pd.to_numpy()
    )
    call(provisioned, "export", "--format", "pmml", "--out", tmp_path / "card.pmml")
    found = evaluated(
        (tmp_path / "card.pmml").read_text(), scores[list(model.feature_names_in_)], model
    )
    assert found.pd.astype(float).tolist() == pytest.approx(scores.pd.tolist(), abs=1e-9)


def test_cecl_provides_for_each_whole_life_under_scenario_files(provisioned, tmp_path):
    root = shutil.copytree(
        provisioned, tmp_path / "copy", ignore=shutil.ignore_patterns("mlruns", "refits")
    )
    months = pd.date_range("2015-01-01", "2027-12-01", freq="MS")
    for name, later in (("past", 5.0), ("slump", 9.0)):
        series = pd.DataFrame({"date": months, "UNRATE": np.where(months < "2025", 5.0, later)})
        series.to_csv(root / f"{name}.csv", index=False)
    scenarios = {"base": {"weight": 0.5}, "slump": {"weight": 0.25, "economy": "slump.csv"}}
    scenarios["shock"] = {"weight": 0.25, "features": {"unemployment": {"add": 4}}}
    edit(root, {".economy": {"files": ["past.csv"], "drivers": {"UNRATE": "unemployment"}}})
    edit(root, {".provision": {"method": "cecl", "scenarios": scenarios, "lgd": 0.5}})
    edit(root, {".tape.rate": None, ".tape.rate_unit": None})
    refit_month(root, LAST)
    sealed = pd.read_parquet(root / f"refits/book/{LAST}/provision.parquet")
    call(root, "project", "--scenario=baseline", "--scenario=slump.csv", "--out", "periods.csv")
    losses = pd.read_csv(root / "periods.csv").groupby("scenario").loss.sum()
    performing = sealed.query("stage < 3").filter(like="ecl: ").sum()
    assert performing[:2].tolist() == pytest.approx(losses.tolist())
    assert min(performing[1:]) > 1.3 * losses.baseline
    (root / "slump.csv").unlink()
    call(root, "score", "tape.parquet", "--out", "scores.csv")
    assert pd.read_csv(root / "scores.csv").ecl.sum() == pytest.approx(sealed.ecl.sum())


def test_a_loan_on_its_schedule_looks_the_same_whatever_its_term(tape, tmp_path):
    without_truth(tape).to_parquet(tmp_path / "tape.parquet")
    call(tmp_path, "init", ".", "--loans", "tape.parquet", *TAPE_ROLES)
    loans = read_validated(run_steps(tmp_path, month=LAST)).loans
    assert "balance_change_3m" not in loans
    clean = loans.query("dpd_worst_12m == 0 and months_on_book >= 6").groupby("term")
    assert set(clean.behind_schedule_3m.max()) | set(clean.behind_schedule_3m.min()) == {0}
    assert set(clean.payment_of_due_6m.max()) | set(clean.payment_of_due_6m.min()) == {1}


def test_changing_the_tape_after_a_month_changes_nothing_of_that_month(provisioned, tape, tmp_path):
    is_later = tape.month > EARLIER
    changed = tape.assign(
        days_past_due=tape.days_past_due.mask(is_later, 200),
        balance=tape.balance.mask(is_later, 1.0),
        bureau_score=tape.bureau_score.mask(is_later, 500),
    )
    root = shutil.copytree(
        provisioned, tmp_path / "copy", ignore=shutil.ignore_patterns("mlruns", "refits")
    )
    without_truth(changed[~is_later | (tape.index % 3 > 0)]).to_parquet(root / "tape.parquet")
    refit_month(root, EARLIER)
    for file in ("validated/tape/book", "validated/features", "predictions/scorecard", "provision"):
        pd.testing.assert_frame_equal(
            *(
                pd.read_parquet(own / f"refits/book/{EARLIER}/{file}.parquet")
                for own in (root, provisioned)
            )
        )


def test_the_scenarios_losses_are_weighted_and_not_their_inputs(provisioned, tmp_path):
    root = shutil.copytree(
        provisioned, tmp_path / "copy", ignore=shutil.ignore_patterns("mlruns", "refits")
    )
    good, bad = {"weight": 0.5, "factor": 2}, {"weight": 0.5, "factor": -2, "lgd": 0.8}
    edit(root, {".provision.scenarios": {"good": good, "bad": bad}})
    refit_month(root, LAST)
    both, base = (
        pd.read_parquet(own / f"refits/book/{LAST}/provision.parquet")
        for own in (root, provisioned)
    )
    assert both.ecl.tolist() == pytest.approx(((both["ecl: good"] + both["ecl: bad"]) / 2).tolist())
    assert both["ecl: good"].sum() < base.ecl.sum() < both.ecl.sum()


def test_the_report_and_one_loans_page(provisioned, tape, page, tmp_path):
    text = open_page(page, provisioned / f"refits/book/{LAST}/report.html")
    total = pd.read_parquet(provisioned / f"refits/book/{LAST}/provision.parquet").ecl.sum()
    assert f"{total:,.0f}" in text
    assert "Change of model" in text
    loan = tape.query("true_pd < 1 and days_past_due > 30").loan_id.iloc[0]
    said = call(provisioned, "explain", "tape.parquet", "--id", loan, "--out", tmp_path / "a.html")
    assert "Days past due" in said


def test_the_manuals_example_runs(tmp_path, monkeypatch):
    page = ROOT / "docs/how-to/provision.md"
    monkeypatch.chdir(tmp_path)
    simulate_tape(2500, months=48).pipe(without_truth).to_csv("tape.csv", index=False)
    root = tmp_path
    for command in commands_in(page):
        if command[0] == "cd":
            root /= command[1]
            edit(root, {".models": ["scorecard"], **FEATURES})
        elif command[1] == "refit":
            name = next(iter(read_params(root)["portfolios"]))
            refit_month(root, LAST, portfolio=name)
        else:
            call(root, *command[1:])
    assert set(pd.read_csv(root / "provision.csv").stage) == {1, 2, 3}


def test_a_tape_dates_an_application_portfolios_defaults(tape, tmp_path):
    own = ["loan_id", "origination_date", "bureau_score", "debt_ratio"]
    tape.drop_duplicates("loan_id")[own].to_csv(tmp_path / "applications.csv", index=False)
    tape[["loan_id", "month", "days_past_due"]].to_parquet(tmp_path / "tape.parquet")
    files = ("--loans", "applications.csv", "--tape", "tape.parquet", "--date", "origination_date")
    call(tmp_path, "init", ".", *files, *TAPE_ROLES[2:], "--horizon", "12")
    outcomes = read_validated(run_steps(tmp_path, month=LAST)).outcomes
    in_time = tape.month <= tape.origination_date + pd.DateOffset(months=12)
    expected = tape[in_time & (tape.days_past_due >= 90) & (tape.origination_date < "2024")]
    assert set(outcomes.id[outcomes.bad]) == set(expected.loan_id) != set()


def test_months_of_arrears_are_not_taken_for_days(tape, tmp_path):
    without_truth(tape).assign(days_past_due=tape.days_past_due // 30).to_parquet(
        tmp_path / "t.parquet"
    )
    with pytest.raises(LoanlensError, match="seems to count months or buckets"):
        call(tmp_path, "init", ".", "--loans", "t.parquet", *TAPE_ROLES)


def test_the_card_tape_with_its_applications(data, tmp_path):
    tape = pd.read_csv(data / "cards/monthly_status.csv.gz", dtype={"STATUS": "str"})
    tape[tape.ID % 4 == 0].to_parquet(tmp_path / "tape.parquet")
    files = ("--loans=tape.parquet", f"--applications={data}/cards/applications.csv.gz")
    codes = [f"--status-days={code}={days}" for code, days in CARD_DAYS.items()]
    roles = ("--id=ID", "--period=MONTHS_BALANCE", "--period-one=2026-01", "--status=STATUS")
    call(tmp_path, "init", ".", "--name=book", *files, *roles, *codes, "--closed=C")
    features = read_params(tmp_path)["portfolios"]["book"]["features"]
    assert {"CODE_GENDER", "DAYS_BIRTH", "NAME_FAMILY_STATUS"} <= set(features["protected"])
    edit(tmp_path, {".models": ["scorecard"], ".tape.default.cures": False})
    edit(tmp_path, {".features.use": [*features["directions"], "AMT_INCOME_TOTAL"]})
    book = read_of_the_tape(run_steps(tmp_path, month="2024-12"))["book"]
    is_open = (tape.ID % 4 == 0) & (tape.MONTHS_BALANCE == -12) & (tape.STATUS != "C")
    assert set(book.ID.astype(int)) == set(tape.ID[is_open])
    assert book.AMT_INCOME_TOTAL.notna().mean() > 0.5


def test_the_mortgage_panels_defaults_give_a_quarterly_provision(data, tmp_path):
    file = data / "mortgage/rmbs_panel.csv.gz"
    roles = (
        "--kind behavioural --id id --period time --quarterly --period-one 2000-04 --name book "
        "--target status_time --bad 1 --closed 1 --closed 2 --balance balance_time "
        "--rate interest_rate_time --date orig_time --maturity mat_time"
    )
    said = call(tmp_path, "init", ".", "--loans", file, *roles.split())
    assert "62,140 rows of 5,000 loans" in said
    assert "'hpi_time', 'gdp_time', 'uer_time'" in said.split("Of the economy")[1]
    later = ["default_time", "status_time"]
    edit(tmp_path, {".models": ["scorecard"], ".features.directions": {}})
    edit(tmp_path, {".features.use": ["LTV_time", "FICO_orig_time", *later]})
    refit_month(tmp_path, "2015-03")
    # They are written at default, and so are the same in every performing row.
    assert not set(later) & set(stored(tmp_path, "2015-03/features/features.json")["bins"])
    call(tmp_path, "score", file, "--out", "scores.csv")
    scores = pd.read_csv(tmp_path / "scores.csv")
    assert len(scores) == scores.ecl.count() == 810
    assert (scores.months_beyond > 0).mean() > 0.9
    # Counting the open workouts at what they have lost so far would give 50%.
    assert 0.58 < stored(tmp_path, "2015-03/report.json")["provision"]["lgd"] < 0.7
