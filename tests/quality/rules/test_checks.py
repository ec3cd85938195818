import pandas as pd
import pytest

from pipelines import LoanlensError
from pipelines.workflow.artifacts.step_files import read_summary, read_validated
from tests.support.workspaces import edit, run_steps


def rewrite(root, change):
    table = pd.read_csv(root / "loans.csv", dtype=object)
    result = change(table)
    (table if result is None else result).to_csv(root / "loans.csv", index=False)


def findings(folder):
    return {check.name: check.message for check in read_summary(folder).checks if not check.passed}


def test_clean_loans_pass_every_check(workspace):
    assert findings(run_steps(workspace)) == {}


def test_each_faulty_row_is_quarantined_with_its_reason_and_the_rows_add_up(workspace, book):
    def spoil(table):
        table.loc[0, "income"] = "lots"
        table.loc[1, "amount"] = "-5"
        table.loc[2, "loan_id"] = table.loan_id[3]
        table.loc[4, "status"] = "sold"
        table.loc[5, ["status", "default_date"]] = "default", "2001-01-01"
        table.loc[6, "origination_date"] = None
        table.loc[7, "status"] = None
        table.loc[8, "purpose"] = "=HYPERLINK(1)"
        table.loc[9, ["loan_id", "age"]] = "=1+1", "old"
        return pd.concat([table, table[10:11]])

    rewrite(workspace, spoil)
    folder = run_steps(workspace)
    held = pd.read_csv(folder / "quarantine.csv").set_index("line")
    expected = {
        2: "'lots' is not a number",
        3: "'amount' is -5, below its min",
        4: "is a duplicate, on rows that differ",
        5: "is a duplicate, on rows that differ",
        6: "'sold' is not listed",
        7: "comes before the origination",
        8: "'origination_date' is blank",
        11: "'old' is not a number",
        len(book) + 2: "a duplicate of an earlier row",
    }
    assert list(held.index) == list(expected)
    assert all(cause in held.reason[line] for line, cause in expected.items())
    assert held.loan_id[11] == "'=1+1"
    ledger = read_summary(folder).ledger
    young = (book.origination_date >= "2023-01").sum()
    assert (ledger.rows_in, ledger.immature, ledger.quarantined, ledger.excluded) == (
        len(book) + 1,
        young,
        9,
        1,
    )
    assert ledger.used == len(book) + 1 - young - 10 == len(read_validated(folder).loans)
    assert "'=HYPERLINK(1)'" in findings(folder)["categories"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda t: t.drop(columns="income"), "has no column 'income'"),
        (lambda t: t.assign(status="performing", default_date=None), "one class"),
        (lambda t: t.assign(income=t.income.mask(t.index % 10 == 0, "?!")), "max_quarantined"),
        (lambda t: t.assign(income=t.purpose), "is not a number"),
        (
            lambda t: t.assign(default_date=t.default_date.mask(t.index % 3 == 0)),
            "bad loans .* failed the checks",
        ),
        (lambda t: t.assign(utilisation=t.utilisation.astype(float) * 100), "its unit seems"),
        (
            lambda t: t.assign(
                income=t.income.astype(float) / (1 + 999 * (t.origination_date > "2023-11"))
            ),
            "In the vintage 2023-1., 'income' is typically",
        ),
    ],
)
def test_a_fault_in_the_whole_file_stops_the_refit(workspace, change, cause):
    rewrite(workspace, change)
    with pytest.raises(LoanlensError, match=cause):
        run_steps(workspace)


@pytest.mark.parametrize(
    ("month", "cause"), [("2020-06", "Too few loans have matured"), ("2024-01", "stale")]
)
def test_a_month_that_the_loans_do_not_cover_is_refused(workspace, month, cause):
    with pytest.raises(LoanlensError, match=cause):
        run_steps(workspace, month=month)


def test_a_column_that_goes_blank_in_the_newest_vintage_is_a_warning_or_critical(workspace):
    rewrite(workspace, lambda t: t.assign(amount=t.amount.mask(t.origination_date >= "2023-12")))
    assert "100% of the newest vintage" in findings(run_steps(workspace))["blanks"]
    edit(workspace, {".checks.severity": {"blanks": "critical"}})
    with pytest.raises(LoanlensError, match="The check blanks failed"):
        run_steps(workspace)


def test_the_users_own_expectations_run_on_rows_and_on_columns(workspace, book):
    on_rows = {
        "name": "adults",
        "expect": "column_values_to_be_between",
        "column": "age",
        "min_value": 21,
    }
    on_column = {"expect": "expect_column_mean_to_be_between", "column": "income", "max_value": 10}
    edit(workspace, {".checks.custom": [on_rows, on_column]})
    folder = run_steps(workspace)
    assert read_summary(folder).ledger.quarantined == (book.age < 21).sum() > 0
    assert set(findings(folder)) == {"adults", "custom_2"}
    edit(workspace, {".checks.custom": [on_column | {"severity": "critical"}]})
    with pytest.raises(LoanlensError, match="The check custom_1 failed"):
        run_steps(workspace)


@pytest.mark.parametrize(
    ("check", "cause"),
    [
        ({"expect": "column_values_to_be_betwen", "column": "age"}, "Did you mean"),
        ({"expect": "column_values_to_be_between", "column": "age", "least": 1}, "wrong argument"),
        ({"expect": "column_values_to_be_unique", "column": "agee"}, "no column 'agee'"),
    ],
)
def test_a_misspelt_expectation_is_named(workspace, check, cause):
    edit(workspace, {".checks.custom": [check]})
    with pytest.raises(LoanlensError, match=cause):
        run_steps(workspace)


def without_defaults_from(day, *, granted_from="2000"):
    def change(table):
        is_lost = (table.default_date >= day) & (table.origination_date >= granted_from)
        table.loc[is_lost, ["status", "default_date"]] = "performing", None

    return change


def test_defaults_that_arrive_late_are_named_and_the_lag_mends_it(workspace):
    rewrite(workspace, without_defaults_from("2023-10"))
    assert "reach the file 3 months late" in findings(run_steps(workspace))["recent_defaults"]
    edit(workspace, {".outcome.reporting_lag": 3})
    folder = run_steps(workspace)
    assert findings(folder) == {}
    assert f"{read_validated(folder).outcomes.vintage.max():%Y-%m}" == "2022-09"


def test_a_file_that_labels_only_mature_loans_stops_until_the_others_are_ignored(workspace):
    rewrite(workspace, without_defaults_from("2000", granted_from="2023"))
    with pytest.raises(LoanlensError, match=r"show 0 defaults.*outcome\.immature to ignore"):
        run_steps(workspace)
    edit(workspace, {".outcome.immature": "ignore"})
    assert findings(run_steps(workspace)) == {}


def test_a_file_of_finished_loans_stops_the_refit(workspace):
    def finished(table):
        return table[
            (table.origination_date < "2023") | (table.status == "default") | (table.index % 8 == 0)
        ]

    rewrite(workspace, finished)
    with pytest.raises(LoanlensError, match="still running seem to be missing"):
        run_steps(workspace)


def test_a_refit_knows_nothing_that_happened_after_its_month(workspace, book):
    def features():
        folder = run_steps(
            workspace, "raw_loans", "validated_loans", "woe_features", month="2022-12"
        )
        return read_validated(folder).outcomes, (folder / "features/features.json").read_text()

    with_hindsight = features()
    then = book[book.origination_date < "2023-01"].copy()
    then.loc[then.default_date >= "2023-01", ["status", "default_date"]] = "performing", pd.NaT
    then.to_csv(workspace / "loans.csv", index=False)
    without = features()
    pd.testing.assert_frame_equal(with_hindsight[0], without[0])
    assert with_hindsight[1] == without[1]
