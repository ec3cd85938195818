import numpy as np
import openpyxl
import pandas as pd
import pytest

from pipelines import LoanlensError, Scorecard, read_loans
from pipelines.loans.files import cells
from pipelines.loans.schema import Column, FileFormat
from pipelines.production.policy import Policy
from pipelines.production.score_file import open_loans, score_file
from pipelines.production.scorer import Scorer
from pipelines.quality.rules.units import scale_of
from tests.support.saved_forms import FORMS


@pytest.fixture(scope="module")
def scorer(loans):
    columns = {"utilisation": Column(type="number", scale=scale_of(loans[0].utilisation))}
    policy = Policy(
        id="loan_id",
        labels={"bureau_score": "Bureau score"},
        columns=columns,
        reasons={"baseline": "neutral", "if_blank": "{label}"},
    )
    return Scorer(Scorecard().fit(*loans), policy)


@pytest.fixture
def table(book):
    return book[::60].drop(columns="true_pd").reset_index(drop=True)


@pytest.fixture
def score(scorer, tmp_path):
    def score(table, out="out.parquet", **options):
        table.to_csv(tmp_path / "in.csv", index=False)
        return score_file(
            open_loans(scorer, tmp_path / "in.csv", FileFormat()), tmp_path / out, **options
        )

    return score


@pytest.mark.parametrize("name", FORMS)
def test_each_saved_form_gets_the_clean_tables_scores(name, scorer, table, tmp_path):
    FORMS[name](table, tmp_path / name)
    score_file(open_loans(scorer, tmp_path / name, FileFormat()), tmp_path / "out.parquet")
    found = pd.read_parquet(tmp_path / "out.parquet")
    assert found.loan_id.tolist() == table.loan_id.tolist()
    np.testing.assert_allclose(found.pd, scorer.model.predict_proba(table)[:, 1], atol=1e-12)


def test_reasons_are_the_features_that_raise_the_risk_most(scorer, table):
    reasons = scorer.score(table).table.filter(like="reason_")
    terms = (
        scorer.model.explain(table).drop(columns="intercept").rename(columns=scorer.policy.labels)
    )
    for row, effects in terms.iterrows():
        assert (
            reasons.loc[row].dropna().tolist() == effects[effects > 1e-4].nlargest(4).index.tolist()
        )
    assert "Bureau score" in set(reasons.reason_1)


def test_a_faulty_row_keeps_its_place_and_novelties_are_counted(score, table, tmp_path):
    table = table.astype({"income": object})
    table.loc[1, "income"], table.loc[2:3, "purpose"], table.loc[4, "age"] = "lots", "yacht", 140
    tally = score(table)
    found = pd.read_parquet(tmp_path / "out.parquet")
    assert found.loan_id.tolist() == table.loan_id.tolist()
    assert found.index[found.pd.isna()].tolist() == [1]
    assert found.error[1] == "'income': 'lots' is not a number"
    assert found.note[2] == "purpose: unseen category"
    assert tally.novelties == {("purpose", "unseen category"): 2, ("age", "out of range"): 1}


@pytest.mark.parametrize("out", ["out.csv", "out.csv.gz", "out.parquet", "out.xlsx"])
def test_small_batches_write_what_one_batch_does(out, score, table, tmp_path, monkeypatch):
    table = table.astype({"income": object})
    table.loc[:19, "income"] = "lots"
    score(table, "whole.parquet")
    monkeypatch.setattr(cells, "_BATCH_CELLS", 200)
    score(table, out)
    found, whole = (read_loans(tmp_path / name) for name in (out, "whole.parquet"))
    pd.testing.assert_frame_equal(found, whole, check_dtype=False)


def test_a_last_row_of_sums_is_not_scored(score, table, tmp_path):
    score(pd.concat([table, table[["amount"]].sum().to_frame().T]))
    assert pd.read_parquet(tmp_path / "out.parquet").loan_id.tolist() == table.loan_id.tolist()


def test_text_never_becomes_a_formula(score, table, tmp_path):
    table.loc[0, "loan_id"] = "=1+1"
    score(table, "out.csv"), score(table, "out.xlsx")
    assert pd.read_csv(tmp_path / "out.csv").loan_id[0] == "'=1+1"
    cell = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda t: t.assign(utilisation=t.utilisation * 100), "its unit seems to have changed"),
        (lambda t: t.drop(columns="age"), "no column 'age'"),
        (lambda t: t.assign(age="old"), "No row can be scored"),
        (lambda t: t[:0], "holds no loans"),
    ],
)
def test_a_failure_leaves_the_earlier_output(change, cause, score, table, tmp_path):
    score(table, "out.csv")
    before = (tmp_path / "out.csv").read_bytes()
    with pytest.raises(LoanlensError, match=cause):
        score(change(table), "out.csv")
    assert (tmp_path / "out.csv").read_bytes() == before
    assert {file.name for file in tmp_path.iterdir()} == {"in.csv", "out.csv"}


def test_the_input_is_never_the_output(score, table):
    with pytest.raises(LoanlensError, match="is being scored"):
        score(table, "in.csv")
