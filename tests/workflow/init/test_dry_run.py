"""What `init` writes, its file passes; and its summary shows how the file was read."""

import numpy as np
import pandas as pd
import pytest

from pipelines import LoanlensError
from pipelines.workflow.artifacts.step_files import read_summary, read_validated
from pipelines.workflow.workspace.params import read_params as checked_params
from tests.support.books import DATED, UNDATED, dated_loans, init, undated_loans
from tests.support.workspaces import call, edit, read_params, run_steps


def findings(folder):
    return {check.name: check.message for check in read_summary(folder).checks if not check.passed}


def test_the_summary_has_the_figures_of_the_first_refit(tmp_path):
    loans = dated_loans().assign(product="loan", amount_recovered=np.arange(6000) % 7)
    loans.loc[:2, "status"] = None
    loans.loc[3, "issued"] = pd.NaT
    said = " ".join(init(tmp_path, loans, *DATED).split())
    complete = loans[4:].query("issued < '2023'")
    for expected in (
        f"6,000 read: {len(complete):,} kept with an outcome, {5996 - len(complete):,} immature",
        "3 dropped: blank outcome",
        "1 go to quarantine, for the check dates",
        "'issued' runs from 2021-01-02 to 2023-12-31",
        "as_of is 2023-12-31",
        f"a default rate of {(complete.status == 'bad').mean():.2%}",
        "2 as number: 'debt', 'income'",
        "'amount_recovered': it is named like a field that is written after the decision",
        "Constant (1): 'product'",
    ):
        assert expected in said
    assert read_summary(run_steps(tmp_path)).ledger.used == len(complete)


def test_a_jump_is_named_and_the_file_passes_and_each_advice_works(tmp_path, messages):
    loans = undated_loans(240, intercept=-0.5)
    loans["issued"] = pd.date_range("2023-05", periods=8, freq="MS").repeat(30)
    loans["investors"] = np.where(loans.issued >= "2023-12", 1, 40 + np.arange(240) % 20)
    init(tmp_path, loans, *UNDATED, "--date", "issued")
    assert "In the vintage 2023-12, 'investors' is typically 1" in messages.text
    assert read_summary(run_steps(tmp_path)).features == ["debt", "income"]
    edit(tmp_path, {".features.use": ["debt", "investors"]})
    assert read_summary(run_steps(tmp_path)).features == ["debt", "investors"]

    edit(tmp_path, {".columns.investors.scale": [40, 50, 59]})
    with pytest.raises(LoanlensError, match=r"remove `scale` from columns\.investors") as stop:
        run_steps(tmp_path)
    assert "quarantine" not in str(stop.value)
    edit(tmp_path, {".columns.investors": {"type": "number"}})
    assert "units" not in findings(run_steps(tmp_path))


def test_newest_months_without_defaults_give_a_longer_test_set_that_is_named(tmp_path):
    loans = dated_loans(1200, intercept=-1)
    loans.loc[loans.issued >= "2023-07", "status"] = "good"
    init(tmp_path, loans.drop(columns="defaulted"), *UNDATED, "--date", "issued")
    folder = run_steps(tmp_path)
    test = read_validated(folder).outcomes.query("split == 'test'")
    months = test.vintage.dt.to_period("M").nunique()
    assert test.bad.sum() >= 50
    assert f"is {test.vintage.min():%Y-%m} to 2023-12" in findings(folder)["test_set"]
    assert f"set split.test_months to {months}." in findings(folder)["test_set"]
    edit(tmp_path, {".split.test_months": months})
    assert "test_set" not in findings(run_steps(tmp_path))


def test_a_mistyped_date_is_named_and_makes_no_loan_mature(tmp_path):
    loans = dated_loans()
    loans.loc[100, "issued"] = pd.Timestamp("2024-10-31")
    assert "as_of is 2023-12-31" in init(tmp_path, loans, *DATED)
    folder = run_steps(tmp_path)
    assert "'issued' has 2024-10-31 in loans.csv, line 102" in findings(folder)["stray_dates"]
    assert read_validated(folder).outcomes.vintage.max() == pd.Timestamp("2022-12-31")
    edit(tmp_path, {".source.as_of": "2023-12"})
    assert findings(run_steps(tmp_path)) == {}


def test_a_file_that_labels_only_mature_loans_gets_the_setting_for_that(tmp_path):
    loans = dated_loans()
    loans.loc[loans.issued >= "2023", ["status", "defaulted"]] = "good", pd.NaT
    init(tmp_path, loans, *DATED)
    assert read_params(tmp_path)["portfolios"]["book"]["outcome"]["immature"] == "ignore"
    assert findings(run_steps(tmp_path)) == {}


def test_a_refit_that_will_stop_is_foretold_and_the_advice_works(tmp_path, messages):
    init(tmp_path, undated_loans(90, intercept=0), *UNDATED)
    assert "`loanlens refit` will stop at the check row_count" in messages.text
    with pytest.raises(LoanlensError, match=r"checks\.min_loans.*lower that limit"):
        run_steps(tmp_path)
    edit(tmp_path, {".checks.min_loans": 90})
    assert read_summary(run_steps(tmp_path)).ledger.used == 90


def test_init_can_be_run_again_with_another_option(tmp_path):
    loans = undated_loans().assign(last_payment=np.arange(3000) % 9)
    assert "'last_payment': it is named like" in init(tmp_path, loans, *UNDATED)
    with pytest.raises(LoanlensError, match="--replace"):
        init(tmp_path, loans, *UNDATED)
    init(tmp_path, loans, *UNDATED, "--replace", "--allow", "Last Payment")
    assert list(read_summary(run_steps(tmp_path)).allowed) == ["last_payment"]


def test_a_panel_that_is_read_as_loans_is_refused(tmp_path):
    with pytest.raises(LoanlensError, match="Each 'loan_id' has 10 rows on average"):
        init(tmp_path, undated_loans().assign(loan_id=np.arange(3000) // 10), *UNDATED)


def test_the_file_lists_the_models_that_are_fitted(workspace):
    listed = read_params(workspace)["portfolios"]["book"]["models"]
    assert listed == ["scorecard", "localglmnet", "tlfn", "dropout"]
    edit(workspace, {".models": listed[:1]})
    assert "book fits scorecard." in call(workspace, "sync")


@pytest.mark.parametrize(
    ("columns", "lost", "horizon"),
    [(["id"], "known by their row", 12), (["id", "last_pymnt_d"], "have no horizon", None)],
)
def test_a_preset_works_with_the_columns_that_are_there(
    data, tmp_path, messages, columns, lost, horizon
):
    loans = pd.read_csv(data / "lending_club/loans_2007_2011.csv.gz", nrows=4000, dtype=object)
    init(tmp_path, loans.drop(columns=[*columns, "desc"]), "--preset", "lending-club")
    assert lost in messages.text
    assert checked_params(tmp_path).portfolios["book"].outcome.horizon == horizon
    assert "will stop" not in messages.text
