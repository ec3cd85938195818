"""A borrower's loans stay together in every set and every fold."""

import json

import numpy as np
import pandas as pd
import pytest

from pipelines import TLFN, BoostedTrees, DropoutNet, LoanlensError, LocalGLMnet, Scorecard, auc
from pipelines.loans.splits import repeated_borrowers
from pipelines.workflow.artifacts.step_files import read_validated
from tests.support.books import DATED, UNDATED, dated_loans, init, undated_loans
from tests.support.workspaces import edit, run_steps

TO_REPORT = (
    "raw_loans",
    "validated_loans",
    "woe_features",
    "scorecard",
    "losses",
    "calibration_report",
)
SMALL = {"widths": (32,), "members": 5, "max_epochs": 8, "learning_rate": 0.02}


def repeated(borrowers=1500):
    """Each has six loans with the same features and outcome, and an employer that says nothing."""
    loans = undated_loans(borrowers, intercept=-1.8)
    employers = np.random.default_rng(1).integers(borrowers // 16, size=borrowers)
    loans = loans.assign(employer=[f"E{n}" for n in employers], customer_id=loans.index + 1000)
    return pd.concat([loans] * 6).sample(frac=1, random_state=0, ignore_index=True)


def test_an_undated_borrower_is_in_one_set_and_the_test_is_honest(tmp_path):
    loans = repeated()
    init(tmp_path, loans, *UNDATED, "--borrower", "customer_id")
    edit(tmp_path, {".models": ["scorecard"]})
    folder = run_steps(tmp_path, *TO_REPORT)
    found = pd.read_parquet(folder / "predictions/scorecard.parquet")
    assert (found.groupby(loans.customer_id).split.nunique() == 1).all()
    assert (found.split == "test").mean() == pytest.approx(0.2, abs=0.01)
    is_test = found.split == "test"
    truth = auc(found.bad[is_test], (0.7 * loans.debt - 0.4 * loans.income)[is_test])
    assert auc(found.bad[is_test], found.pd[is_test]) < truth + 0.02
    assert (
        "customer_id" not in json.loads((folder / "features/features.json").read_text())["inputs"]
    )


def test_repeated_applications_are_one_borrower_and_make_no_champion_out_of_noise(tmp_path):
    rng = np.random.default_rng(0)
    people = dated_loans(1200)
    people[[f"x{n}" for n in range(6)]] = rng.normal(size=(len(people), 6))
    people[["debt", "income"]] = rng.normal(size=(len(people), 2))
    init(tmp_path, pd.concat([people] * 5), *DATED)
    edit(tmp_path, {".models": ["scorecard"]})
    folder = run_steps(tmp_path, *TO_REPORT)
    loans = read_validated(folder).outcomes
    assert set(loans.borrower.value_counts()) == {5}
    found = json.loads((folder / "candidates.json").read_text())
    assert found["put_forward"] is None
    assert "features.use" in found["reasons"][-1]


def test_loans_that_are_alike_by_chance_or_by_their_grade_are_not_one_borrowers():
    rng = np.random.default_rng(0)
    coarse = pd.DataFrame(rng.integers(8, size=(5000, 4)))
    graded = pd.DataFrame(rng.normal(size=(20, 4))).sample(5000, replace=True, random_state=0)
    assert repeated_borrowers(coarse) is repeated_borrowers(graded) is None
    assert len(set(repeated_borrowers(repeated(300)[["debt", "income"]]))) == 300


def test_a_dated_borrowers_later_loans_are_set_aside_and_none_changes_its_month(tmp_path):
    loans = dated_loans(9000, intercept=-2.2)
    owners = np.random.default_rng(0).integers(12_000, size=len(loans)).astype(str)
    loans["client"] = pd.Series(owners).mask(loans.index % 10 == 0)
    init(tmp_path, loans, *DATED, "--borrower", "client")
    edit(tmp_path, {".models": ["scorecard"]})
    folder = run_steps(tmp_path, *TO_REPORT)
    found = read_validated(folder).outcomes
    found["client"] = loans.client[found.id - 1].to_numpy()
    in_sets = found[found.split != "set aside"]
    assert (in_sets.groupby("client").split.nunique() == 1).all()
    spans = in_sets.groupby("split").vintage.agg(["min", "max"])
    assert (
        spans["max"].train < spans["min"].validation < spans["max"].validation < spans["min"].test
    )
    aside = found[found.split == "set aside"]
    assert len(aside) > 200
    assert aside.client.notna().all()
    learned, checked = (
        pd.read_parquet(folder / f"{fit}held_out/scorecard.parquet").index for fit in ("", "check/")
    )
    assert aside.index.isin(learned).all()
    assert not aside.index.isin(checked).any()
    assert f"{len(aside):,} later loans of borrowers" in (folder / "report.html").read_text()


@pytest.mark.parametrize(
    "model",
    [
        Scorecard(),
        LocalGLMnet(**SMALL),
        TLFN(**SMALL),
        DropoutNet(**SMALL),
        BoostedTrees(leaves=(12,), max_trees=60),
    ],
    ids=lambda model: model.name,
)
def test_held_out_predictions_have_not_seen_the_borrower(model):
    loans = repeated(500)
    X, y = loans[["employer"]], loans.status == "bad"

    def held_out_auc(groups):
        held = model.fit(X, y, groups=groups).held_out_
        return auc(held.bad, held.log_odds)

    assert held_out_auc(loans.customer_id) < 0.56 < 0.6 < held_out_auc(None)


def test_groups_that_are_too_few_for_folds_are_refused():
    loans = repeated(300)
    with pytest.raises(LoanlensError, match="groups has 2 different values"):
        Scorecard().fit(loans[["debt"]], loans.status == "bad", groups=loans.status)
