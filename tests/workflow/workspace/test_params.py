import pytest

from pipelines import LoanlensError
from pipelines.workflow.artifacts.step_files import read_features, read_validated
from pipelines.workflow.init.new_workspace import write_workspace
from pipelines.workflow.init.simulated import simulated_portfolios
from pipelines.workflow.integrations.dvc_files import require_current_pipeline
from pipelines.workflow.workspace.params import Portfolio, read_params
from tests.support.needs import ROOT
from tests.support.workspaces import call, edit, run_steps


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"models.tlfn.widht": 3}, "unknown key models.tlfn.widht"),
        ({"trainig": {}}, "unknown key trainig"),
        ({".binning.overrides": {"age": {"edge": [1]}}}, "binning.overrides.age.edge"),
        ({"training.patience": 0}, "training.patience is '0'"),
        ({".models": ["forest"]}, "'forest' is no model"),
        ({".features.use": ["status"]}, "is the outcome"),
        ({"format_version": 99}, "Upgrade Loanlens"),
    ],
)
def test_a_wrong_setting_is_refused_by_name(workspace, change, cause):
    edit(workspace, change)
    with pytest.raises(LoanlensError, match=cause):
        read_params(workspace)


@pytest.mark.parametrize("tuning", [{"trials": 3}, {}], ids=str)
def test_a_portfolio_is_written_with_all_its_settings(tmp_path, tuning):
    changes = {
        "models": ["scorecard", "tlfn"],
        "rating": {"derive": 7},
        "split": {"test_months": 9},
        "binning": {"max_bins": 4, "overrides": {"income": {"edges": [30_000, 50_000]}}},
        "calibration": {"method": "platt"},
        "tuning": tuning,
    }
    own = Portfolio.model_validate(dict(simulated_portfolios()["consumer"]) | changes)
    write_workspace(tmp_path, {"book": own})
    assert read_params(tmp_path).portfolios["book"].model_dump() == own.model_dump()


@pytest.mark.parametrize("text", ["training: [1\n", "training: {}\n"])
def test_broken_yaml_and_a_repeated_key_give_the_line(workspace, text):
    with (workspace / "params.yaml").open("a") as file:
        file.write(text)
    with pytest.raises(LoanlensError, match=r"params\.yaml, line \d+ is not valid YAML"):
        read_params(workspace)


def test_a_pipeline_that_lacks_a_change_of_shape_is_refused_until_synced(workspace):
    edit(workspace, {".models": ["scorecard"]})
    with pytest.raises(LoanlensError, match="loanlens sync"):
        require_current_pipeline(workspace, read_params(workspace))
    call(workspace, "sync")
    require_current_pipeline(workspace, read_params(workspace))
    assert "tlfn" not in (workspace / "dvc.yaml").read_text()


def test_the_checkouts_own_files_are_what_init_writes(tmp_path):
    call(tmp_path, "init", ".")
    for name in ("params.yaml", "dvc.yaml"):
        assert (ROOT / name).read_text() == (tmp_path / name).read_text()


def test_a_bin_set_in_params_reaches_the_networks(workspace):
    edit(workspace, {".binning.overrides": {"income": {"edges": [30_000, 50_000]}}})
    features = read_features(run_steps(workspace, "raw_loans", "validated_loans", "woe_features"))
    assert features.bins["income"].edges == [30_000, 50_000]
    assert ("income", "WOE") in features.encoders["smooth"].columns


def test_only_the_final_fit_learns_from_the_test_set(workspace, book):
    def bundles():
        steps = ("raw_loans", "validated_loans", "woe_features", "scorecard", "tlfn")
        folder = run_steps(workspace, *steps)
        assert read_validated(folder).outcomes.query("split == 'test'").vintage.min().month == 7
        files = (f"{fit}models/{name}/model.json" for fit in ("check/", "") for name in steps[3:])
        return [(folder / file).read_text() for file in files]

    before, changed = bundles(), book.copy()
    test = book.origination_date.between("2022-07", "2022-12")
    changed.loc[test, ["income", "purpose"]] = book.loc[test, ["income", "purpose"]].to_numpy()[
        ::-1
    ]
    flipped = test & (book.index % 5 == 0)
    changed.loc[flipped, "status"], changed.loc[flipped, "default_date"] = (
        "default",
        book.origination_date,
    )
    changed.to_csv(workspace / "loans.csv", index=False)
    assert [now == then for now, then in zip(bundles(), before, strict=True)] == [
        True,
        True,
        False,
        False,
    ]


def test_a_setting_that_does_not_apply_is_named(tmp_path, messages):
    call(tmp_path, "init", ".")
    call(tmp_path, "sync")
    assert "does not apply" not in messages.text
    changes = {"models.scorecard.penalty": "elastic_net", ".projection.months": 12}
    edit(tmp_path, changes | {"portfolios.mortgage.calibration.floor": 0.01})
    call(tmp_path, "sync")
    said = [line for line in messages.messages if "does not apply" in line]
    assert [line.split(",")[0] for line in said] == [
        "projection does not apply to consumer",
        "calibration.floor does not apply to mortgage",
        "models.scorecard.penalty does not apply to mortgage",
    ]
