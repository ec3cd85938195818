from datetime import datetime

import dagster as dg
import pytest

from dagster_project.project import definitions_of
from pipelines.workflow.workspace.params import read_params
from pipelines.workflow.workspace.yaml_files import read_yaml
from tests.support.workspaces import MONTH, edit


def definitions(root):
    return definitions_of(root, read_params(root).portfolios)


def test_assets_have_the_lineage_of_dvc_yaml(workspace):
    defs = definitions(workspace)
    dg.Definitions.validate_loadable(defs)
    stages = read_yaml(workspace / "dvc.yaml")["stages"]
    maker = {next(iter(out)): name for name, stage in stages.items() for out in stage["outs"]}
    graph = defs.resolve_asset_graph()
    for name, stage in stages.items():
        key = dg.AssetKey(name.split("-"))
        upstream = {
            "-".join(k.path)
            for k in dg.AssetSelection.assets(key).upstream(include_self=False).resolve(graph)
        }
        parents = {"-".join(parent.path) for parent in graph.get(key).parent_keys}
        assert parents <= {maker[dep] for dep in stage["deps"] if dep in maker} <= upstream
        assert graph.get(key).description == stage["desc"]
        assert MONTH in graph.get(key).partitions_def.get_partition_keys()


def test_a_month_is_a_partition_as_soon_as_it_has_begun_anywhere(workspace):
    months = definitions(workspace).resolve_job_def("refit_book").partitions_def
    for zone in ("+14:00", "+01:00", "-08:00"):
        now = datetime.fromisoformat(f"2025-03-01T00:01{zone}")
        assert months.get_partition_keys(now)[-1] == "2025-03"


def test_a_selection_string_works_beside_dvcs_parser(workspace):
    keys = dg.AssetSelection.from_string("+key:book/woe_features").resolve(
        definitions(workspace).resolve_asset_graph()
    )
    assert {key.path[1] for key in keys} == {"raw_loans", "validated_loans", "woe_features"}


@pytest.mark.parametrize("severity", ["warning", "critical"])
def test_a_failed_check_stops_the_rest_only_if_critical(workspace, severity):
    edit(
        workspace,
        {".checks.default_rate": [0.5, 0.6], ".checks.severity": {"default_rate": severity}},
    )
    job = definitions(workspace).resolve_job_def("refit_book")
    first = [
        dg.AssetKey(["book", step]) for step in ("raw_loans", "validated_loans", "woe_features")
    ]
    result = job.execute_in_process(
        partition_key=MONTH, asset_selection=first, raise_on_error=False
    )
    failed = [
        check.check_name for check in result.get_asset_check_evaluations() if not check.passed
    ]
    made = [event.asset_key for event in result.get_asset_materialization_events()]
    assert failed == ["default_rate"]
    assert (result.success, made) == (
        (True, first) if severity == "warning" else (False, first[:1])
    )
