import numpy as np
import pandas as pd
import pytest

from pipelines.loans.presets import PRESETS
from pipelines.quality.leaks.signs import find_leaks
from pipelines.workflow.artifacts.step_files import read_summary
from tests.support.workspaces import call, edit, make_workspace, read_params, run_steps

rng = np.random.default_rng(0)
N = 4000
BAD = rng.random(N) < 0.1
START = pd.Series(pd.Timestamp("2020") + pd.to_timedelta(rng.integers(900, size=N), "D"))


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        (BAD * 3 + rng.normal(size=N), "too good alone"),
        (np.where(BAD & (rng.random(N) < 0.3), rng.random(N), 0), "too good alone"),
        (np.where(BAD, rng.random(N), np.nan), "by being blank"),
        (START + pd.Timedelta(days=40), "date after origination"),
        ([f"C{n}" for n in rng.permutation(N)], "is an id"),
        (np.arange(N) + 5000.0, "is an id"),
    ],
)
def test_a_leak_is_flagged_with_its_kind(values, reason):
    assert reason in find_leaks(pd.DataFrame({"x": values}), BAD, START)["x"]


def test_honest_features_are_not_flagged():
    rng = np.random.default_rng(1)
    honest = {
        "strong": BAD * 1.3 + rng.normal(size=N),
        "many_levels": [f"branch {n}" for n in rng.integers(900, size=N)],
        "income": rng.lognormal(11, 1, N).round(),
        "born": START - pd.Timedelta(days=9000),
    }
    assert find_leaks(pd.DataFrame(honest), BAD, START) == {}


def test_a_flagged_feature_stays_out_until_it_is_allowed_by_name(book, tmp_path):
    root = make_workspace(tmp_path, book.assign(recovered=(book.status == "default") * book.amount))
    assert list(read_params(root)["portfolios"]["book"]["flagged"]) == ["recovered"]
    edit(root, {".features.use": ["income", "recovered"]})
    assert read_summary(run_steps(root)).features == ["income"]
    edit(root, {".features.allow": ["recovered"]})
    summary = read_summary(run_steps(root))
    assert (summary.features, list(summary.allowed)) == (["income", "recovered"], ["recovered"])


def flagged(folder, file, target, bad):
    call(folder, "init", ".", "--loans", file, "--target", target, "--bad", bad)
    return set(read_params(folder)["portfolios"]["loans"].get("flagged", {}))


def test_lending_clubs_later_fields_are_flagged_without_a_preset(data, tmp_path):
    found = flagged(
        tmp_path, data / "lending_club/loans_2007_2011.csv.gz", "loan_status", "Charged Off"
    )
    later = (
        "recoveries collection_recovery_fee total_pymnt total_pymnt_inv total_rec_prncp "
        "total_rec_int total_rec_late_fee last_pymnt_amnt last_fico_range_high last_fico_range_low"
    )
    assert set(later.split()) <= found
    assert not set(PRESETS["lending-club"].labels) & found


def test_the_sbas_charge_off_fields_are_flagged(data, tmp_path):
    found = flagged(tmp_path, data / "sba/national_balanced_sample.csv.gz", "MIS_Status", "CHGOFF")
    assert {"ChgOffDate", "ChgOffPrinGr"} <= found


@pytest.mark.parametrize("table", ["lending_club_application", "sba_application", "taiwan", "hmeq"])
def test_nothing_is_flagged_in_application_data(table, data, tmp_path):
    assert flagged(tmp_path, data / f"benchmarks/{table}.csv.gz", "bad", "1") == set()
    if table == "hmeq":
        assert read_summary(run_steps(tmp_path)).flagged == {}


def test_a_preset_knows_a_leak_too_weak_to_see(data, tmp_path):
    loans = pd.read_csv(data / "lending_club/loans_2007_2011.csv.gz", dtype="str")
    loans[::8].to_csv(tmp_path / "loans.csv", index=False)
    call(tmp_path, "init", ".", "--loans", "loans.csv", "--preset", "lending-club")
    edit(tmp_path, {".features.use": ["int_rate", "funded_amnt_inv"]})
    flags = read_summary(run_steps(tmp_path, month="2012-12")).flagged
    assert flags == {"funded_amnt_inv": "is written after the decision"}
